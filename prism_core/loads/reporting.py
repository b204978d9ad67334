"""The probability of the reported counts, for each set of true counts that could lie behind them.

Theorem 1 writes it as known factors times H, the distribution of a sum of independent multinomials.
``misreporting[c, r]`` is the probability that a customer of class ``c`` is reported in class ``r``.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from prism_core.arrays import Floats, Ints

_WHOLE_TABLE = 8192
"""A table of up to this many cells is never pruned."""

_MARGINS = (40.0, 28.0, 16.0)
"""How far below the greatest log probability to prune: the first margin whose table fits."""

_CELL_BUDGET = 40_000_000
"""Table cells over all transformers, which bounds the time and memory that many classes take."""


@dataclass(frozen=True)
class Candidates:
    """The true counts worth considering for one transformer.

    Attributes:
        counts: A row for each candidate and a column for each class.
        log_p: Per candidate, the log probability of the reported counts if it is the truth.
        is_exact: False when there were too many to list, so that H was simulated as in section 3.4.
    """

    counts: NDArray[np.int32]
    log_p: Floats
    is_exact: bool = True


def candidate_counts(reported: Ints, misreporting: Floats) -> list[Candidates]:
    """The candidates for each row of ``reported``. Transformers that report alike share one object."""
    distinct, which = np.unique(reported, axis=0, return_inverse=True)
    max_cells = int(np.clip(_CELL_BUDGET // len(distinct), 50_000, 1_000_000))
    tables = [
        _convolve(row, misreporting, max_cells) or _simulate(row, misreporting, max_cells // 10)
        for row in distinct
    ]
    return [tables[index] for index in which.ravel()]


def log_factors(counts: NDArray[np.integer], reported: Ints, misreporting: Floats) -> Floats:
    """Per row of true counts, the log of what multiplies H in Theorem 1."""
    constant = np.sum(xlogy(reported, misreporting.sum(axis=0)) - gammaln(reported + 1))
    return np.asarray(constant + gammaln(counts + 1.0).sum(axis=1))


def _convolve(reported: Ints, misreporting: Floats, max_cells: int) -> Candidates | None:
    """Convolve H one customer at a time; None if the table outgrows ``max_cells``.

    Theorem 1's factors are carried along, so the table always holds the probability of the reports so far,
    and is pruned on that. Pruning on H alone would cut off its tail, where the likelihood can peak.
    The table has an axis for every class but the last, whose count is what the others leave.
    """
    classes = len(reported)
    if np.array_equal(misreporting, np.eye(classes)):
        return Candidates(reported[np.newaxis].astype(np.int32), np.zeros(1))
    table, corner, log_scale = np.ones((1,) * (classes - 1)), np.zeros(classes - 1, dtype=np.int64), 0.0
    for done, (reported_class, rank) in enumerate(_interleave(reported)):
        counts = [
            axis + first for axis, first in zip(np.indices(table.shape, sparse=True), corner, strict=True)
        ]
        counts.append(np.asarray(done - sum(counts)))
        grown = np.zeros([size + 1 for size in table.shape])
        for true_class in np.flatnonzero(misreporting[:, reported_class]):
            shifted = tuple(slice(1, None) if c == true_class else slice(-1) for c in range(classes - 1))
            grown[shifted] += table * ((counts[true_class] + 1) * misreporting[true_class, reported_class])
        peak = grown.max()
        table, log_scale = grown / peak, log_scale + np.log(peak / rank)
        if table.size > _WHOLE_TABLE:
            for margin in _MARGINS:
                table, corner = _crop(table, corner, np.exp(-margin))
                if table.size <= max_cells:
                    break
            else:
                return None

    cells = np.flatnonzero(table)
    log_p = np.log(table.ravel()[cells])
    kept = np.argsort(-log_p, kind="stable")[
        : max(_WHOLE_TABLE, min(np.sum(log_p > -_MARGINS[1]), max_cells // 5))
    ]
    leading = np.column_stack(np.unravel_index(cells[kept], table.shape)) + corner
    rows = np.column_stack([leading, reported.sum() - leading.sum(axis=1)])
    return Candidates(rows.astype(np.int32), log_p[kept] + log_scale)


def _interleave(reported: Ints) -> list[tuple[int, int]]:
    """Each customer's reported class and rank in it, ordered so that every prefix has the whole's mix."""
    customers = [(c, rank) for c, count in enumerate(reported) for rank in range(1, count + 1)]
    return sorted(customers, key=lambda customer: (customer[1] - 0.5) / reported[customer[0]])


def _crop(table: Floats, corner: Ints, floor: float) -> tuple[Floats, Ints]:
    """The smallest box that holds every cell above the floor, and the counts at its first cell."""
    is_kept, axes = table > floor, range(table.ndim)
    spans = [np.flatnonzero(is_kept.any(axis=tuple(a for a in axes if a != axis))) for axis in axes]
    return table[tuple(slice(s[0], s[-1] + 1) for s in spans)], corner + np.array([s[0] for s in spans])


def _simulate(reported: Ints, misreporting: Floats, draws: int) -> Candidates:
    """Estimate H from seeded draws, tilted towards the counts that make the reports likely."""
    tilt = reported + 0.5
    for _ in range(20):
        tilt = 0.5 + tilt * (misreporting @ (reported / np.maximum(tilt @ misreporting, 1e-300)))
    rng = np.random.default_rng(reported)
    sums, log_scale = np.zeros((draws, len(reported)), dtype=np.int32), 0.0
    for reported_class in np.flatnonzero(reported):
        column = misreporting[:, reported_class]
        sums += rng.multinomial(reported[reported_class], tilt * column / (tilt @ column), size=draws)
        log_scale += reported[reported_class] * np.log(tilt @ column / column.sum())
    counts, times = np.unique(sums, axis=0, return_counts=True)
    log_h = np.log(times / draws) + log_scale - counts @ np.log(tilt)
    return Candidates(counts, log_h + log_factors(counts, reported, misreporting), is_exact=False)
