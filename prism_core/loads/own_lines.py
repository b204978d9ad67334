"""Each transformer's own regression of load on degrees of heating and cooling, at each time of day."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from prism_core.arrays import Bools, Floats, Ints
from prism_core.loads.regression import apply, invert, outer
from prism_core.loads.sufficient_statistics import mean_curves

_RIDGE = 1e-6
"""Gives a transformer that saw no change in the weather a slope of zero, with a vast variance."""

_BEND_F = 3.0
"""Customers' balance points differ, so a real line bends over some degrees. A slope from days whose degrees
have a smaller standard deviation than this is mostly that bend, and is trusted less than its noise says."""


@dataclass(frozen=True)
class OwnLines:
    """A line has terms: first its level, which is the load on the transformer's mean day, then its slopes.

    Attributes:
        terms: By term, transformer and interval.
        variance: By term and transformer, the term's variance over that of one day's load.
        mean_degrees: By transformer and slope, the degrees of its mean day.
        influence: By term and row, the weight of that day's load in the term.
        residual_kw: By row and interval, scaled up to the size of an error. Zero where ``is_free`` is not.
        is_free: Per row, whether the line could have missed it.
    """

    terms: Floats
    variance: Floats
    mean_degrees: Floats
    influence: Floats
    residual_kw: Floats
    is_free: Bools


def sum_rows(values: Floats, group: Ints, weight: Floats, n_groups: int) -> Floats:
    """Per group, the weighted sum of its rows of ``values``."""
    shape = (n_groups, len(group))
    return np.asarray(sparse.csr_array((weight, (group, np.arange(len(group)))), shape=shape) @ values)


def fit_own_lines(load_kw: Floats, transformer: Ints, degrees: Floats) -> OwnLines:
    """Ordinary least squares. ``degrees`` has a row for each of ``load_kw``, and may have no columns.

    For each transformer and interval, load = level + slopes . (degrees - their mean), in kW and kW per degree
    F. ``load_kw`` is days by intervals, and ``degrees`` days by slopes.
    """
    days, slopes = np.bincount(transformer), degrees.shape[1]
    mean_degrees = mean_curves(degrees, transformer)
    centred = degrees - mean_degrees[transformer]
    products = np.zeros((len(days), slopes, slopes))
    np.add.at(products, transformer, outer(centred))
    inverse = invert(products + _RIDGE * np.eye(slopes))
    influence = np.vstack([1 / days[transformer], apply(inverse[transformer], centred).T])
    terms = np.array([sum_rows(load_kw, transformer, weight, len(days)) for weight in influence])

    residual = load_kw - terms[0][transformer]
    for slope, column in zip(terms[1:], centred.T, strict=True):
        residual -= slope[transformer] * column[:, np.newaxis]
    freedom = 1 - influence[0] - np.sum(influence[1:] * centred.T, axis=0)
    is_free = freedom > 0.05
    residual *= (is_free / np.sqrt(np.maximum(freedom, 0.05)))[:, np.newaxis]
    of_slopes = np.diagonal(inverse, axis1=1, axis2=2).T
    narrowness = np.minimum(_BEND_F**2 * days * of_slopes, 100.0)
    variance = np.vstack([1 / days, of_slopes * (1 + narrowness**2)])
    return OwnLines(terms, variance, mean_degrees, influence, residual, is_free)


def class_weights(counts: Floats, variance: Floats, is_used: Bools) -> Floats:
    """The matrix, classes by transformers, that turns one term of their own lines into the classes' term.

    It is weighted least squares on the counts. A transformer's term errs by a lasting part and by the noise
    of its own days, both in step with its size. The two are taken as equal on a well-measured transformer.

    The matrix is (M' W M)^-1 M' W, with M the counts by transformer and class, and W the weights.
    """
    precision = is_used / variance
    weight = is_used / (counts.sum(axis=1) * (variance + precision.sum() / (precision @ precision)))
    return np.asarray(np.linalg.solve((counts.T * weight) @ counts, counts.T * weight))


def weather_loads(load_kw: Floats, transformer: Ints, degrees: Floats, counts: Floats) -> Floats:
    """Per row, the load that its weather adds to that of the mean weather; zero where ``degrees`` is NaN."""
    is_known = ~np.isnan(degrees).any(axis=1)
    seen, owner = np.unique(transformer[is_known], return_inverse=True)
    lines = fit_own_lines(load_kw[is_known], owner, degrees[is_known])
    excess = np.nan_to_num(degrees - degrees[is_known].mean(axis=0))
    added = np.zeros_like(load_kw)
    for term, variance, column in zip(lines.terms[1:], lines.variance[1:], excess.T, strict=True):
        slopes = counts @ class_weights(counts[seen], variance, np.ones(len(seen), dtype=bool)) @ term
        added += slopes[transformer] * column[:, np.newaxis]
    return added
