"""Net savings of one fuel by every estimator, and the headline that allows for their disagreement."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.baseline.expected_drift import Described, adding_up_to, expected_drift
from prism_core.savings.adjustment import Adjustment, adjust, bracket
from prism_core.savings.balance import Balance, balance_of
from prism_core.savings.columns import Columns, sum_by
from prism_core.savings.formulas import t_value
from prism_core.savings.measure import Measured
from prism_core.savings.options import SavingsOptions
from prism_core.savings.portfolio import Analyses, Portfolio
from prism_core.savings.program import (
    Copy,
    Estimate,
    Outcomes,
    OwnErrors,
    Placebos,
    Shifts,
    copy_of,
    net_savings,
)
from prism_core.savings.regressions import fixed_effects, lagged_use, monthly_panel
from prism_core.savings.stand_ins import StandIns

MIN_REGRESSION_BUILDINGS = 15
"""With fewer, the months' own terms take up the effect of the works, and clustered errors do not hold."""

_CLEAR_ERRORS = 2.5
"""A participant's matches clearly differ from the rest when they lie this many standard errors away."""


@dataclass(frozen=True)
class Participants(Columns):
    """What the estimators need of each participant.

    Attributes:
        block: Participants that share a number share their comparison meters, as in a trial.
        annual: Its savings in a year of normal weather; NaN unless its reads cover the seasons.
    """

    analyses: Analyses
    outcome: Outcomes
    own: OwnErrors
    traits: Floats
    metered_days: Floats
    cohort: Ints
    block: Ints
    annual: Outcomes


class Estimator(NamedTuple):
    """Net savings by one method, in the meter's unit and in percent, and the meters that it rests on."""

    name: str
    total: Estimate
    percent: Estimate
    n_participants: int
    n_comparison: int


class Comparison(NamedTuple):
    """What the comparison of one fuel found.

    Attributes:
        shifts: How the headline and its interval differ from those of plain matching.
        net_by_meter: Each participant's part of the headline.
        weight: Per match, the factor that scales it to the use that it stands for.
    """

    shifts: Shifts
    net_by_meter: Floats
    weight: Floats
    estimators: list[Estimator]
    balance: list[Balance]


def own_errors(measured: Measured, half_width: Floats) -> OwnErrors:
    """What each analysis says of its own error."""
    terms = measured.terms
    return OwnErrors(half_width, terms.sampling_variance, terms.n_baseline - terms.n_parameters)


def compare(
    portfolio: Portfolio, group: Participants, stand_ins: StandIns, options: SavingsOptions
) -> Comparison | None:
    """Compares participants of one fuel and unit with their stand-ins; None if too few have any."""
    size, is_match = group.outcome.size, stand_ins.is_match
    matches, controls = stand_ins.placebos[is_match], stand_ins.placebos[~is_match]
    if (matched := copy_of(size, matches, group.block)) is None:
        return None

    def estimator(name: str, copy: Copy, used: Placebos, shifts: Shifts | None = None) -> Estimator:
        total = net_savings(group.outcome, group.own, copy, options.confidence, shifts).total
        return _estimator(name, total, size, used)

    if options.design == "randomized":
        shifts, weight = Shifts.none(len(group)), np.ones(len(matches))
        found = [estimator("difference_in_differences", matched, matches)]
    else:
        shifts, unmatched, adjustment = _beyond_matching(group, stand_ins, matched)
        weight = 1 / np.bincount(matches.participant)[matches.participant]
        found = [estimator("matching", matched, matches)]
        if adjustment.fraction.any():
            adjusted = replace(
                shifts, value=adjustment.fraction, least=adjustment.fraction, most=adjustment.fraction
            )
            found.append(estimator("adjusted_matching", matched, matches, adjusted))
        if unmatched is not None:
            found.append(estimator("difference_in_differences", unmatched, controls))

    headline = net_savings(group.outcome, group.own, matched, options.confidence, shifts)
    found.insert(0, _estimator("headline", headline.total, size, matches))
    found += _regressions(portfolio, group, stand_ins[is_match], weight, options)
    return Comparison(
        shifts, headline.by_meter, matched.weight, found, balance_of(group.traits, stand_ins, weight)
    )


