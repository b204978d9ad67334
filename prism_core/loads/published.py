"""The paper's model, fitted by the alternating maximisation of its section 3.

Every day is a fresh set of customers, and a class's perturbations have the covariance of section 4: one
variance times the identity. In the rotated basis each likelihood is a short sum.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh, toeplitz
from scipy.optimize import brentq, minimize

from prism_core.arrays import Floats, Ints
from prism_core.loads.regression import apply, invert, outer, solve_curves
from prism_core.loads.reporting import Candidates
from prism_core.loads.results import Variances
from prism_core.loads.summary import Summary

__all__ = ["PublishedFit", "fit_published", "starting_noise", "starting_variances"]

_MAX_ITERATIONS = 500
_SHORTLIST = 64
_TOLERANCE = 1e-5
_SMOOTHER_DEGREES_OF_FREEDOM = 10


@dataclass(frozen=True)
class PublishedFit:
    """The maximum likelihood estimates, with each transformer's covariance of its mean curve."""

    curves: Floats
    counts: Ints
    covariance: Floats
    variances: Variances
    log_likelihood: Floats
    has_converged: bool


def fit_published(
    summary: Summary, reported: Ints, candidates: list[Candidates], noise: float
) -> PublishedFit:
    """Section 3.1, starting from the reported counts and the given noise variance."""
    counts = reported
    variances = starting_variances(summary, reported, max(noise, summary.least_variance))
    history: list[float] = []
    has_converged, searched = False, candidates
    while not has_converged and len(history) < _MAX_ITERATIONS:
        curves = _update_curves(summary, counts, variances)
        variances = _update_variances(summary, counts, curves, variances)
        shortlists, log_likelihood = _rank_counts(summary, searched, curves, variances)
        counts = np.array([each.counts[0] for each in shortlists], dtype=np.int64)
        has_stalled = bool(history) and log_likelihood - history[-1] < _TOLERANCE * len(reported)
        history.append(log_likelihood)
        # Most iterations search only the last one's best few. The search that ends them is of all.
        has_converged = has_stalled and searched is candidates
        searched = candidates if has_stalled else shortlists

    of_mean = _day_variance(summary, counts, variances) / summary.days[:, np.newaxis]
    return PublishedFit(
        curves=curves,
        counts=counts,
        covariance=of_mean[:, :, np.newaxis] * np.eye(of_mean.shape[1]),
        variances=Variances(
            noise_kw2=float(variances[-1]),
            daily_kw2=variances[:-1] * summary.eigenvalues.sum() / len(summary.basis),
            lasting_kw2=np.zeros(len(curves)),
            coefficient_kw2=variances[:-1],
        ),
        log_likelihood=np.array(history),
        has_converged=has_converged,
    )


def starting_noise(load_kw: Floats) -> float:
    """Eq. 12: the pooled residual variance of a cubic smoothing spline with ten degrees of freedom."""
    days, points = load_kw.shape
    if points < 5:
        return float(load_kw.var(axis=1).mean())
    freedom = min(_SMOOTHER_DEGREES_OF_FREEDOM, points / 2)
    second_difference = np.diff(np.eye(points), 2, axis=0)
    band = toeplitz(np.pad([2 / 3, 1 / 6], (0, points - 4)))
    roughness, modes = eigh(second_difference.T @ np.linalg.solve(band, second_difference))
    roughness[:2] = 0.0  # Straight lines, whose roughness differs from zero only by rounding.

    def kept(log_penalty: float) -> Floats:
        return np.asarray(1 / (1 + np.exp(log_penalty) * roughness))

    log_penalty = brentq(lambda x: kept(x).sum() - freedom, -20.0, 40.0)
    return float(np.sum((load_kw @ modes * (1 - kept(log_penalty))) ** 2) / (days * (points - freedom)))


