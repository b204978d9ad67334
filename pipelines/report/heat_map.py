"""A grid of coloured cells, by month and clock hour. ``templates/heat_map.html`` draws it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prism_core.arrays import Floats

_WHITE, _BLUE, _VERMILION = np.array([(247, 248, 250), (0, 114, 178), (213, 94, 0)])
_KEY_STEPS = (-1, -0.5, 0, 0.5, 1)


@dataclass(frozen=True)
class HeatMap:
    """Values above zero are blue and those below are vermilion, on one scale.

    Attributes:
        rows: The name of each row.
        values: By row and clock hour; NaN leaves a cell blank.
        unit: What the values are in.
    """

    title: str
    rows: list[str]
    values: Floats
    unit: str
    caption: str = ""

    @cached_property
    def reach(self) -> float:
        """The value that gets the full colour."""
        return float(np.abs(np.nan_to_num(self.values)).max(initial=0)) or 1.0

    @property
    def key(self) -> list[float]:
        return [self.reach * step for step in _KEY_STEPS]

    def colour(self, value: float) -> str:
        if np.isnan(value):
            return "none"
        mixed = _WHITE + abs(value) / self.reach * ((_BLUE if value > 0 else _VERMILION) - _WHITE)
        return "#" + bytes(np.rint(mixed).astype(np.uint8)).hex()
