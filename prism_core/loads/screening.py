"""A quick fit of the lasting model, which sets aside transformers that would distort the class curves.

It takes the true counts as Gaussian, with the mean and covariance that the reported ones give them. It is
where the exact fit starts, and the yardstick by which a load is called unexplained.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from prism_core.arrays import Bools, Floats
from prism_core.loads.checks import least_contrast
from prism_core.loads.regression import LoadPrediction, apply, distances, invert, outer, regress, solve_curves
from prism_core.loads.spread import LoadSpread, daily_covariance, structured_spread
from prism_core.loads.sufficient_statistics import Summary

OUTLIER_P = 1e-4
"""A load this improbable is set aside. It is small because a network has thousands of transformers."""

_ROUNDS = 4


@dataclass(frozen=True)
class Screening:
    """The class curves, the covariance, and each transformer as the others predict it."""

    curves: Floats
    spread: LoadSpread
    prediction: LoadPrediction


def tail_freedom(spread: LoadSpread) -> int:
    """The degrees of freedom of a predicted load's t distribution. Real loads are never quite Gaussian."""
    return min(spread.freedom, 30)


def chance_of(squared_distance: Floats, dimensions: int, freedom: int) -> Floats:
    """The probability of a greater Mahalanobis distance under a multivariate t distribution.

    The squared distance over ``dimensions`` has the F distribution on (dimensions, freedom).
    """
    return np.asarray(scipy.stats.f.sf(squared_distance / dimensions, dimensions, freedom))


def screen(summary: Summary, counts: Floats, count_covariance: Floats) -> Screening:
    """Fit the transformers that look typical, test every one against that fit, and repeat until settled."""
    is_used = _spared(_badness(summary, counts), 5.0, counts)
    for _ in range(_ROUNDS):
        fit = _fit(summary, counts, count_covariance, is_used)
        total = fit.prediction.covariance + fit.curves.T @ count_covariance @ fit.curves
        limit = scipy.stats.f.isf(OUTLIER_P, total.shape[1], tail_freedom(fit.spread)) * total.shape[1]
        was_used, is_used = is_used, _spared(distances(fit.prediction.residual, total), float(limit), counts)
        if np.array_equal(is_used, was_used):
            break
    return fit


def _badness(summary: Summary, counts: Floats) -> Floats:
    """Squared residuals of a regression that minimises their lengths, over the median one.

    The yardstick is the day-to-day covariance, which several transformers with one fault cannot stretch
    in their own direction.
    """
    customers = counts.sum(axis=1)
    daily = daily_covariance(summary, customers, np.ones(len(counts), dtype=bool))
    whitened = np.linalg.solve(np.linalg.cholesky(daily), summary.mean.T).T
    weight = 1 / customers
    for _ in range(20):
        curves = np.linalg.solve((counts.T * weight) @ counts, (counts.T * weight) @ whitened)
        squares = np.sum((whitened - counts @ curves) ** 2, axis=1) / customers + 1e-12
        weight = 1 / customers / np.sqrt(np.maximum(squares, np.median(squares) / 4))
    return np.asarray(squares / np.median(squares))


def _spared(badness: Floats, limit: float, counts: Floats) -> Bools:
    """All but the worst beyond the limit, keeping a majority and enough variety to separate the classes."""
    is_used = np.ones(len(counts), dtype=bool)
    spare = (len(counts) - counts.shape[1] - 1) // 2
    enough = least_contrast(counts) / 3
    for i in np.argsort(-badness, kind="stable")[: max(min(int(np.sum(badness > limit)), spare), 0)]:
        is_used[i] = False
        is_used[i] = least_contrast(counts[is_used]) < enough
    return is_used


def _fit(summary: Summary, counts: Floats, count_covariance: Floats, is_used: Bools) -> Screening:
    weighted = counts.T * (is_used / counts.sum(axis=1))
    curves = np.linalg.solve(weighted @ counts, weighted @ summary.mean)
    spread = structured_spread(summary, counts, count_covariance, curves, is_used)
    for _ in range(15):
        covariance = spread.covariance()
        precision = invert(covariance + curves.T @ count_covariance @ curves)
        used = counts[is_used]
        curves = solve_curves(summary.mean[is_used], used, outer(used), precision[is_used])
        gain = covariance @ precision
        departure = apply(gain, summary.mean - counts @ curves)
        spread = spread.updated(outer(departure) + covariance - gain @ covariance)
    covariance = spread.covariance_from_others()
    prediction = regress(summary.mean, covariance, counts, count_covariance, curves, is_used).prediction
    return Screening(curves, spread, prediction)
