"""Telling a likely miscount from a load that no mix of the classes explains."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from prism_core.arrays import Bools, Floats, Ints
from prism_core.loads.regression import LoadPrediction, distances
from prism_core.loads.results import Counts, SuspectTransformers
from prism_core.loads.screening import OUTLIER_P, Screening, chance_of, tail_freedom

_OTHER_MIX_P = 1e-3
"""A load that favours another mix this strongly is a miscount, whatever the misreporting matrix allows."""


@dataclass(frozen=True)
class CountEvidence:
    """What each transformer's load says of it, with no regard to the misreporting matrix.

    Attributes:
        best_mix: Per class, the customers that fit the load best.
        favours_other_mix: Whether that mix fits far better than the reported one.
        is_outlier: Whether the load is too far from what the reported counts allow to help fit the curves.
    """

    best_mix: Floats
    misfit: Floats
    p_misfit: Floats
    favours_other_mix: Bools
    is_outlier: Bools

    @property
    def is_unexplained(self) -> Bools:
        return (self.p_misfit < OUTLIER_P) | (self.is_outlier & ~self.favours_other_mix)


def examine_loads(screening: Screening, reported: Ints) -> CountEvidence:
    """Split each load's distance from its reported mix into what another mix removes, and what none does."""
    prediction, freedom = screening.prediction, tail_freedom(screening.spread)
    classes, dimensions = prediction.curves.shape
    best_mix, at_best = _best_mixes(prediction)
    spare = max(dimensions - (classes - 1), 1)

    residual = prediction.residual - (reported - prediction.counts) @ prediction.curves
    gain = np.maximum(distances(residual, prediction.covariance) - at_best, 0.0)
    p_gain = chance_of(gain * (freedom + spare) / (freedom + at_best), max(classes - 1, 1), freedom + spare)
    return CountEvidence(
        best_mix=best_mix,
        misfit=np.sqrt(at_best / spare),
        p_misfit=chance_of(at_best, spare, freedom),
        favours_other_mix=(p_gain < _OTHER_MIX_P) & (_whole(best_mix) != reported).any(axis=1),
        is_outlier=~screening.spread.is_used,
    )


def find_suspects(
    evidence: CountEvidence, counts: Counts, is_in_curves: Bools, confidence: float
) -> SuspectTransformers:
    """Judge each transformer. Unexplained loads rank first, then miscounts by the customers at stake."""
    is_unexplained, is_doubted = evidence.is_unexplained, counts.p_all_reported < 1 - confidence
    is_miscount = ~is_unexplained & (is_doubted | evidence.favours_other_mix)
    best_mix = _whole(evidence.best_mix)
    is_outside = ((best_mix < counts.low) | (best_mix > counts.high)).any(axis=1)
    is_beyond_matrix = is_miscount & (~is_doubted | (evidence.is_outlier & is_outside))
    moved = np.abs(best_mix - counts.reported).sum(axis=1) / 2
    at_stake = np.where(is_beyond_matrix, moved, counts.expected_misreported)
    order = np.lexsort((-np.where(is_unexplained, evidence.misfit, at_stake), ~is_unexplained))
    return SuspectTransformers(
        verdict=np.select([is_unexplained, is_miscount], ["unexplained", "miscount"], "ok"),
        order=order[(is_unexplained | is_miscount)[order]],
        likely_mix=np.where(is_beyond_matrix[:, np.newaxis], best_mix, counts.estimated),
        misfit=evidence.misfit,
        p_misfit=evidence.p_misfit,
        is_in_curves=is_in_curves,
    )


def _best_mixes(prediction: LoadPrediction) -> tuple[Floats, Floats]:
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


def _whole(mixes: Floats) -> Ints:
    """Rounded to whole customers, keeping each total."""
    return np.diff(np.round(np.cumsum(mixes, axis=1)), prepend=0).astype(np.int64)