def starting_variances(summary: Summary, reported: Ints, noise: float) -> Floats:
    """Eq. 10, with one variance for all classes. Returns a variance per class, then the noise's."""
    points, freedom = len(summary.basis), summary.days - 1
    if freedom.any():
        squares = np.trace(summary.scatter, axis1=1, axis2=2).sum()
        squares += noise * summary.spare_points * freedom.sum()
    else:
        freedom = summary.days
        curves = _update_curves(summary, reported, np.append(np.zeros(reported.shape[1]), noise))
        squares = np.sum((summary.mean - reported @ curves) ** 2) + summary.outside.sum()
    shared = (squares - freedom.sum() * points * noise) / (freedom @ reported.sum(axis=1))
    return np.append(np.full(reported.shape[1], max(shared / summary.eigenvalues.sum(), 0.0)), noise)


def _day_variance(summary: Summary, counts: NDArray[np.integer], variances: Floats) -> Floats:
    """The diagonal of section 4's Delta, for each row of counts."""
    return np.asarray(np.outer(counts @ variances[:-1], summary.eigenvalues) + variances[-1])


def _update_curves(summary: Summary, counts: Ints, variances: Floats) -> Floats:
    """Eq. 6, within the span of the class curves' splines."""
    span, weight = summary.curve_span, summary.days[:, np.newaxis] / _day_variance(summary, counts, variances)
    precision = (span.T * weight[:, np.newaxis, :]) @ span
    projected = apply(invert(precision), (summary.mean * weight) @ span)
    # A class that the search has emptied everywhere would leave the equations singular.
    products = outer(counts.astype(float)) + 1e-12 * np.eye(counts.shape[1])
    return solve_curves(projected, counts.astype(float), products, precision) @ span.T


def _update_variances(summary: Summary, counts: Ints, curves: Floats, variances: Floats) -> Floats:
    """Steps 2 and 3 of section 3.2, taken together: minimise l1 over the variances."""
    days = summary.days[:, np.newaxis]
    squares = np.diagonal(summary.scatter, axis1=1, axis2=2) + days * (summary.mean - counts @ curves) ** 2
    spare, outside = summary.spare_points * days.sum(), summary.outside.sum()
    typical = max(squares.sum() / (summary.days @ counts.sum(axis=1)), summary.least_variance)
    unit = np.append(np.full(len(curves), typical / summary.eigenvalues.sum()), variances[-1])

    def l1(scaled: Floats) -> tuple[float, Floats]:
        variance, noise = _day_variance(summary, counts, scaled * unit), scaled[-1] * unit[-1]
        value = np.sum(days * np.log(variance) + squares / variance) + spare * np.log(noise) + outside / noise
        slope = days / variance - squares / variance**2
        by_noise = slope.sum() + spare / noise - outside / noise**2
        return value / days.sum(), np.append(
            slope @ summary.eigenvalues @ counts, by_noise
        ) * unit / days.sum()

    bounds = [(0.0, np.inf)] * len(curves) + [(summary.least_variance / unit[-1], np.inf)]
    best = minimize(l1, variances / unit, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-12)
    return best.x * unit if best.fun <= l1(variances / unit)[0] else variances


def _rank_counts(
    summary: Summary, candidates: list[Candidates], curves: Floats, variances: Floats
) -> tuple[list[Candidates], float]:
    """Section 3.3: each transformer's best few candidates in order, and Eq. 5's sum at the first ones."""
    shortlists, total = [], 0.0
    for each, days, mean, scatter in zip(
        candidates, summary.days, summary.mean, summary.scatter, strict=True
    ):
        variance = _day_variance(summary, each.counts, variances)
        squares = np.diagonal(scatter) + days * (mean - each.counts @ curves) ** 2
        log_likelihood = each.log_p - (days * np.log(variance) + squares / variance).sum(axis=1) / 2
        best = np.argsort(-log_likelihood)[:_SHORTLIST]
        shortlists.append(Candidates(each.counts[best], each.log_p[best]))
        total += log_likelihood.max()
    per_day = summary.spare_points * np.log(variances[-1]) + len(summary.basis) * np.log(2 * np.pi)
    total -= (summary.days.sum() * per_day + summary.outside.sum() / variances[-1]) / 2
    return shortlists, float(total)
