"""Frozen dataclasses whose fields are arrays of one length, and sums over the reads of each series."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from prism_core.arrays import Bools, Floats, Ints
from prism_core.batch import Batch

Texts = NDArray[np.object_]


@dataclass(frozen=True)
class Columns:
    """A table held as one array, or one nested table, for each field."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of one or more tables, end to end."""
        joined: dict[str, Any] = {}
        for field in fields(cls):
            pieces = [getattr(part, field.name) for part in parts]
            join = type(pieces[0]).concatenate if isinstance(pieces[0], Columns) else np.concatenate
            joined[field.name] = join(pieces)
        return cls(**joined)


def sum_by(group: Ints, values: Floats | Ints | Bools, n_groups: int) -> Floats:
    """The sum of each group's values. A group's sum does not depend on the other groups, to the last bit."""
    return np.bincount(group, values, n_groups).astype(np.float64)


def total(batch: Batch, values: Floats | Ints | Bools) -> Floats:
    """Per series, the sum of a value over its reads."""
    return sum_by(batch.series, values, len(batch))
