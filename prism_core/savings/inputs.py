"""What an evaluation is told of meters and of the works done on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from prism_core.arrays import Bools, Ints
from prism_core.columns import Columns, Texts


def no_rows() -> Ints:
    """An empty array of indices."""
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class Meters(Columns):
    """One row for each series of the reads.

    Attributes:
        name: The meter's id. It seeds the meter's random draws, so that they do not depend on other meters.
        fuel: Its fuel. Participants are compared with meters of their own fuel and unit.
        unit: The unit of its reads.
        building: A number from zero up that the meters of one building share.

    >>> names = np.array(["hall", "annexe"])
    >>> len(Meters(names, np.full(2, "electricity"), np.full(2, "kWh"), building=np.array([0, 0])))
    2
    """

    name: Texts
    fuel: Texts
    unit: Texts
    building: Ints

    @property
    def has_no_kind(self) -> Bools:
        """Whether neither its fuel nor its unit is known, so that it can be added to no other meter."""
        return np.asarray((self.fuel == "unknown") & ~self.unit.astype(object).astype(bool), dtype=bool)


@dataclass(frozen=True)
class Projects(Columns):
    """Works done on meters.

    Attributes:
        meter: The meter's index.
        start_day: The number of the day on which the works began.
        end_day: The number of the first day that counts as after them. It may equal ``start_day``.

    >>> day = np.array(["2022-01-10", "2022-03-01"], dtype="datetime64[D]").astype(int)
    >>> both = Projects(np.array([0, 0]), day, day).merged()
    >>> (both.end_day - both.start_day).tolist()
    [50]
    """

    meter: Ints
    start_day: Ints
    end_day: Ints

    @classmethod
    def none(cls) -> Self:
        """No projects."""
        return cls(no_rows(), no_rows(), no_rows())

    def merged(self) -> Self:
        """One project for each meter, in order of meter, from its first start to its last end."""
        ordered = self[np.argsort(self.meter, kind="stable")]
        meter, first = np.unique(ordered.meter, return_index=True)
        return type(self)(
            meter, np.minimum.reduceat(ordered.start_day, first), np.maximum.reduceat(ordered.end_day, first)
        )
