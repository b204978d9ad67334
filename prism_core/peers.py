"""Where each building stands among its peers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints, first_of_runs, offsets_of


class Standing(NamedTuple):
    """One value to a building.

    Attributes:
        grouping: Which of the groupings it was compared in.
        n_peers: The buildings of that group, itself included.
        median: Their median; NaN if they are too few.
        percentile: The percentage of them that are lower, with ties and itself counted as half; or NaN.
    """

    grouping: Ints
    n_peers: Ints
    median: Floats
    percentile: Floats


def among_peers(values: Floats, groupings: Sequence[Ints], min_peers: int) -> Standing:
    """Compare each value within the narrowest of its groups that has ``min_peers``.

    Args:
        groupings: The widest first. Each gives every building's group, or -1 where it has none. The first
            leaves none out, and is used when no group is large enough.
    """
    n = len(values)
    standing = Standing(np.zeros(n, np.int64), np.zeros(n, np.int64), np.full(n, np.nan), np.full(n, np.nan))
    rising = np.argsort(values, kind="stable")
    for index, groups in enumerate(groupings):
        order = rising[np.argsort(groups[rising], kind="stable")]
        group, value = groups[order], values[order]
        first, stop = _run_around(group)
        first_tied, stop_tied = _run_around(group, value)
        size = stop - first
        if index == 0:
            standing.n_peers[order] = size
        is_used = (size >= min_peers) & (group >= 0)
        median = (value[(first + stop - 1) // 2] + value[(first + stop) // 2]) / 2
        percentile = 100 * ((first_tied + stop_tied) / 2 - first) / size
        for column, found in zip(standing, (np.full(n, index), size, median, percentile), strict=True):
            column[order[is_used]] = found[is_used]
    return standing


def _run_around(*keys: Ints | Floats) -> tuple[Ints, Ints]:
    """For each row, the first and stop row of those beside it that have the same keys."""
    run = np.cumsum(first_of_runs(*keys)) - 1
    edges = offsets_of(np.bincount(run))
    return edges[run], edges[run + 1]
