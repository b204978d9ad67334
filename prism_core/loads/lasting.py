"""The lasting model: customers differ from their class in the same way every day.

A transformer's mean curve is its true counts times the class curves, plus a departure of its own that more
days do not average away. The true counts are summed over, by EM, where the paper maximises over them.
"""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Floats
from prism_core.loads.counts import Belief, moments
from prism_core.loads.regression import LoadPrediction, invert, outer, solve_curves
from prism_core.loads.results import Variances
from prism_core.loads.screening import Screening
from prism_core.loads.spread import LoadSpread
from prism_core.loads.sufficient_statistics import Summary

_MAX_ITERATIONS = 300
_TOLERANCE = 1e-5

_MARGIN = 16.0
"""EM skips counts this far down in log probability: a transformer that needs them was screened out."""


@dataclass(frozen=True)
class LastingFit:
    """The estimates that maximise the penalised likelihood."""

    curves: Floats
    spread: LoadSpread
    variances: Variances
    log_likelihood: Floats
    has_converged: bool


def fit_lasting(summary: Summary, beliefs: list[Belief], start: Screening, observed_kw: Floats) -> LastingFit:
    """EM over the transformers that screening kept, given what their reported counts say of the true ones.

    It maximises sum_i log sum_M p(M | reported_i) N(y_i; M A, V_i), plus the penalty of ``LoadSpread``, over
    the curves A and the covariances V. The y_i are mean curves in kW, in the summary's coordinates.
    """
    curves, spread, is_used = start.curves, start.spread, start.spread.is_used
    priors = [beliefs[i].within(_MARGIN) for i in np.flatnonzero(is_used)]
    mean, centre = summary.mean[is_used], start.prediction.counts[is_used]
    products = np.zeros_like(spread.own_part)
    history: list[float] = []
    while True:
        covariance = spread.covariance()[is_used]
        prediction = LoadPrediction(curves, centre, mean - centre @ curves, covariance)
        posteriors, log_evidence = prediction.weigh(priors)
        log_volume = np.linalg.slogdet(2 * np.pi * covariance).logabsdet.sum()
        history.append(log_evidence - log_volume / 2 + spread.log_penalty())
        has_converged = len(history) > 1 and history[-1] - history[-2] < _TOLERANCE * len(priors)
        if has_converged or len(history) == _MAX_ITERATIONS:
            return LastingFit(
                curves, spread, _variances(summary, spread, observed_kw), np.array(history), has_converged
            )

        counts, count_covariance = moments(posteriors)
        curves = solve_curves(mean, counts, outer(counts) + count_covariance, invert(covariance))
        products[is_used] = outer(mean - counts @ curves) + curves.T @ count_covariance @ curves
        spread = spread.updated(products)


def _variances(summary: Summary, spread: LoadSpread, observed_kw: Floats) -> Variances:
    """Split the covariance into its components, given each transformer's mean daily curve."""
    points, is_used = len(summary.basis), spread.is_used
    repeats, weight = summary.days[is_used] - 1, spread.class_weight
    unknown = np.full(len(weight), np.nan)
    outside, freedom = summary.outside[is_used].sum(), len(repeats) * summary.spare_points
    if repeats.any():
        # Detail that is finer than the splines and comes back every day is not noise.
        recurring = np.sum((observed_kw - observed_kw @ summary.basis @ summary.basis.T) ** 2, axis=1)
        outside = max(outside - summary.days[is_used] @ recurring[is_used], 0.0)
        freedom = repeats.sum() * summary.spare_points
    noise = outside / freedom if freedom else np.nan
    noise_part = np.nan_to_num(noise) * len(spread.daily) * np.mean(1 / spread.size[is_used])
    if not repeats.any():
        return Variances(
            noise, unknown, weight * max(np.trace(spread.lasting) - noise_part, 0) / points, unknown
        )
    daily = max(np.trace(spread.daily) - noise_part, 0.0)
    lasting = max(np.trace(spread.lasting) - np.trace(spread.daily) / (repeats.max() + 1), 0.0)
    return Variances(noise, weight * daily / points, weight * lasting / points, unknown)
