"""Net savings of one fuel by each estimator, as weights in its ledger."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from prism_core.arrays import Bools, Floats, ratio
from prism_core.baseline.expected_drift import Described, adding_up_to, expected_drift
from prism_core.columns import sum_by
from prism_core.savings.comparison.traits import LOG_USE
from prism_core.savings.program.adjustment import (
    Adjustment,
    Bracket,
    Compared,
    adjust,
    bracket,
    clustered_error,
)
from prism_core.savings.program.ledger import Ledger
from prism_core.savings.program.totals import Comparison, Estimate, Placebos

_CLEAR_ERRORS = 2.5
"""A participant's matches clearly differ from the rest when they lie this many standard errors away."""


class Estimator(NamedTuple):
    """Net savings by one method, in the meter's unit and in percent, and the meters that it rests on."""

    name: str
    total: Estimate
    percent: Estimate
    n_participants: int
    n_comparison: int

    @classmethod
    def of(cls, name: str, total: Estimate, size: Floats, n_comparison: int) -> Self:
        """``size`` is each participant's predicted use."""
        return cls(name, total, total.times(float(ratio(100.0, size.sum()))), len(size), n_comparison)


@dataclass(frozen=True)
class Weights:
    """Per month of a ledger, the three weights from which every estimator but the two regressions is made.

    Attributes:
        matched: Each participant's matches together stand for its use. In a trial, all controls do.
        adjustment: The correction for the differences that matching leaves.
        unmatched: The unmatched controls stand for their cohort's use.
        bracket: How far from the first two, towards the third, the default headline and its interval go.
    """

    matched: Floats
    adjustment: Adjustment
    unmatched: Floats
    bracket: Bracket

    @classmethod
    def of(cls, ledger: Ledger, own: Compared, others: Compared, *, is_trial: bool) -> Self:
        pairs, n_rows = ledger.pairs, len(others.traits)
        unmatched = ledger.scaled(
            np.isin(np.arange(n_rows), pairs.row[pairs.is_match == is_trial]).astype(float)
        )
        if is_trial:
            nothing = Adjustment(0 * unmatched, np.zeros(len(own.traits)), np.zeros(n_rows), 0.0)
            return cls(unmatched, nothing, unmatched, Bracket(0.0, 0.0))
        pairs = pairs[pairs.is_match]
        use = sum_by(
            pairs.participant,
            (np.exp(others.traits[:, LOG_USE]) * ledger.group.credit)[pairs.row],
            len(own.traits),
        )
        matched = ledger.scaled(
            sum_by(pairs.row, ratio(ledger.use_per_day, use, 0.0)[pairs.participant], n_rows)
        )
        # In a cell that has only one kind of comparison meter, that kind serves both estimators.
        has_matched, has_unmatched = (
            (ledger.by_cell(x) > 0)[ledger.months.cell] for x in (matched, unmatched)
        )
        matched, unmatched = (
            np.where(has_matched, matched, unmatched),
            np.where(has_unmatched, unmatched, matched),
        )
        adjustment = adjust(ledger, own, others)
        return cls(
            matched, adjustment, unmatched, bracket(ledger, own, others, matched, unmatched, adjustment)
        )

    def among(self, ledger: Ledger, is_kept: Bools) -> Self:
        """With only the marked comparison meters, in each cell that has any."""
        months = ledger.months

        def kept(weight: Floats) -> Floats:
            whole, part = (ledger.by_cell(weight * months.size * x) for x in (1.0, is_kept[months.row]))
            return (
                np.where(part[months.cell] > 0, is_kept[months.row] * ratio(whole, part)[months.cell], 1.0)
                * weight
            )

        return replace(self, matched=kept(self.matched), unmatched=kept(self.unmatched))

    def unmatched_share(self, estimator: str) -> float:
        """How far the estimator lies from the matches towards the unmatched controls."""
        return {"bracketed": self.bracket.headline, "difference_in_differences": 1.0}.get(estimator, 0.0)

    def of_estimator(self, name: str) -> Floats:
        """The two pooled regressions have no weights of their own, and start from plain matching."""
        share, is_adjusted = self.unmatched_share(name), name in ("bracketed", "adjusted_matching")
        return (1 - share) * (self.matched + is_adjusted * self.adjustment.weight) + share * self.unmatched


