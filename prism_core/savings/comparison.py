"""Chooses the meters with no project that are analysed over the participants' dates.

They serve twice: each participant's nearest ones give net savings, and a wider circle calibrates its
interval. Participants with the same dates, fuel and unit form a cohort, and share that circle.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from prism_core.arrays import Bools, Ints
from prism_core.savings.calibration import meters_needed
from prism_core.savings.columns import Columns, Texts
from prism_core.savings.matching import match, neighbourhood, profiles
from prism_core.savings.options import DAYS_PER_MONTH, SavingsOptions
from prism_core.savings.portfolio import Analyses, Portfolio, Projects, seed_of

CALIBRATION_METERS = 200
"""Enough to hold the coverage of a 90% interval within about two points."""

MIN_REPORTING_SHARE = 0.9
"""A meter stands in for a participant only if its reads cover this share of the reporting period."""

_MAX_DATES = 60
_DATE_BINS_DAYS = (1, 7, 30)
_CANDIDATES, _CANDIDATES_PER_PARTICIPANT = 5000, 50


class Fate(IntEnum):
    """How far a meter got towards the comparison group. Its fate is the furthest it got for any cohort."""

    participant = -1
    not_listed = 0
    has_project = 1
    shares_building = 2
    other_fuel_or_unit = 3
    short_baseline = 4
    short_reporting = 5
    project_in_period = 6
    not_matched = 7
    not_fitted = 8
    implausible_read = 9
    included = 10


class Tier(IntEnum):
    """Who may calibrate an interval. A tier is drawn on only when those before it are too few."""

    comparison = 0
    same_fuel = 1
    other_fuels = 2


@dataclass(frozen=True)
class Matches(Columns):
    """Pairs of a participant and a comparison meter, which is analysed over that participant's own dates."""

    participant: Ints
    analyses: Analyses


@dataclass(frozen=True)
class Calibrators(Columns):
    """Meters that calibrate a cohort's intervals, with their ``Tier``, analysed over the cohort's dates."""

    cohort: Ints
    tier: Ints
    analyses: Analyses


@dataclass(frozen=True)
class ComparisonPlan:
    """The analyses to run on meters with no project.

    Attributes:
        matches: Each participant's comparison meters.
        calibrators: Each cohort's calibration meters, in order of cohort.
        cohort: Per participant, its cohort.
        fate: Per meter of the portfolio, its ``Fate`` before any fit is made.
    """

    matches: Matches
    calibrators: Calibrators
    cohort: Ints
    fate: Ints


def has_baseline(portfolio: Portfolio, analyses: Analyses, options: SavingsOptions) -> Bools:
    """Whether the baseline is complete enough. Dates that the user left out are not missing, up to half."""
    return (analyses.baseline.missing_days <= options.allowed_missing_days) & (
        2 * portfolio.kept_days(analyses.baseline) >= options.baseline_days
    )


def stand_in_fate(
    portfolio: Portfolio, analyses: Analyses, reporting_days: Ints | int, options: SavingsOptions
) -> Ints:
    """Why each analysis cannot stand in for a participant's, or ``not_matched`` if it can."""
    is_short = (analyses.reporting.missing_days > (1 - MIN_REPORTING_SHARE) * reporting_days) | (
        2 * portfolio.kept_days(analyses.reporting) < reporting_days
    )
    rules = {
        Fate.short_baseline: ~has_baseline(portfolio, analyses, options),
        Fate.short_reporting: is_short,
        Fate.project_in_period: portfolio.has_project_during(analyses, portfolio.projects),
    }
    return np.select(list(rules.values()), list(rules), Fate.not_matched)


def covered_days(participants: Analyses, options: SavingsOptions) -> Ints:
    """How far each participant's reporting reads reach. Nearly the whole period counts as the whole."""
    reach_days = participants.reporting.reach_days
    slack_days = min(DAYS_PER_MONTH / 2, (1 - MIN_REPORTING_SHARE) * options.reporting_days)
    is_whole = reach_days > options.reporting_days - slack_days
    return np.where(is_whole, options.reporting_days, reach_days)


def _codes(*labels: Texts) -> Ints:
    """A number for each distinct combination of labels."""
    known: dict[tuple[str, ...], int] = {}
    return np.array([known.setdefault(row, len(known)) for row in zip(*labels, strict=True)], dtype=np.int64)


