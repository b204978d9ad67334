"""Weighted linear regression, totals and medians for each series of a batch."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Bools, Floats, Ints
from prism_core.models.kernels import kernel

_DEPENDENT = 1e-16
"""A column is dropped when the earlier ones leave less than this share of its sum of squares."""


class Regression(NamedTuple):
    """A regression of every series on the same columns.

    Attributes:
        coefficients: Per series and column; 0 for a column that was dropped.
        is_kept: Per series and column, whether it is independent of the earlier ones.
        rank: Per series, the number of columns kept.
        transform: Per series, the matrix T that turns the weighted columns X into the basis, X T. So
            T T' is the inverse of X'WX.
        basis: One row to a basis vector. A series' reads are orthonormal in its first ``rank`` rows.
        root_weight: Per read, the square root of its weight.
        residual: Per read, its residual times ``root_weight``.
        fitted: Per read, weighted or not, its fitted value.
        rss: Per series, the weighted residual sum of squares.
    """

    coefficients: Floats
    is_kept: Bools
    rank: Ints
    transform: Floats
    basis: Floats
    root_weight: Floats
    residual: Floats
    fitted: Floats
    rss: Floats


def regress(offsets: Ints, columns: Floats, response: Floats, weight: Floats) -> Regression:
    """Weighted least squares of each series' response on ``columns``, which has a row to a regressor."""
    n_series, (n_columns, n_reads) = len(offsets) - 1, columns.shape
    root_weight = np.sqrt(weight)
    result = Regression(
        coefficients=np.zeros((n_series, n_columns)),
        is_kept=np.zeros((n_series, n_columns), dtype=bool),
        rank=np.zeros(n_series, dtype=np.int64),
        transform=np.zeros((n_series, n_columns, n_columns)),
        basis=np.empty((n_columns, n_reads)),
        root_weight=root_weight,
        residual=response * root_weight,
        fitted=np.zeros(n_reads),
        rss=np.empty(n_series),
    )
    _gram_schmidt(offsets.view(np.uint64), np.ascontiguousarray(columns), result)
    return result


@kernel
def _gram_schmidt(offsets: Ints, columns: Floats, out: Regression) -> None:
    """Modified Gram-Schmidt. Unsigned offsets spare the inner loops a test for negative indices."""
    basis, transform, residual = out.basis, out.transform, out.residual
    for s in range(len(offsets) - 1):
        first, stop, rank = offsets[s], offsets[s + 1], 0
        for c in range(len(columns)):
            before = 0.0
            for i in range(first, stop):
                basis[rank, i] = columns[c, i] * out.root_weight[i]
                before += basis[rank, i] * basis[rank, i]
            if before == 0:
                continue
            transform[s, c, rank] = 1.0
            for k in range(rank):
                overlap = 0.0
                for i in range(first, stop):
                    overlap += basis[k, i] * basis[rank, i]
                for i in range(first, stop):
                    basis[rank, i] -= overlap * basis[k, i]
                for j in range(c):
                    transform[s, j, rank] -= overlap * transform[s, j, k]
            after = along = 0.0
            for i in range(first, stop):
                after += basis[rank, i] * basis[rank, i]
                along += basis[rank, i] * residual[i]
            scale = 1 / np.sqrt(after) if after > _DEPENDENT * before else 0.0
            along *= scale
            for j in range(c + 1):
                transform[s, j, rank] *= scale
                out.coefficients[s, j] += along * transform[s, j, rank]
            if scale > 0:
                for i in range(first, stop):
                    basis[rank, i] *= scale
                    residual[i] -= along * basis[rank, i]
                out.is_kept[s, c] = True
                rank += 1
        for c in range(len(columns)):
            if out.is_kept[s, c]:
                coefficient = out.coefficients[s, c]
                for i in range(first, stop):
                    out.fitted[i] += coefficient * columns[c, i]
        rss = 0.0
        for i in range(first, stop):
            rss += residual[i] * residual[i]
        out.rank[s], out.rss[s] = rank, rss


def leverages(offsets: Ints, columns: Floats, transform: Floats) -> Floats:
    """Per read, x' inverse(X'WX) x: the variance of its fitted value, for a residual variance of one."""
    result = np.zeros(columns.shape[1])
    _add_leverages(offsets, columns, np.ascontiguousarray(transform), np.empty(len(result)), result)
    return result


@kernel
def _add_leverages(offsets: Ints, columns: Floats, transform: Floats, along: Floats, result: Floats) -> None:
    for s in range(len(offsets) - 1):
        for k in range(len(columns)):
            for i in range(offsets[s], offsets[s + 1]):
                along[i] = 0.0
            for c in range(len(columns)):
                if transform[s, c, k] != 0:
                    for i in range(offsets[s], offsets[s + 1]):
                        along[i] += transform[s, c, k] * columns[c, i]
            for i in range(offsets[s], offsets[s + 1]):
                result[i] += along[i] * along[i]


def totals(offsets: Ints, values: Floats | Bools) -> Floats:
    """The sum of each series' values, which are the last axis. NumPy's ``reduceat`` would hold the GIL."""
    result = np.empty((*values.shape[:-1], len(offsets) - 1))
    rows = np.ascontiguousarray(np.atleast_2d(values), dtype=np.float64)
    _add_up(offsets.view(np.uint64), rows, np.atleast_2d(result))
    return result


@kernel
def _add_up(offsets: Ints, rows: Floats, result: Floats) -> None:
    for row in range(len(rows)):
        for s in range(len(offsets) - 1):
            total = 0.0
            for i in range(offsets[s], offsets[s + 1]):
                total += rows[row, i]
            result[row, s] = total


def medians(offsets: Ints, values: Floats, is_used: Bools) -> Floats:
    """The median of each series' used values, or 0 if it has none."""
    result = np.zeros(len(offsets) - 1)
    _select_medians(offsets, values, is_used, np.empty(len(values)), result)
    return result


@kernel
def _select_medians(offsets: Ints, values: Floats, is_used: Bools, work: Floats, result: Floats) -> None:
    """Hoare's selection of the upper middle value; the lower one is then the largest before it."""
    for s in range(len(offsets) - 1):
        n = 0
        for i in range(offsets[s], offsets[s + 1]):
            work[n] = values[i]
            n += is_used[i]
        if n == 0:
            continue
        middle, low, high = n // 2, 0, n - 1
        while low < high:
            pivot, left, right = work[middle], low, high
            while left <= right:
                while work[left] < pivot:
                    left += 1
                while work[right] > pivot:
                    right -= 1
                if left <= right:
                    work[left], work[right] = work[right], work[left]
                    left, right = left + 1, right - 1
            if right < middle:
                low = left
            if middle < left:
                high = right
        lower = work[0]
        for i in range((n + 1) // 2):
            lower = max(lower, work[i])
        result[s] = (lower + work[middle]) / 2
