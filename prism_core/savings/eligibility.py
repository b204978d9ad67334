"""Which meters get savings, which may be compared with them, and what days the rules took from both."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Bools, Ints
from prism_core.faults.stops import MIN_PROGRAM_METERS, WORKS_DAYS
from prism_core.savings.comparison.pool import has_baseline
from prism_core.savings.fates import Exclusion, Fate
from prism_core.savings.inputs import Projects
from prism_core.savings.meter.findings import Examined
from prism_core.savings.options import SavingsOptions
from prism_core.savings.reads.portfolio import Analyses, LeftOut, Portfolio
from prism_core.savings.workers import Workers

ODD_READ_FACTOR = 3
"""Odd reads are ordinary if a third as many participants have them after the works as before."""

SHARED_SPIKES = 0.2
"""Very high reads are no typing errors when over this share of the participants have them."""


class Eligibility(NamedTuple):
    """What became of each enrolled meter.

    Attributes:
        workers: The workers, knowing now which odd reads count.
        examined: The analyses of those that are included.
        is_screened: Per meter of the portfolio, whether one implausible read rules it out.
        has_high_season: Per meter, whether many participants of its kind have very high reads.
    """

    workers: Workers
    windows: Analyses
    exclusion: Ints
    examined: Examined
    is_screened: Bools
    has_high_season: Bools


class DaysLeftOut(NamedTuple):
    """The days that a rule took from the included meters of the ``participant`` or ``comparison`` group."""

    group: str
    rule: str
    n_meters: int
    n_days: int


def examine_participants(workers: Workers, enrolled: Projects, is_trusted: Bools) -> Eligibility:
    """Applies each rule in turn, and measures the meters that pass."""
    portfolio, options = workers.portfolio, workers.options
    days = options.reporting_days_from(enrolled.end_day)
    windows = portfolio.analyses(
        enrolled.meter, enrolled.start_day, enrolled.end_day, options.baseline_days, days
    )
    exclusion, kind = _lack_of_reads(portfolio, windows, options), portfolio.kind[enrolled.meter]

    def is_most(marks: Bools, least: int = 1, share: float = 0.5) -> Bools:
        """Per meter of the portfolio, whether over that share of its kind's participants are marked."""
        n_kinds, is_included = portfolio.kind.max(initial=0) + 1, exclusion == Exclusion.included
        n_marked, n_all = (np.bincount(kind[is_included & x], minlength=n_kinds) for x in (marks, True))
        found: Bools = ((n_marked > share * n_all) & (n_marked >= least))[portfolio.kind]
        return found

    exports = portfolio.has_new_export(windows)
    at_once = portfolio.analyses(
        enrolled.meter, enrolled.start_day, enrolled.end_day, options.baseline_days, WORKS_DAYS
    )
    is_solar_program = is_most(exports, MIN_PROGRAM_METERS) | is_most(
        exports & portfolio.has_new_export(at_once)
    )
    exclusion[(exclusion == Exclusion.included) & exports & ~is_solar_program[enrolled.meter]] = (
        Exclusion.new_export
    )

    tried = np.flatnonzero(exclusion == Exclusion.included)
    workers, examined = _examine(workers, windows[tried])
    measured, (has_spike, is_high) = examined.measured, np.zeros((2, len(enrolled)), dtype=bool)
    exclusion[tried[~measured.is_fitted]] = Exclusion.not_fitted
    exclusion[tried[measured.has_unknown_driver]] = Exclusion.constant_driver
    has_spike[tried], is_high[tried] = measured.has_spike & measured.is_fitted, measured.has_high_read
    has_high_season = is_most(is_high, MIN_PROGRAM_METERS, SHARED_SPIKES)
    is_screened = (
        ~is_most(has_spike) & ~has_high_season & ~is_trusted & ("implausible_read" not in options.waive)
    )
    exclusion[has_spike & is_screened[enrolled.meter]] = Exclusion.implausible_read
    return Eligibility(
        workers,
        windows,
        exclusion,
        examined.take(np.flatnonzero(exclusion[tried] == Exclusion.included)),
        is_screened,
        has_high_season,
    )


