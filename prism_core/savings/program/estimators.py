"""Net savings of one fuel by every estimator, and the headline that allows for their disagreement."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.baseline.expected_drift import Described, adding_up_to, expected_drift
from prism_core.columns import Columns, sum_by
from prism_core.savings.comparison.balance import Balance, balance_of
from prism_core.savings.comparison.pairs import MeasuredPairs
from prism_core.savings.meter.avoided import Measured
from prism_core.savings.options import SavingsOptions
from prism_core.savings.program.adjustment import Adjustment, adjust, bracket
from prism_core.savings.program.regressions import fixed_effects, lagged_use, monthly_panel
from prism_core.savings.program.totals import (
    Corrections,
    Estimate,
    Outcomes,
    OwnErrors,
    Placebos,
    ScaledGroup,
    net_savings,
    scaled_group,
)
from prism_core.savings.reads.portfolio import Analyses, Portfolio
from prism_core.savings.uncertainty.formulas import t_value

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
        corrections: How the headline and its interval differ from those of plain matching.
        net_by_meter: Each participant's part of the headline.
        weight: Per match, the factor that scales it to the use that it stands for.
    """

    corrections: Corrections
    net_by_meter: Floats
    weight: Floats
    estimators: list[Estimator]
    balance: list[Balance]


def own_errors(measured: Measured, half_width: Floats) -> OwnErrors:
    """What each analysis says of its own error."""
    terms = measured.terms
    return OwnErrors(half_width, terms.sampling_variance, terms.n_baseline - terms.n_parameters)


def compare(
    portfolio: Portfolio, group: Participants, compared: MeasuredPairs, options: SavingsOptions
) -> Comparison | None:
    """Compares participants of one fuel and unit with their stand-ins; None if too few have any."""
    size, is_match = group.outcome.size, compared.is_match
    matches, controls = compared.placebos[is_match], compared.placebos[~is_match]
    if (matched := scaled_group(size, matches, group.block)) is None:
        return None

    def estimator(
        name: str, copy: ScaledGroup, used: Placebos, corrections: Corrections | None = None
    ) -> Estimator:
        total = net_savings(group.outcome, group.own, copy, options.confidence, corrections).total
        return _estimator(name, total, size, used)

    if options.design == "randomized":
        corrections, weight = Corrections.none(len(group)), np.ones(len(matches))
        found = [estimator("difference_in_differences", matched, matches)]
    else:
        corrections, unmatched, adjustment = _beyond_matching(group, compared, matched)
        weight = 1 / np.bincount(matches.participant)[matches.participant]
        found = [estimator("matching", matched, matches)]
        if adjustment.fraction.any():
            adjusted = replace(
                corrections, value=adjustment.fraction, least=adjustment.fraction, most=adjustment.fraction
            )
            found.append(estimator("adjusted_matching", matched, matches, adjusted))
        if unmatched is not None:
            found.append(estimator("difference_in_differences", unmatched, controls))

    headline = net_savings(group.outcome, group.own, matched, options.confidence, corrections)
    found.insert(0, _estimator("headline", headline.total, size, matches))
    found += _regressions(portfolio, group, compared[is_match], weight, options)
    return Comparison(
        corrections, headline.by_meter, matched.weight, found, balance_of(group.traits, compared, weight)
    )


def annual_corrections(group: Participants, compared: MeasuredPairs, options: SavingsOptions) -> Corrections:
    """The headline's corrections in a normal year, from what the same stand-ins seemed to save in one.

    Normalising can move both groups far from their metered totals, so nothing is carried over from those.
    """
    corrections, rows = Corrections.none(len(group)), np.flatnonzero(np.isfinite(group.annual.avoided))
    if options.design == "randomized" or len(rows) == 0:
        return corrections
    is_annual = np.isfinite(compared.annual.avoided) & np.isin(compared.placebos.participant, rows)
    compared = compared[is_annual]
    pairs = replace(compared.placebos, outcome=compared.annual).of(rows, len(group))
    compared, group = replace(compared, placebos=pairs), replace(group, outcome=group.annual)[rows]
    if matched := scaled_group(group.outcome.size, pairs[compared.is_match], group.block):
        corrections.put(rows, _beyond_matching(group, compared, matched)[0])
    return corrections


def _beyond_matching(
    group: Participants, compared: MeasuredPairs, matched: ScaledGroup
) -> tuple[Corrections, ScaledGroup | None, Adjustment]:
    """The headline's corrections, and the unmatched sample and the regression that they rest on."""
    size = group.outcome.size
    unmatched = scaled_group(size, compared.placebos[~compared.is_match], group.cohort)
    adjustment = adjust(size, group.traits, group.cohort, compared)
    corrections = bracket(group.outcome, group.traits, compared, matched, unmatched, adjustment)
    return _steadied(corrections, group, compared, matched), unmatched, adjustment


def placebo_estimator(
    outcome: Outcomes, own: OwnErrors, block: Ints, matches: Placebos, size: Floats, confidence: float
) -> Estimator | None:
    """From analyses of the year before, scaled to the program's predicted use, ``size``."""
    if len(outcome) == 0 or (copy := scaled_group(outcome.size, matches, block)) is None:
        return None
    total = net_savings(outcome, own, copy, confidence).total.times(size.sum() / outcome.size.sum())
    return _estimator("placebo", total, size, matches)._replace(n_participants=len(outcome))


def _steadied(
    corrections: Corrections, group: Participants, compared: MeasuredPairs, matched: ScaledGroup
) -> Corrections:
    """Moves net savings among the participants, and leaves their total as it is.

    What one participant's few matches did is mostly their own noise. So it takes the drift that the whole
    comparison group foretells for it, and follows its matches only as far as they clearly differ from that.
    """
    pairs, size, n = compared.placebos, group.outcome.size, len(group)
    others = Described(group.cohort[pairs.participant], compared.traits)
    errors = ratio(pairs.outcome.avoided, pairs.outcome.size)
    expected = expected_drift(Described(group.cohort, group.traits), others, pairs.meter, errors)
    owner, theirs = pairs.participant[compared.is_match], pairs.outcome[compared.is_match]
    count = np.bincount(owner, minlength=n)
    squares = sum_by(owner, (theirs.avoided - matched.fraction[owner] * theirs.size) ** 2, n)
    variance = ratio(count * squares, (count - 1) * sum_by(owner, theirs.size, n) ** 2, np.inf)
    own = matched.fraction + corrections.value
    belief = np.maximum(1 - ratio(_CLEAR_ERRORS**2 * variance, (own - expected) ** 2, 1.0), 0.0)
    drift = adding_up_to(
        float(own @ size), (expected + belief * (own - expected)) * size, group.own.half_width * (size > 0)
    )
    step = ratio(drift - own * size, size, 0.0)
    return Corrections(
        corrections.value + step, corrections.least + step, corrections.most + step, corrections.error
    )


def _estimator(name: str, total: Estimate, size: Floats, used: Placebos) -> Estimator:
    percent = total.times(float(ratio(np.array(100.0), size.sum())))
    return Estimator(name, total, percent, len(size), len(np.unique(used.meter)))


def _regressions(
    portfolio: Portfolio, group: Participants, matches: MeasuredPairs, weight: Floats, options: SavingsOptions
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
