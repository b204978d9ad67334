"""Telling a likely miscount from a load that no mix of the classes explains."""

import numpy as np
from scipy.optimize import nnls

from prism_core.arrays import Bools, Floats
from prism_core.loads.regression import Prediction
from prism_core.loads.results import Counts, Suspects
from prism_core.loads.screening import OUTLIER_P, Screening, chance_of, tail_freedom

__all__ = ["find_suspects"]

_OTHER_MIX_P = 1e-3
"""A load that favours another mix this strongly is a miscount, whatever the misreporting matrix allows."""


def find_suspects(screening: Screening, counts: Counts, is_in_curves: Bools, confidence: float) -> Suspects:
    """Judge each transformer. Unexplained loads rank first, then miscounts by the customers at stake."""
    prediction, freedom = screening.prediction, tail_freedom(screening.spread)
    classes, dimensions = prediction.curves.shape
    best_mix, at_best = _best_mixes(prediction)
    spare = max(dimensions - (classes - 1), 1)
    p_misfit = chance_of(at_best, spare, freedom)

    a, b, c = prediction.quadratics()
    step = counts.reported - prediction.counts
    at_reported = np.einsum("ij,ijk,ik->i", step, a, step) - 2 * np.sum(b * step, axis=1) + c
    gain = np.maximum(at_reported - at_best, 0.0) * (freedom + spare) / (freedom + at_best)
    moved = np.abs(best_mix - counts.reported).sum(axis=1) / 2
    favours_other_mix = (chance_of(gain, max(classes - 1, 1), freedom + spare) < _OTHER_MIX_P) & (
        moved >= 0.5
    )

    is_unexplained = (p_misfit < OUTLIER_P) | (~screening.spread.is_used & ~favours_other_mix)
    is_miscount = ~is_unexplained & (favours_other_mix | (counts.p_all_reported < 1 - confidence))
    misfit = np.sqrt(at_best / spare)
    at_stake = np.where(
        favours_other_mix, np.maximum(moved, counts.expected_misreported), counts.expected_misreported
    )
    order = np.lexsort((-np.where(is_unexplained, misfit, at_stake), ~is_unexplained))
    return Suspects(
        verdict=np.select([is_unexplained, is_miscount], ["unexplained", "miscount"], "ok"),
        order=order[(is_unexplained | is_miscount)[order]],
        best_mix=best_mix,
        misfit=misfit,
        p_misfit=p_misfit,
        is_in_curves=is_in_curves,
    )


def _best_mixes(prediction: Prediction) -> tuple[Floats, Floats]:
    """Per transformer, the division of its customers nearest to its load, and the squared distance left."""
    whiten = np.linalg.inv(np.linalg.cholesky(prediction.covariance))
    loads = prediction.residual + prediction.counts @ prediction.curves
    mixes, squares = [], []
    for matrix, load, customers in zip(whiten, loads, prediction.counts.sum(axis=1), strict=True):
        # Each column is the error if all customers were of one class. The nearest point of their convex
        # hull is a non-negative least squares solution, rescaled to sum to one.
        errors = matrix @ (customers * prediction.curves - load).T
        system = np.vstack([errors / (np.abs(errors).max() + 1), np.ones(errors.shape[1])])
        share = nnls(system, np.eye(len(system))[-1])[0]
        share /= share.sum()
        mixes.append(customers * share)
        squares.append(np.sum((errors @ share) ** 2))
    return np.array(mixes), np.array(squares)
