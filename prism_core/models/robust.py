"""Reweighting: Huber weights, and weights that fall with fitted use (Robust PRISM, A II to A VII)."""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import MAD_TO_SD, Bools, Floats, Ints
from prism_core.models.forms import COOLING
from prism_core.models.kernels.regression import medians
from prism_core.models.lone_reads import guards_against_lone_reads, is_extreme
from prism_core.models.sample import Sample, period_weights
from prism_core.models.search import search_again
from prism_core.models.solution import Solution

HUBER_LIMIT = 1.345
_SCREENED_LIMIT = 2.0
"""Weights fall from this many standard deviations, corrected for the parameters fitted.

On twelve bills the published limit lowers some weight in most clean fits, which biases the total and predicts
the next year worse.
"""

_MOST_HUBER_ROUNDS = 6
_HUBER_SETTLED = 0.01

_MOST_VARIANCE_ROUNDS = 20
_VARIANCE_SETTLED = 0.001
_LEAST_FITTED_SHARE = 0.05
_LEAST_SCALE_SHARE = 1e-4


@dataclass(frozen=True)
class WeightedFit:
    """A fit with the weights that gave it.

    Attributes:
        sample: The reads under their period weights, W; those set aside have none.
        robust_weight: Per read, the Huber weight w. The regression used W x w.
        solution: The fit.
    """

    sample: Sample
    robust_weight: Floats
    solution: Solution


def reweighted(sample: Sample, solution: Solution, *, is_robust: bool) -> WeightedFit:
    """Carry a least-squares fit, in place, through whichever reweighting applies."""
    fit = WeightedFit(sample.weighted(sample.weight.copy()), np.ones(len(sample.rate)), solution)
    active = np.arange(len(sample))
    if is_robust:
        _apply_huber(fit, active)
    if sample.options.weighting != "days_over_fitted":
        return fit
    floor = least_fitted(sample)
    for _ in range(_MOST_VARIANCE_ROUNDS):
        weight = final_period_weights(sample, solution.fitted, floor) * sample.is_kept
        has_moved = np.abs(weight - fit.sample.weight) > _VARIANCE_SETTLED * weight
        active = np.flatnonzero(sample.total(has_moved))
        if len(active) == 0:
            break
        reads = sample.reads_of(active)
        fit.sample.weight[reads] = weight[reads]
        _refit(fit, active)
        if is_robust:
            _apply_huber(fit, active)
    return fit


def final_period_weights(sample: Sample, fitted: Floats, floor: Floats) -> Floats:
    """Each read's period weight, given its fitted use per day and its series' floor on that."""
    weight = period_weights(sample.days, sample.options)
    if sample.options.weighting == "days_over_fitted":
        return weight / np.maximum(fitted, floor[sample.series])
    return weight


def least_fitted(sample: Sample) -> Floats:
    """Per series, the floor on fitted use under ``days_over_fitted``, so that no weight is infinite."""
    floor = _LEAST_FITTED_SHARE * sample.mean(np.abs(sample.rate), sample.days * sample.is_kept)
    return np.where(floor > 0, floor, 1.0)


def standardised_residuals(sample: Sample, solution: Solution) -> tuple[Floats, Floats]:
    """Each weighted residual over its series' robust scale, and that scale: 1.48 x their MAD (A II, A VI).

    After screening no gross error is left, so the scale is widened: see ``_SCREENED_LIMIT``.

    The MAD collapses when many reads are identical, as the zeros of a gas meter are, and every other read
    would then look like an outlier. There the scale comes from the other reads alone.
    """
    offsets, is_kept = sample.offsets, sample.is_kept
    residual = (sample.rate - solution.fitted) * np.sqrt(sample.weight)
    is_zero = is_kept & (sample.rate == 0)
    is_repeat = is_kept & (sample.rate == medians(offsets, sample.rate, is_kept)[sample.series])
    n_kept, n_repeats = sample.n_kept, sample.total(is_repeat)
    has_zeros = 3 * sample.total(is_zero) >= n_kept
    has_repeats = (3 * n_repeats >= n_kept) & (n_repeats >= 3) & (n_kept - n_repeats >= 3) & ~has_zeros
    is_tie = (is_zero & has_zeros[sample.series]) | (is_repeat & has_repeats[sample.series])
    centre = np.where(has_zeros | has_repeats, 0.0, medians(offsets, residual, is_kept))
    mad = medians(offsets, np.abs(residual - centre[sample.series]), is_kept & ~is_tie)
    floor = _LEAST_SCALE_SHARE * medians(offsets, np.abs(sample.rate) * np.sqrt(sample.weight), is_kept)
    scale = np.maximum(MAD_TO_SD * mad, np.maximum(floor, np.sqrt(sample.least_rss)))
    if sample.options.robust == "screened":
        scale *= (
            _SCREENED_LIMIT / HUBER_LIMIT * np.sqrt(n_kept / np.maximum(n_kept - solution.n_parameters, 1))
        )
    return residual / scale[sample.series], scale


def _apply_huber(fit: WeightedFit, active: Ints) -> None:
    for _ in range(_MOST_HUBER_ROUNDS):
        part, reads = fit.sample.take(active), fit.sample.reads_of(active)
        standardised, _ = standardised_residuals(part, fit.solution.take(fit.sample, active))
        weight = HUBER_LIMIT / np.maximum(np.abs(standardised), HUBER_LIMIT)
        weight[_may_be_lone_cooling(part, fit.solution.has(COOLING)[active], standardised)] = 1.0
        has_moved = part.total(np.abs(weight - fit.robust_weight[reads]) >= _HUBER_SETTLED) > 0
        if not has_moved.any():
            return
        fit.robust_weight[reads] = np.where(has_moved[part.series], weight, fit.robust_weight[reads])
        active = active[has_moved]
        _refit(fit, active)


def _may_be_lone_cooling(sample: Sample, has_cooling: Bools, standardised: Floats) -> Bools:
    """Per read, whether it is a high bill in the hottest weather that screening kept and no term explains.

    One such bill is too little for a cooling term, but may be real, so it counts in full.
    """
    applies = guards_against_lone_reads(sample)
    is_high = (standardised > HUBER_LIMIT) & (sample.can_cool & ~has_cooling & applies)[sample.series]
    return is_high & is_extreme(sample, COOLING)


def _refit(fit: WeightedFit, active: Ints) -> None:
    """Fit the active series' forms again under the weights as they now stand."""
    search_again(fit.sample.weighted(fit.sample.weight * fit.robust_weight), fit.solution, active)
