"""Chooses the meters with no project that are analysed over the participants' dates.

They serve twice: each participant's nearest ones give net savings, and a wider circle calibrates its
interval. Participants with the same dates, fuel and unit form a cohort, and share those analyses.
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
    """Pairs of a participant and an analysis of one of its comparison meters."""

    participant: Ints
    analysis: Ints


@dataclass(frozen=True)
class ComparisonPlan:
    """The analyses to run on meters with no project.

    Attributes:
        analyses: The meters and their windows.
        cohort: Per analysis, the cohort whose dates it has.
        tier: Per analysis, its ``Tier``.
        participant_cohort: Per participant, its cohort.
        matches: Each participant's comparison meters.
        fate: Per meter of the portfolio, its ``Fate`` before any fit is made.
    """

    analyses: Analyses
    cohort: Ints
    tier: Ints
    participant_cohort: Ints
    matches: Matches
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


def codes(*labels: Texts) -> Ints:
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
    meters = portfolio.meters
    fuel, kind = codes(meters.fuel), codes(meters.fuel, meters.unit)
    reporting_days = covered_days(participants, options)
    participant_cohort = _cohorts(works, reporting_days, kind[works.meter])
    participant_profiles = profiles(portfolio, participants)
    pool = _Pool(portfolio, options, barred.copy())
    is_free = barred[pool.order] != Fate.shares_building
    is_listed = barred[pool.order] == Fate.other_fuel_or_unit
    pool_fuel, pool_kind = fuel[pool.order], kind[pool.order]

    nothing = np.zeros(0, dtype=np.int64)
    chosen, cohorts, tiers, matches = (
        [participants[nothing]],
        [nothing],
        [nothing],
        [Matches(nothing, nothing)],
    )
    n_chosen, needed = 0, meters_needed(options)
    for cohort in range(participant_cohort.max(initial=-1) + 1):
        members = np.flatnonzero(participant_cohort == cohort)
        first, like = works.meter[members[0]], participant_profiles[members]
        dates = (
            _middle(works.start_day[members]),
            _middle(works.end_day[members]),
            _middle(reporting_days[members]),
        )
        is_comparison, is_same_fuel = is_listed & (pool_kind == kind[first]), pool_fuel == fuel[first]
        admitted = (is_comparison, is_free & is_same_fuel & ~is_comparison, is_free & ~is_same_fuel)
        n_found = 0
        for tier in Tier:
            wanted = max(_CANDIDATES, _CANDIDATES_PER_PARTICIPANT * len(members))
            candidates = pool.eligible(pool.order[admitted[tier]], dates, wanted, tier)
            described = profiles(portfolio, candidates)
            picked = neighbourhood(like, described, max(CALIBRATION_METERS, 2 * needed))
            if tier == Tier.comparison:
                stations = portfolio.reads.station
                member, found = match(
                    like,
                    stations[works.meter[members]],
                    described,
                    stations[candidates.meter],
                    options.matches,
                )
                picked = np.union1d(picked, found)
                analysis = n_chosen + np.searchsorted(picked, found)
                matches.append(Matches(members[member], analysis))
            chosen.append(candidates[picked])
            cohorts.append(np.full(len(picked), cohort))
            tiers.append(np.full(len(picked), tier))
            n_chosen, n_found = n_chosen + len(picked), n_found + len(picked)
            if n_found >= 2 * needed:  # The surplus allows for fits that fail.
                break
    return ComparisonPlan(
        analyses=Analyses.concatenate(chosen),
        cohort=np.concatenate(cohorts),
        tier=np.concatenate(tiers),
        participant_cohort=participant_cohort,
        matches=Matches.concatenate(matches),
        fate=pool.fate,
    )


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

    def __init__(self, portfolio: Portfolio, options: SavingsOptions, fate: Ints) -> None:
        self._portfolio, self._options, self.fate = portfolio, options, fate
        self.order = np.argsort(
            [seed_of(f"{options.seed} {name}") for name in portfolio.meters.name], kind="stable"
        )

    def eligible(self, meters: Ints, dates: tuple[int, int, int], wanted: int, tier: Tier) -> Analyses:
        """At least ``wanted`` meters, or all, with the reads for these dates and no project in them."""
        portfolio, options = self._portfolio, self._options
        works_start, works_end, reporting_days = dates
        found: list[Analyses] = []
        seen = 0
        while not found or (seen < len(meters) and sum(map(len, found)) < wanted):
            meter = meters[seen : seen + wanted]
            start, end = np.full(len(meter), works_start), np.full(len(meter), works_end)
            analyses = portfolio.analyses(meter, start, end, options.baseline_days, reporting_days)
            fate = stand_in_fate(portfolio, analyses, reporting_days, options)
            if tier == Tier.comparison:
                self.fate[meter] = np.maximum(self.fate[meter], fate)
            found.append(analyses[fate == Fate.not_matched])
            seen += wanted
        if tier == Tier.comparison:
            self.fate[meters[seen:]] = Fate.not_matched
        return Analyses.concatenate(found)