def annual_shifts(group: Participants, stand_ins: StandIns, options: SavingsOptions) -> Shifts:
    """The headline's shifts in a normal year, from what the same stand-ins seemed to save in one.

    Normalising can move both groups far from their metered totals, so nothing is carried over from those.
    """
    shifts, rows = Shifts.none(len(group)), np.flatnonzero(np.isfinite(group.annual.avoided))
    if options.design == "randomized" or len(rows) == 0:
        return shifts
    is_annual = np.isfinite(stand_ins.annual.avoided) & np.isin(stand_ins.placebos.participant, rows)
    stand_ins = stand_ins[is_annual]
    pairs = replace(stand_ins.placebos, outcome=stand_ins.annual).of(rows, len(group))
    stand_ins, group = replace(stand_ins, placebos=pairs), replace(group, outcome=group.annual)[rows]
    if matched := copy_of(group.outcome.size, pairs[stand_ins.is_match], group.block):
        shifts.put(rows, _beyond_matching(group, stand_ins, matched)[0])
    return shifts


def _beyond_matching(
    group: Participants, stand_ins: StandIns, matched: Copy
) -> tuple[Shifts, Copy | None, Adjustment]:
    """The headline's shifts, and the unmatched sample and the regression that they rest on."""
    size = group.outcome.size
    unmatched = copy_of(size, stand_ins.placebos[~stand_ins.is_match], group.cohort)
    adjustment = adjust(size, group.traits, group.cohort, stand_ins)
    shifts = bracket(group.outcome, group.traits, stand_ins, matched, unmatched, adjustment)
    return _steadied(shifts, group, stand_ins, matched), unmatched, adjustment


def placebo_estimator(
    outcome: Outcomes, own: OwnErrors, block: Ints, matches: Placebos, size: Floats, confidence: float
) -> Estimator | None:
    """From analyses of the year before, scaled to the program's predicted use, ``size``."""
    if len(outcome) == 0 or (copy := copy_of(outcome.size, matches, block)) is None:
        return None
    total = net_savings(outcome, own, copy, confidence).total.times(size.sum() / outcome.size.sum())
    return _estimator("placebo", total, size, matches)._replace(n_participants=len(outcome))


def _steadied(shifts: Shifts, group: Participants, stand_ins: StandIns, matched: Copy) -> Shifts:
    """Moves net savings among the participants, and leaves their total as it is.

    What one participant's few matches did is mostly their own noise. So it takes the drift that the whole
    comparison group foretells for it, and follows its matches only as far as they clearly differ from that.
    """
    pairs, size, n = stand_ins.placebos, group.outcome.size, len(group)
    others = Described(group.cohort[pairs.participant], stand_ins.traits)
    errors = ratio(pairs.outcome.avoided, pairs.outcome.size)
    expected = expected_drift(Described(group.cohort, group.traits), others, pairs.meter, errors)
    owner, theirs = pairs.participant[stand_ins.is_match], pairs.outcome[stand_ins.is_match]
    count = np.bincount(owner, minlength=n)
    squares = sum_by(owner, (theirs.avoided - matched.fraction[owner] * theirs.size) ** 2, n)
    variance = ratio(count * squares, (count - 1) * sum_by(owner, theirs.size, n) ** 2, np.inf)
    own = matched.fraction + shifts.value
    belief = np.maximum(1 - ratio(_CLEAR_ERRORS**2 * variance, (own - expected) ** 2, 1.0), 0.0)
    drift = adding_up_to(
        float(own @ size), (expected + belief * (own - expected)) * size, group.own.half_width * (size > 0)
    )
    step = ratio(drift - own * size, size, 0.0)
    return Shifts(shifts.value + step, shifts.least + step, shifts.most + step, shifts.error)


def _estimator(name: str, total: Estimate, size: Floats, used: Placebos) -> Estimator:
    percent = total.times(float(ratio(np.array(100.0), size.sum())))
    return Estimator(name, total, percent, len(size), len(np.unique(used.meter)))


def _regressions(
    portfolio: Portfolio, group: Participants, matches: StandIns, weight: Floats, options: SavingsOptions
) -> list[Estimator]:
    """On the participants and their comparison group, in which each participant's matches weigh as one."""
    _, first, place = np.unique(matches.analysis, return_index=True, return_inverse=True)
    analyses = Analyses.concatenate([group.analyses, matches.analyses[first]])
    weights = np.append(np.ones(len(group)), sum_by(place, weight, 0))
    panel, found = monthly_panel(portfolio, analyses, np.arange(len(analyses)) < len(group), weights), []
    is_enough = len(np.unique(panel.building[panel.is_after])) >= MIN_REGRESSION_BUILDINGS
    for regression in (fixed_effects, lagged_use) if is_enough else ():
        effect = regression(panel)
        if np.isfinite(effect.per_day):
            reach = float(t_value(effect.degrees, options.confidence)) * effect.standard_error
            total = Estimate.around(-effect.per_day, reach).times(group.metered_days.sum())
            found.append(_estimator(regression.__name__, total, group.outcome.size, matches.placebos))
    return found
