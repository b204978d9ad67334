"""What an evaluation is told of meters and of the works done on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from prism_core.arrays import Ints
from prism_core.columns import Columns, Texts


@dataclass(frozen=True)
class Meters(Columns):
    """One row for each series of the reads.

    Attributes:
        name: The meter's id. It seeds the meter's random draws, so that they do not depend on other meters.
        fuel: Its fuel. Participants are compared with meters of their own fuel and unit.
        unit: The unit of its reads.
        building: A number from zero up that the meters of one building share.
    """

    name: Texts
    fuel: Texts
    unit: Texts
    building: Ints


@dataclass(frozen=True)
class Projects(Columns):
    """Works done on meters.

    Attributes:
        meter: The meter's index.
        start_day: The number of the day on which the works began.
        end_day: The number of the first day that counts as after them. It may equal ``start_day``.
    """

    meter: Ints
    start_day: Ints
    end_day: Ints

    @classmethod
    def none(cls) -> Self:
        """No projects."""
        empty = np.zeros(0, dtype=np.int64)
        return cls(empty, empty, empty)

    def merged(self) -> Self:
        """One project for each meter, in order of meter, from its first start to its last end."""
        ordered = self[np.argsort(self.meter, kind="stable")]
        meter, first = np.unique(ordered.meter, return_index=True)
        return type(self)(
            meter, np.minimum.reduceat(ordered.start_day, first), np.maximum.reduceat(ordered.end_day, first)
        )
