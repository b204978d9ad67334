"""The pooled billing regressions that evaluators know, on use per day, with errors clustered by building."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.columns import Columns, pairs, sum_by
from prism_core.dates import by_month, month_of
from prism_core.savings.meter.avoided import Analysed, FaultSpans
from prism_core.savings.program.ledger import Ledger
from prism_core.savings.program.totals import Estimate
from prism_core.savings.reads.portfolio import Analyses, Portfolio
from prism_core.savings.uncertainty.formulas import t_value

REGRESSIONS = ("fixed_effects", "lagged_use")

MIN_BUILDINGS = 15
"""With fewer, the months' own terms take up the effect of the works, and clustered errors do not hold."""

MIN_MONTH_DAYS = 14

_ROUNDING = 1e-10


@dataclass(frozen=True)
class Panel(Columns):
    """One row for each analysed meter and calendar month, its baseline's months first.

    Attributes:
        unit: A number for the meter over its two periods.
        building: A number that the meters of one building share.
        month: The month's number.
        is_after: Whether it is of the reporting period.
        is_participant: Whether the meter had the works.
        use: Use per day.
        weight: The days of reads, times the meter's weight in its group.
    """

    unit: Ints
    building: Ints
    month: Ints
    is_after: Bools
    is_participant: Bools
    use: Floats
    weight: Floats


class Effect(NamedTuple):
    """The change in a participant's use per day, and its standard error. NaN is unknown."""

    per_day: float
    standard_error: float
    degrees: float


def pooled_regressions(
    portfolio: Portfolio, own: Analyses, found: Analysed, ledger: Ledger
) -> dict[str, Estimate]:
    """By name, the net savings of a ledger's participants, whose periods are ``own``, against their matches.

    Each participant's matches together weigh as much as it does. In a trial each control counts once.
    """
    study, group, matches = portfolio.study, ledger.group, ledger.pairs[ledger.pairs.is_match]
    rows, place = np.unique(matches.row, return_inverse=True)
    weight = sum_by(place, 1 / np.bincount(matches.participant)[matches.participant], 0)
    weight = np.append(
        np.ones(len(own)), (np.ones(len(rows)) if study.is_trial else weight) * group.credit[rows]
    )
    ours, theirs = found.take(ledger.participant).faults, group.found.take(rows).faults
    faults = FaultSpans.concatenate([ours, replace(theirs, participant=theirs.participant + len(own))])
    analyses = Analyses.concatenate([own, group.analyses[rows]])
    panel, totals = monthly_panel(portfolio, analyses, weight, faults[faults.is_left_out]), {}
    days = ledger.stretches.days @ ratio(ledger.stretches.compared_use, ledger.stretches.size, 1.0)
    is_enough = len(np.unique(panel.building[panel.is_after])) >= MIN_BUILDINGS
    for regression in (fixed_effects, lagged_use) if is_enough else ():
        if np.isfinite((effect := regression(panel)).per_day):
            reach = float(t_value(effect.degrees, study.options.confidence)) * effect.standard_error
            totals[regression.__name__] = Estimate.around(-effect.per_day, reach).times(float(days))
    return totals


def monthly_panel(portfolio: Portfolio, analyses: Analyses, weight: Floats, left_out: FaultSpans) -> Panel:
    """The analyses' reads, spread evenly over their days and summed by month, but for months with faults."""
    parts, read_index = [], portfolio.read_index
    for is_after, window in enumerate((analyses.baseline, analyses.reporting)):
        start = np.maximum(read_index.start_day[window.first], window.start_day)
        end = np.clip(read_index.end_day[window.stop - 1], start + 1, window.end_day)
        unit, start, end = by_month(start, end)
        meter = analyses.meter[unit]
        usage, days = portfolio.routine_use.between(meter, start, end)
        about = (
            unit,
            portfolio.study.meters.building[meter],
            month_of(start),
            np.full(len(unit), bool(is_after)),
        )
        part = Panel(*about, analyses.is_participant[unit], ratio(usage, days), weight[unit] * days)
        row, span = pairs(unit, left_out.participant)
        days[row[(left_out.start_day[span] < end[row]) & (left_out.end_day[span] > start[row])]] = 0
        parts.append(part[days >= MIN_MONTH_DAYS])
    return Panel.concatenate(parts)