def _lack_of_reads(portfolio: Portfolio, windows: Analyses, options: SavingsOptions) -> Ints:
    meter, baseline, reporting = windows.meter, windows.baseline, windows.reporting
    lacks_baseline = baseline.missing_days > options.allowed_missing_days
    is_short = portfolio.kept_days(reporting) < options.min_reporting_days
    stopped_before, stopped_after = (
        portfolio.days_taken("stopped_meter", meter, x) > 0 for x in (baseline, reporting)
    )
    rules = {
        Exclusion.combined_meters: portfolio.joined_to[meter] != meter,
        Exclusion.no_reads: ~portfolio.has_reads[meter],
        Exclusion.no_weather: ~portfolio.has_weather[meter],
        Exclusion.stopped_meter: (lacks_baseline & stopped_before) | (is_short & stopped_after),
        Exclusion.short_baseline: lacks_baseline,
        Exclusion.baseline_left_out: ~has_baseline(portfolio, windows, options),
        Exclusion.short_reporting: is_short,
    }
    return np.select(list(rules.values()), list(rules), Exclusion.included)


def _examine(workers: Workers, participants: Analyses) -> tuple[Workers, Examined]:
    """Measures the participants, and finds out whether odd reads, such as an empty month, are ordinary.

    Reporting reads always count. If odd ones are common there, leaving out the baseline's would be paid as
    savings, so those meters are measured again. If they are not, the baseline's are more likely faults.
    """
    portfolio, examined = workers.portfolio, workers.examine(participants)
    kind, measured, n = portfolio.kind[participants.meter], examined.measured, len(participants)
    n_before, n_after = np.zeros((2, portfolio.kind.max(initial=0) + 1, 2))
    np.add.at(n_before, kind, measured.has_odd_baseline)
    np.add.at(n_after, kind, measured.has_odd_reporting)
    is_ordinary = (n_after > 0) & (ODD_READ_FACTOR * n_after >= n_before)
    workers = replace(workers, portfolio=replace(portfolio, counts_odd_reads=is_ordinary[portfolio.kind]))
    again = np.flatnonzero((measured.has_odd_baseline & is_ordinary[kind]).any(axis=1))
    if len(again) == 0:
        return workers, examined
    rows = np.arange(n)
    rows[again] = n + np.arange(len(again))
    return workers, Examined.concatenate([examined, workers.examine(participants[again])]).take(rows)


def barred_meters(
    portfolio: Portfolio, other_projects: Projects, comparisons: Ints | None, options: SavingsOptions
) -> Ints:
    """Per meter, what keeps it out of the comparison group whatever the dates, or ``other_fuel_or_unit``."""
    building, works, joined_to = portfolio.meters.building, portfolio.works, portfolio.joined_to
    barred = np.full(len(building), Fate.other_fuel_or_unit if comparisons is None else Fate.not_listed)
    if comparisons is None:
        barred[joined_to[other_projects.meter]] = Fate.has_project
    else:
        barred[joined_to[comparisons]] = Fate.other_fuel_or_unit
    is_free = barred[works.meter] == Fate.other_fuel_or_unit
    barred[np.isin(building, building[works.meter])] = Fate.shares_building
    may_wait = options.later_participants | (is_free & (comparisons is not None))
    # Whether one's works come late enough is settled for each participant that it might stand in for.
    barred[works.meter[may_wait & (works.start_day > works.start_day.min(initial=2**62))]] = (
        Fate.other_fuel_or_unit
    )
    barred[joined_to != np.arange(len(joined_to))] = Fate.combined_meters
    return barred


def days_left_out(
    portfolio: Portfolio, participants: Analyses, matches: Analyses, options: SavingsOptions
) -> list[DaysLeftOut]:
    """By group and rule. A comparison meter is counted once, over the dates of one of its participants."""
    compared = matches[np.unique(matches.meter, return_index=True)[1]]
    # One that stands in for a participant with few reads may have lost days after them.
    after = compared.reporting
    compared = replace(
        compared,
        reporting=replace(after, end_day=after.start_day + options.reporting_days_from(after.start_day)),
    )
    lent = LeftOut(portfolio.lent.meter, portfolio.lent.start_day, portfolio.lent.end_day)
    found = []
    for group, analyses in (("participant", participants), ("comparison", compared)):
        windows = analyses.baseline, analyses.reporting
        for rule in portfolio.left_out:
            days = portfolio.days_taken(rule, analyses.meter, *windows)
            if rule == "shared_event":
                days = days + sum(
                    lent.days_within(analyses.events_of, x.start_day, x.end_day) for x in windows
                )
            if days.any():
                found.append(DaysLeftOut(group, rule, int(np.count_nonzero(days)), int(days.sum())))
    return found