def plan_comparison(
    portfolio: Portfolio, works: Projects, participants: Analyses, barred: Ints, options: SavingsOptions
) -> ComparisonPlan:
    """Matches the participants, and picks the meters that calibrate their intervals.

    Args:
        portfolio: The inputs.
        works: The project of each participant that has savings.
        participants: Their windows.
        barred: Per meter, the ``Fate`` that keeps it out of the comparison group whatever the dates, or
            ``other_fuel_or_unit`` if nothing does.
        options: The settings.
    """
    pool, station = _Pool(portfolio, barred, options), portfolio.reads.station
    reporting_days = covered_days(participants, options)
    cohorts = _cohorts(works, reporting_days, pool.kind[works.meter])
    participant_profiles, needed = profiles(portfolio, participants), meters_needed(options)

    nothing = np.zeros(0, dtype=np.int64)
    calibrators, pairs = [Calibrators(nothing, nothing, participants[nothing])], [(nothing, nothing)]
    for cohort in np.unique(cohorts):
        members = np.flatnonzero(cohorts == cohort)
        own, like = works[members], participant_profiles[members]
        dates = _middle(own.start_day), _middle(own.end_day), _middle(reporting_days[members])
        n_found = 0
        for tier in Tier:
            candidates = pool.candidates(own.meter, dates, tier, cohort)
            described = profiles(portfolio, candidates)
            if tier == Tier.comparison:
                member, found = match(
                    like, station[own.meter], described, station[candidates.meter], options.matches
                )
                pairs.append((members[member], candidates.meter[found]))
            picked = candidates[neighbourhood(like, described, max(CALIBRATION_METERS, 2 * needed))]
            calibrators.append(Calibrators(np.full(len(picked), cohort), np.full(len(picked), tier), picked))
            n_found += len(picked)
            if n_found >= 2 * needed:  # The surplus allows for fits that fail.
                break

    participant, meter = map(np.concatenate, zip(*pairs, strict=True))
    own, days = works[participant], reporting_days[participant]
    analyses = portfolio.analyses(meter, own.start_day, own.end_day, options.baseline_days, days)
    matches = Matches(participant, analyses)[
        stand_in_fate(portfolio, analyses, days, options) == Fate.not_matched
    ]
    return ComparisonPlan(matches, Calibrators.concatenate(calibrators), cohorts, pool.fate)


def _cohorts(works: Projects, reporting_days: Ints, kind: Ints) -> Ints:
    """Numbers the cohorts. Dates are exact unless they are many; then they are binned by 7 or 30 days."""
    months = np.rint(reporting_days / DAYS_PER_MONTH)
    for width in _DATE_BINS_DAYS:
        dates = np.column_stack([works.start_day // width, works.end_day // width, months])
        if len(np.unique(dates, axis=0)) <= _MAX_DATES:
            break
    return np.unique(np.column_stack([dates, kind]), axis=0, return_inverse=True)[1].ravel()


def _middle(days: Ints) -> int:
    return int(np.sort(days)[(len(days) - 1) // 2])


class _Pool:
    """The meters in a seeded order, so that a large pool is sampled by taking the first that qualify."""

    def __init__(self, portfolio: Portfolio, barred: Ints, options: SavingsOptions) -> None:
        meters = portfolio.meters
        self._portfolio, self._options, self.fate = portfolio, options, barred.copy()
        self._fuel, self.kind = _codes(meters.fuel), _codes(meters.fuel, meters.unit)
        self._is_listed = barred == Fate.other_fuel_or_unit
        order = np.argsort([seed_of(f"{options.seed} {name}") for name in meters.name], kind="stable")
        self._order = order[barred[order] != Fate.shares_building]

    def candidates(self, members: Ints, dates: tuple[int, int, int], tier: Tier, cohort: int) -> Analyses:
        """Plenty of a tier's meters, or all, that have the reads for these dates and no project in them."""
        portfolio, options = self._portfolio, self._options
        works_start, works_end, reporting_days = dates
        is_comparison = self._is_listed & (self.kind == self.kind[members[0]])
        is_same_fuel = self._fuel == self._fuel[members[0]]
        is_admitted = (is_comparison, is_same_fuel & ~is_comparison, ~is_same_fuel)[tier]
        # Cohorts start at different places in a large pool, so that together they draw on all of it.
        waiting = np.roll(self._order[is_admitted[self._order]], -cohort * _CANDIDATES)
        wanted = max(_CANDIDATES, _CANDIDATES_PER_PARTICIPANT * len(members))
        found: list[Analyses] = []
        while not found or (len(waiting) and sum(map(len, found)) < wanted):
            meter, waiting = np.sort(waiting[:wanted]), waiting[wanted:]
            start, end = np.full(len(meter), works_start), np.full(len(meter), works_end)
            analyses = portfolio.analyses(meter, start, end, options.baseline_days, reporting_days)
            fate = stand_in_fate(portfolio, analyses, reporting_days, options)
            found.append(analyses[fate == Fate.not_matched])
            if tier == Tier.comparison:
                self.fate[meter] = np.maximum(self.fate[meter], fate)
        if tier == Tier.comparison:
            self.fate[waiting] = Fate.not_matched
        return Analyses.concatenate(found)