def fixed_effects(panel: Panel) -> Effect:
    """Regresses use on a term for each meter, one for each month, and the works.

    A month has one term as baseline and another as reporting. So when works are staggered, a participant is
    compared only with meters that have had none (a stacked difference in differences).
    """
    period = np.unique(2 * panel.month + panel.is_after, return_inverse=True)[1]
    unit, weight = np.unique(panel.unit, return_inverse=True)[1], panel.weight
    shared = sparse.csr_array((weight, (unit, period)))
    unit_weight = sum_by(unit, weight, 0)
    products = sparse.csr_array(shared.T @ (sparse.diags_array(1 / unit_weight) @ shared))
    gram = np.diag(sum_by(period, weight, 0)) - products.toarray()
    inverse = np.linalg.pinv(gram, 1e-10, hermitian=True)

    def within(values: Floats) -> Floats:
        return values - (sum_by(unit, weight * values, 0) / unit_weight)[unit]

    def unexplained(values: Floats) -> Floats:
        months: Floats = inverse @ sum_by(period, weight * within(values), 0)
        return within(values - months[period])

    works = (panel.is_participant & panel.is_after).astype(np.float64)
    return _effect(unexplained(panel.use), unexplained(works), panel, len(gram) + 1)


def lagged_use(panel: Panel) -> Effect:
    """Regresses reporting use on the works and, month by month, on the baseline's same month and its mean.

    One month alone is a noisy measure of a meter's size, and larger participants would seem to save less.
    """
    key, before = 12 * panel.unit + panel.month % 12, np.flatnonzero(~panel.is_after)
    # Where a baseline begins and ends in one calendar month, the fuller part stands for it.
    fullest_first = before[np.lexsort((-panel.month[before], -panel.weight[before]))]
    keys, first = np.unique(key[fullest_first], return_index=True)
    has_lag = panel.is_after & np.isin(key, keys)
    later = panel[has_lag]
    lag = panel.use[fullest_first[first]][np.searchsorted(keys, key[has_lag])]
    month, weight = np.unique(later.month, return_inverse=True)[1], later.weight

    baseline, n_units = panel[before], int(panel.unit.max()) + 1
    used, days = (sum_by(baseline.unit, baseline.weight * x, n_units) for x in (baseline.use, 1.0))

    def without(values: Floats, x: Floats) -> Floats:
        slope = ratio(sum_by(month, weight * x * values, 0), sum_by(month, weight * x**2, 0), 0.0)
        return values - slope[month] * x

    # Each regressor is taken out of those after it, so that they can then be taken out one at a time.
    terms: list[Floats] = []

    def unexplained(values: Floats) -> Floats:
        return reduce(without, terms, values)

    for regressor in (np.ones(len(later)), lag, used[later.unit] / days[later.unit]):
        rest = unexplained(regressor)
        terms.append(rest * (np.abs(rest) > _ROUNDING * np.abs(regressor)))
    works = later.is_participant.astype(np.float64)
    return _effect(unexplained(later.use), unexplained(works), later, len(terms) * len(np.unique(month)) + 1)


def _effect(use: Floats, works: Floats, panel: Panel, n_terms: int) -> Effect:
    """From use and the works with every other term taken out of both (Frisch and Waugh)."""
    squares, n, n_buildings = panel.weight @ works**2, len(panel), len(np.unique(panel.building))
    if n <= n_terms or n_buildings < 3 or squares <= 1e-9 * panel.weight.sum():
        return Effect(np.nan, np.nan, np.nan)
    per_day = panel.weight @ (works * use) / squares
    scores = sum_by(panel.building, panel.weight * works * (use - per_day * works), 0)
    correction = n_buildings / (n_buildings - 1) * (n - 1) / (n - n_terms)
    # A handful of participants cannot show their own scatter, however many meters they are compared with.
    fewest = min(
        len(np.unique(panel.building[side])) for side in (panel.is_participant, ~panel.is_participant)
    )
    error = np.sqrt(correction * scores @ scores) / squares if fewest > 1 else np.nan
    return Effect(float(per_day), float(error), fewest - 1.0)
