"""The part of one meter's baseline error that meters with no project foretell.

The mean error of a meter's twenty matches is mostly their own noise, and subtracting it makes the meter's
figure worse. A shrunken, robust regression on all the comparison meters keeps only what they have in common.
"""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import MAD_TO_SD, Floats, Ints, offsets_of, ratio
from prism_core.models.kernels.regression import medians

_RIDGE_METERS = 30.0
"""Each slope is held towards zero as if by this many meters that show no effect."""

_FARTHEST_ERROR, _FARTHEST_TRAIT = 2.0, 3.0
"""In standard deviations. Further values count as this far."""

_LEAST_SPREAD = 1e-3


class Described(NamedTuple):
    """Analyses of meters.

    Attributes:
        cohort: A number from zero up that analyses over the same dates share.
        traits: A row of numbers that describe the baseline; NaN where unknown.
    """

    cohort: Ints
    traits: Floats


def expected_drift(own: Described, others: Described, meter: Ints, error: Floats) -> Floats:
    """Per participant, the share of its predicted use that it would have seemed to save with no project.

    That is its cohort's median error, and a ridge regression on how it differs from the cohort.

    Args:
        own: The participants.
        others: Analyses of meters with no project. A meter counts once in a cohort.
        meter: Per analysis of ``others``, its meter.
        error: What it seemed to save, as a share of its predicted use; NaN to leave it out.
    """
    known = np.flatnonzero(np.isfinite(error))
    if len(known) == 0:
        return np.zeros(len(own.cohort))
    rows = known[np.unique(others.cohort[known] * (meter.max() + 1) + meter[known], return_index=True)[1]]
    cohort, error, traits = others.cohort[rows], error[rows], others.traits[rows]
    counts = np.bincount(cohort, minlength=own.cohort.max() + 1)
    usual = np.where(
        counts > 0, medians(offsets_of(counts), error, np.full(len(rows), True)), np.median(error)
    )
    limit = _FARTHEST_ERROR * MAD_TO_SD * np.median(np.abs(error - usual[cohort]))
    surprise = np.clip(error - usual[cohort], -limit, limit)

    sums, n_known = (
        np.column_stack([np.bincount(cohort, column, len(counts)) for column in values.T])
        for values in (np.nan_to_num(traits), np.isfinite(traits))
    )
    centre = ratio(sums, n_known)
    spread = np.sqrt(np.mean(np.nan_to_num(traits - centre[cohort]) ** 2, axis=0))
    theirs, ours = (
        np.clip(
            ratio(np.nan_to_num(gap), spread * (spread > _LEAST_SPREAD), 0.0),
            -_FARTHEST_TRAIT,
            _FARTHEST_TRAIT,
        )
        for gap in (traits - centre[cohort], own.traits - centre[own.cohort])
    )
    weighted = theirs.T / np.bincount(meter[rows])[meter[rows]]  # A meter in several cohorts is one witness.
    slopes = np.linalg.solve(weighted @ theirs + _RIDGE_METERS * np.eye(len(spread)), weighted @ surprise)
    drift: Floats = usual[own.cohort] + ours @ slopes
    return drift


def adding_up_to(total: float, parts: Floats, half_width: Floats) -> Floats:
    """The parts, with what they lack of the total shared out by their variances, as least squares would."""
    variance = np.where(np.isfinite(half_width), half_width, 0.0) ** 2
    share = variance / variance.sum() if variance.any() else np.full(len(parts), 1 / len(parts))
    adjusted: Floats = parts + share * (total - parts.sum())
    return adjusted
