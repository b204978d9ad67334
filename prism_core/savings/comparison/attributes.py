"""Finds the attributes that predict the pool's errors, and so show which meters are a fair comparison."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtrc

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.columns import codes, sum_by

FALSE_ALARMS = 0.01
"""The share of programs in which some attribute that predicts nothing is matched on, which does no harm."""

LEAST_SPREAD = 0.01
"""An attribute matters if its values' errors differ by this share of use, as a standard deviation."""

LEAST_METERS = 5
"""A participant is matched on an attribute only if this many meters of the pool share its value."""

MOST_ATTRIBUTES = 3
_FARTHEST_ERROR = 0.5


@dataclass(frozen=True)
class Strata:
    """Which meters may be compared with which.

    Attributes:
        kind: Per meter, a number for its fuel, its unit and the attributes that the user matches on.
        found: By name, the attributes that were found to matter, with a number for each meter's value.
        wanted: For each of those, per meter, the value that its comparison meters must have, or -1 for any.
        spread: Per meter, the error that is left, as a share of its use, where any value had to do.
    """

    kind: Ints
    found: dict[str, Ints]
    wanted: dict[str, Ints]
    spread: Floats

    @classmethod
    def of(cls, kind: Ints) -> Self:
        return cls(kind, {}, {}, np.zeros(len(kind)))

    def number(self, meter: Ints) -> Ints:
        """A number that the given meters share if they may be compared with the same others."""
        return codes(self.kind[meter], *(wanted[meter] for wanted in self.wanted.values()))

    def admits(self, meter: int) -> Bools:
        """Which meters may be compared with this one."""
        is_like: Bools = self.kind == self.kind[meter]
        for name, values in self.found.items():
            is_like &= (self.wanted[name][meter] < 0) | (values == values[meter])
        return is_like

    def also(self, name: str, values: Ints, spread: Floats, is_in_pool: Bools) -> Self:
        """With one more attribute, for the meters whose ``spread`` is above zero."""
        cell = codes(self.kind, values, *self.wanted.values())
        is_matched = (spread > 0) & (np.bincount(cell, is_in_pool)[cell] >= LEAST_METERS)
        found, wanted = self.found | {name: values}, self.wanted | {name: np.where(is_matched, values, -1)}
        return type(self)(self.kind, found, wanted, np.hypot(self.spread, spread * ~is_matched))


def predictive_attribute(
    attributes: dict[str, Ints], meter: Ints, cohort: Ints, error: Floats
) -> tuple[str, float] | None:
    """The attribute that best predicts the errors of meters with no project, if any does, and their spread.

    The test is the F of a one-way analysis of variance, on errors less their cohort's mean. The spread is the
    root of that analysis's estimate of the variance between values.

    Args:
        attributes: By name, a number from zero up for each meter of the portfolio.
        meter: Per analysis, its meter.
        cohort: Per analysis, its cohort.
        error: Per analysis, what it seemed to save as a share of its use.
    """
    error = np.clip(error - np.median(error), -_FARTHEST_ERROR, _FARTHEST_ERROR) if len(error) else error
    error = error - ratio(sum_by(cohort, error, 0), np.bincount(cohort))[cohort]
    # A meter that serves several cohorts is one piece of evidence.
    meter, place = np.unique(meter, return_inverse=True)
    error, best = sum_by(place, error, 0) / np.bincount(place), []
    for name, values in attributes.items():
        _, level, count = np.unique(values[meter], return_inverse=True, return_counts=True)
        if not 1 < len(count) <= len(meter) / LEAST_METERS:
            continue
        means, degrees = sum_by(level, error, 0) / count, (len(count) - 1, len(meter) - len(count))
        between = count @ (means - error.mean()) ** 2 / degrees[0]
        within = max(float(((error - means[level]) ** 2).sum()) / degrees[1], 1e-18)
        spread = np.sqrt(max(between - within, 0) * degrees[0] / (len(meter) - count @ count / len(meter)))
        if fdtrc(*degrees, between / within) < FALSE_ALARMS / len(attributes) and spread > LEAST_SPREAD:
            best.append((between / within, name, float(spread)))
    return max(best)[1:] if best else None
