"""Refusing input from which class curves cannot be had."""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy.linalg import eigvalsh, null_space

from prism_core.arrays import Floats, Ints

_LEAST_CONTRAST = 0.04
"""Below this, mixes differ by little more than the rounding of one mix to whole customers."""


class LoadsError(ValueError):
    """The loads, counts or settings cannot give class curves. The message says why."""


def check_loads(load_kw: Floats, transformer: Ints, reported: Floats) -> None:
    """Refuse arrays of the wrong shape, gaps in the loads, and counts that are not counts."""
    if load_kw.ndim != 2 or load_kw.size == 0 or transformer.shape != load_kw.shape[:1]:
        raise LoadsError(
            "load_kw needs a row for each day of each transformer, and transformer an index per row"
        )
    if not np.isfinite(load_kw).all():
        raise LoadsError("load_kw has missing values; fill them or leave those days out")
    if not load_kw.any():
        raise LoadsError("every load is zero")
    if reported.ndim != 2 or not np.array_equal(np.unique(transformer), np.arange(len(reported))):
        raise LoadsError("reported needs a row for each transformer, and each transformer at least one day")
    check_counts(reported, "reported")


def check_counts(counts: Floats, name: str) -> None:
    """Refuse counts that are not counts, and a transformer with no customers."""
    if not (np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))).all():
        raise LoadsError(f"{name} counts must be whole numbers, zero or more")
    if not counts.any(axis=1).all():
        raise LoadsError(f"row {np.argmin(counts.any(axis=1))} of {name} has no customers; leave it out")


def check_confidence(confidence: float) -> None:
    """Refuse a coverage that is not a probability."""
    if not 0 < confidence < 1:
        raise LoadsError(f"confidence must lie between 0 and 1, not {confidence}")


def check_misreporting(misreporting: Floats, classes: Sequence[str]) -> None:
    """Refuse a matrix whose rows are not probabilities, or under which reports tell nothing."""
    if misreporting.shape != (len(classes), len(classes)):
        raise LoadsError(
            f"the misreporting matrix needs a row and a column for each of {len(classes)} classes"
        )
    for name, row, column in zip(classes, misreporting, misreporting.T, strict=True):
        if not ((row >= 0) & (row <= 1)).all():
            raise LoadsError(f'the misreporting probabilities of class "{name}" must lie between 0 and 1')
        if abs(row.sum() - 1) > 1e-6:
            raise LoadsError(
                f'the misreporting probabilities of class "{name}" sum to {row.sum():.7g}, not 1; '
                "include the probability that the class is reported as itself"
            )
        if not column.any():
            raise LoadsError(f'the misreporting matrix lets no customer be reported as "{name}"')
    if np.linalg.cond(misreporting) > 1e6:
        raise LoadsError(
            "the misreporting matrix has classes that are reported alike, so the counts cannot separate "
            "them; merge those classes"
        )


def least_contrast(counts: Floats) -> float:
    """The least share of a class's counts that the other classes' counts do not predict, from 0 to 1."""
    scaled = counts / np.sqrt(counts.sum(axis=1, keepdims=True))
    scaled = scaled / np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
    inflation = np.diag(np.linalg.inv(scaled.T @ scaled + 1e-12 * np.eye(counts.shape[1])))
    return float(1 / np.sqrt(inflation.max()))


def can_separate(counts: Floats) -> bool:
    """Whether these transformers alone could tell the classes apart, with one to spare."""
    return len(counts) > counts.shape[1] and least_contrast(counts) >= _LEAST_CONTRAST


def check_separable(reported: Ints, misreporting: Floats, classes: Sequence[str], spare: int) -> None:
    """Refuse counts that cannot tell the classes apart with ``spare`` transformers left over."""
    if len(reported) < len(classes) + spare:
        raise LoadsError(
            f"too few transformers to separate the classes: {len(reported)} with loads and counts, where "
            f"{len(classes)} classes need at least {len(classes) + spare}; add transformers or merge classes"
        )
    for name, column in zip(classes, reported.T, strict=True):
        if not column.any():
            raise LoadsError(
                f'no transformer with loads reports a customer of class "{name}"; leave the class out'
            )
    advice = "so the counts cannot separate the classes; add transformers with other mixes, or merge classes"
    if least_contrast(reported.astype(float)) < _LEAST_CONTRAST:
        raise LoadsError(f"every transformer has the same mix of two or more classes, or nearly, {advice}")
    # Refuse when the mixes surely vary under twice as much as misreporting makes them, and maybe no more.
    variation, freedom = _mix_variation(reported, misreporting)
    if variation < min(2 * scipy.stats.chi2.ppf(0.05, freedom), scipy.stats.chi2.ppf(0.99, freedom)):
        raise LoadsError(f"the transformers have the same mix but for what misreporting would do, {advice}")


def chance_of_same_mix(reported: Ints, misreporting: Floats) -> float:
    """The probability that misreporting alone would make the mixes differ so much, were they all one."""
    return float(scipy.stats.chi2.sf(*_mix_variation(reported, misreporting)))


def _mix_variation(reported: Ints, misreporting: Floats) -> tuple[float, int]:
    """Chi-squared against one true mix, in the direction in which it is least, and its degrees of freedom."""
    customers = reported.sum(axis=1, keepdims=True)
    share = reported.sum(axis=0) / customers.sum()
    true_share = np.maximum(np.linalg.solve(misreporting.T, share), 0.0)
    noise = np.diag(true_share @ misreporting) - (misreporting.T * true_share) @ misreporting
    contrasts = null_space(np.ones((1, len(share))))
    deviation = (reported - customers * share) / np.sqrt(customers) @ contrasts
    ratios = (
        eigvalsh(contrasts.T @ noise @ contrasts, deviation.T @ deviation) if contrasts.size else np.zeros(1)
    )
    return 1 / max(float(ratios[-1]), 1e-12), max(len(reported) - len(share) + 1, 1)