def comparison_by(name: str, ledger: Ledger, weights: Weights, others: Compared, part: Floats) -> Comparison:
    """What an estimator takes off the ``part`` of each stretch that is wanted, and how sure it is of that."""
    use, building = ledger.stretches.compared_use, others.outcomes.building
    whole = ledger.by_cell(use, of_stretches=True)
    wanted = ratio(ledger.by_cell(part * use, of_stretches=True), whole, 0.0)[ledger.months.cell]
    share = float(ratio(part @ use, use.sum(), 0.0))
    base = weights.unmatched if name == "difference_in_differences" else weights.matched
    error, readings = 0.0, [0.0]
    if name in ("bracketed", "adjusted_matching"):
        # The few matches at the edge of the pool also steer the regression, so the two errors go together.
        plain, added = ledger.influence(weights.matched), weights.adjustment.influence
        alone, before, together = (clustered_error(x, building) ** 2 for x in (added, plain, plain + added))
        error = share * float(np.sqrt(max(alone, together - before)))
    if name == "bracketed":
        gap = share * (weights.unmatched - weights.of_estimator("adjusted_matching")) @ ledger.months.avoided
        readings = [float(gap) * (weights.bracket.headline - end) for end in (0.0, weights.bracket.reach)]
    by_meter = ledger.by_participant(part * ledger.comparison(weights.of_estimator(name)))
    return Comparison(
        by_meter, by_meter, ledger.outcomes(wanted * base, building), error, min(readings), max(readings)
    )


def own_adjustments(
    ledger: Ledger, weights: Weights, own: Compared, others: Compared, comparison: Floats, half_width: Floats
) -> Floats:
    """Per participant, the energy by which its drift differs from its cohort's. The sum is zero.

    What one participant's few matches did is mostly their own noise. So it takes the drift that the whole
    comparison group foretells for it, and follows its matches only as far as they clearly differ from that.
    """
    size, cohort, n = own.outcomes.size, ledger.cohort, len(half_width)
    errors = ratio(others.outcomes.avoided, others.outcomes.size)
    errors[ledger.group.credit < 1] = np.nan
    groups = Described(cohort, own.traits), Described(ledger.group.cohort, others.traits)
    expected = expected_drift(*groups, ledger.group.analyses.meter, errors)
    matches = matches_of(ledger, others)
    owner, theirs, fraction = matches.participant, matches.outcome, np.nan_to_num(matches.fraction(n))
    count, squares = (
        np.bincount(owner, minlength=n),
        sum_by(owner, (theirs.avoided - fraction[owner] * theirs.size) ** 2, n),
    )
    variance = ratio(count * squares, (count - 1) * sum_by(owner, theirs.size, n) ** 2, np.inf)
    surprise = fraction + weights.adjustment.fraction - expected
    belief = np.maximum(1 - ratio(_CLEAR_ERRORS**2 * variance, surprise**2, 1.0), 0.0)
    usual = ratio(sum_by(cohort, comparison, 0), sum_by(cohort, size, 0), 0.0)[cohort]
    found = (expected + belief * surprise - usual) * size
    for each in np.unique(cohort):
        rows = np.flatnonzero((cohort == each) & (size > 0))
        found[rows] = adding_up_to(0.0, found[rows], half_width[rows]) if len(rows) else 0.0
    return found


def matches_of(ledger: Ledger, others: Compared) -> Placebos:
    """Each participant's matches, with what they seemed to save in the months of their cohort."""
    pairs = ledger.pairs[ledger.pairs.is_match]
    return Placebos(
        pairs.participant, ledger.group.analyses.meter[pairs.row], 0 * pairs.row, others.outcomes[pairs.row]
    )
