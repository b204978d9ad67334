"""The regressors by which day types change the base load and the slopes."""

import numpy as np

from prism_core.arrays import Floats, Ints
from prism_core.models.kernels import kernel


def shares_of(offsets: Ints, day_types: Floats, amount: Floats) -> tuple[Floats, Floats]:
    """Per day type and series, its part of the amount; and per series, the whole amount."""
    parts, wholes = np.empty((len(day_types), len(offsets) - 1)), np.empty(len(offsets) - 1)
    _add_shares(offsets.view(np.uint64), np.ascontiguousarray(day_types), amount, parts, wholes)
    return parts, wholes


@kernel
def _add_shares(offsets: Ints, day_types: Floats, amount: Floats, parts: Floats, wholes: Floats) -> None:
    for s in range(len(offsets) - 1):
        whole = 0.0
        for i in range(offsets[s], offsets[s + 1]):
            whole += amount[i]
        wholes[s] = whole
        for kind in range(len(day_types)):
            part = 0.0
            for i in range(offsets[s], offsets[s + 1]):
                part += day_types[kind, i] * amount[i]
            parts[kind, s] = part


def add_centred(offsets: Ints, share: Floats, mean: Floats, factor: Floats, result: Floats) -> None:
    """Add each read's factor times its share less its series' mean. A mean of NaN adds nothing."""
    _add_centred(offsets.view(np.uint64), np.ascontiguousarray(share), mean.copy(), factor, result)


@kernel
def _add_centred(offsets: Ints, share: Floats, mean: Floats, factor: Floats, result: Floats) -> None:
    for s in range(len(offsets) - 1):
        if mean[s] == mean[s]:
            for i in range(offsets[s], offsets[s + 1]):
                result[i] += (share[i] - mean[s]) * factor[i]
