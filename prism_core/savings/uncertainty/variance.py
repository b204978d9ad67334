"""The variance of a group's total savings, from how its buildings scatter."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.columns import Columns, sum_by
from prism_core.savings.uncertainty.formulas import t_value

_BORROWED_DEGREES = 4.0
"""How much the comparison group's scatter counts towards the participants', in degrees of freedom."""

_DEEP_SAVINGS = 0.25
"""With less than this share of their use left, participants' own scatter says nothing of their drift."""


@dataclass(frozen=True)
class Outcomes(Columns):
    """What some meters saved, or seemed to.

    Attributes:
        avoided: Predicted minus observed.
        size: The predicted use, with exported energy counted as positive. Percentages are shares of it.
        building: A number that the meters of one building share.
    """

    avoided: Floats
    size: Floats
    building: Ints


class Variance(NamedTuple):
    value: float
    degrees: float

    def plus(self, other: "Variance") -> "Variance":
        """The sum of independent parts, with Satterthwaite's degrees of freedom."""
        value = self.value + other.value
        spread = sum(part.value**2 / part.degrees for part in (self, other) if part.value > 0)
        return Variance(value, value**2 / spread if spread > 0 else 1.0)

    def half_width(self, confidence: float) -> float:
        return float(t_value(max(self.degrees, 1.0), confidence) * np.sqrt(self.value))


def _by_building(outcomes: Outcomes) -> tuple[Floats, Floats]:
    _, building = np.unique(outcomes.building, return_inverse=True)
    return sum_by(building, outcomes.avoided, 0), sum_by(building, outcomes.size, 0)


def clustered(outcomes: Outcomes) -> Variance:
    """The variance of the total, from how buildings scatter about the group's percentage.

    A large building pulls that percentage towards its own, which hides its error. Each squared residual is
    divided by the share of its variance that is left, and the degrees of freedom are those of the few
    buildings that carry the total, or its error (after Bell and McCaffrey).
    """
    avoided, size = _by_building(outcomes)
    if np.count_nonzero(size) < 2:
        return Variance(0.0, 0.0)
    share = size / size.sum()
    left = (1 - share) ** 2 + (share**2).sum() - share**2
    parts = ratio((avoided - share * avoided.sum()) ** 2, left, 0.0)
    by_size = 1 / (share**2).sum() - 1
    by_error = 3 * ratio(parts.sum() ** 2, (parts**2).sum(), np.inf) - 2  # About n for Gaussian errors.
    return Variance(parts.sum(), max(min(by_size, float(by_error)), 1.0))


def scatter(participants: Outcomes, others: Outcomes, left: float, own_error: Floats) -> Variance:
    """The participants' variance, which leans on the comparison group's when they are few.

    Participants that use only the share ``left`` of what they would have, show only that share of their
    drift. A gas meter that reads zero shows none. The rest is taken from the comparison group.

    Matching favours ordinary meters, so that is too little when nearly all is hidden. ``own_error``, the
    standard error of each participant's own savings, gives too much, since each is itself a noisy estimate.
    The variance is then the geometric mean of the two, and no less than the comparison group's.
    """
    own, theirs = clustered(participants), clustered(others)
    own_squares, their_squares = ((_by_building(group)[1] ** 2).sum() for group in (participants, others))
    lent = max(min(theirs.degrees, _BORROWED_DEGREES), 1.0)
    scaled = theirs.value * float(ratio(own_squares, their_squares, 0.0))
    pooled = own.degrees * own.value + lent * scaled
    blend = Variance(pooled / (own.degrees + lent), own.degrees + lent if own.degrees else theirs.degrees)
    # Calm comparison meters are no reason to doubt a scatter that the participants have shown.
    found = own if own.value > blend.value else blend
    if left < _DEEP_SAVINGS:
        from_own = (_by_building(replace(participants, avoided=own_error))[0] ** 2).sum()
        hidden = float(np.sqrt(scaled * max(scaled, from_own)))
    else:
        hidden = min(scaled, own.value / left**2)
    if hidden <= found.value:
        return found
    return Variance(hidden, max(found.degrees, min(theirs.degrees, len(participants))))
