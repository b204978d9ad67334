"""Chooses the meters with no project that are analysed over the participants' dates.

They serve three times. Each participant's nearest ones are its matches. An unmatched sample, the controls,
gives a second estimate of net savings. A wider circle calibrates each meter's interval. Participants with the
same dates, fuel, unit and matched attributes form a cohort, and share their controls and that circle.
"""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Bools, Ints
from prism_core.columns import Columns, codes
from prism_core.savings.comparison.cohorts import Tier, number_cohorts
from prism_core.savings.comparison.matching import are_alike, is_like_any, match, neighbourhood, profiles
from prism_core.savings.fates import Fate, advance
from prism_core.savings.inputs import Projects
from prism_core.savings.options import DAYS_PER_MONTH, SavingsOptions
from prism_core.savings.reads.portfolio import Analyses, Portfolio, seed_of
from prism_core.savings.uncertainty.calibration import meters_needed

CALIBRATION_METERS = 200
"""Enough to hold the coverage of a 90% interval within about two points."""

CONTROLS, CONTROLS_PER_PARTICIPANT = 600, 5
"""The least size of the unmatched sample, in all and for each participant. A trial uses every control."""

MIN_REPORTING_SHARE = 0.9
"""A meter stands in for a participant only if its reads cover this share of the reporting period."""

_CANDIDATES, _CANDIDATES_PER_PARTICIPANT = 5000, 50


@dataclass(frozen=True)
class Pairs(Columns):
    """Participants, each with a meter that is analysed over its dates.

    Attributes:
        is_match: Whether the meter is of the comparison group, and not only of the unmatched sample.
    """

    participant: Ints
    is_match: Bools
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
        pairs: Each participant's matches, nearest first, and its share of its cohort's controls.
        calibrators: Each cohort's calibration meters, in order of cohort.
        cohort: Per participant, its cohort.
        fate: Per meter of the portfolio, its ``Fate`` before any fit is made.
    """

    pairs: Pairs
    calibrators: Calibrators
    cohort: Ints
    fate: Ints


def has_baseline(portfolio: Portfolio, analyses: Analyses, options: SavingsOptions) -> Bools:
    """Whether the baseline is complete enough. Dates that the user left out are not missing, up to half."""
    return (analyses.baseline.missing_days <= options.allowed_missing_days) & (
        2 * portfolio.kept_days(analyses.baseline) >= options.baseline_days
    )


def comparison_fate(
    portfolio: Portfolio, analyses: Analyses, metered_days: Ints | int, options: SavingsOptions
) -> Ints:
    """Why each analysis cannot stand in for a participant's, or ``not_matched`` if it can.

    Events may not leave it with fewer than half of the participant's ``metered_days``.
    """
    before, after = analyses.baseline, analyses.reporting
    lacks_baseline = ~has_baseline(portfolio, analyses, options)
    is_short = after.missing_days > (1 - MIN_REPORTING_SHARE) * (after.end_day - after.start_day)
    is_short |= 2 * portfolio.kept_days(after) < metered_days
    has_stopped = portfolio.days_taken("stopped_meter", analyses.meter, before, after) > 0
    rules = {
        Fate.stopped_meter: has_stopped & (lacks_baseline | is_short),
        Fate.short_baseline: lacks_baseline,
        Fate.short_reporting: is_short,
        Fate.project_in_period: portfolio.has_project_during(analyses, portfolio.projects),
        Fate.new_export: portfolio.has_new_export(analyses),
    }
    return np.select(list(rules.values()), list(rules), Fate.not_matched)


def covered_days(participants: Analyses) -> Ints:
    """How far each participant's reporting reads reach. Nearly the whole period counts as the whole."""
    window = participants.reporting
    whole_days = window.end_day - window.start_day
    slack_days = np.minimum(DAYS_PER_MONTH / 2, (1 - MIN_REPORTING_SHARE) * whole_days)
    return np.where(window.reach_days > whole_days - slack_days, whole_days, window.reach_days)


def plan_comparison(
    portfolio: Portfolio,
    works: Projects,
    participants: Analyses,
    barred: Ints,
    strata: Ints,
    options: SavingsOptions,
) -> ComparisonPlan:
    """Matches the participants, and picks their controls and the meters that calibrate their intervals.

    Args:
        portfolio: The inputs.
        works: The project of each participant that has savings.
        participants: Their windows.
        barred: Per meter, the ``Fate`` that keeps it out of the comparison group whatever the dates, or
            ``other_fuel_or_unit`` if nothing does.
        strata: Per meter, a number that its comparison meters must share.
        options: The settings.
    """
    pool, station = _Pool(portfolio, barred, strata, options), portfolio.reads.station
    reporting_days, events_of = covered_days(participants), portfolio.events_of[works.meter]
    metered_days = np.minimum(portfolio.kept_days(participants.reporting), reporting_days)
    months, kind = np.rint(reporting_days / DAYS_PER_MONTH), pool.kind[works.meter]
    cohorts, n_alike = number_cohorts(works.start_day, works.end_day, months, kind), np.bincount(kind)
    participant_profiles, needed = profiles(portfolio, participants), meters_needed(options)
    is_trial, is_any_alike = options.design == "randomized", "unlike" in options.waive

    nothing = np.zeros(0, dtype=np.int64)
    calibrators, pairs = (
        [Calibrators(nothing, nothing, participants[nothing])],
        [(nothing, nothing, nothing > 0)],
    )
    for cohort in np.unique(cohorts):
        members = np.flatnonzero(cohorts == cohort)
        own, like = works[members], participant_profiles[members]
        dates = [
            _middle(x[members])
            for x in (works.start_day, works.end_day, reporting_days, metered_days, events_of)
        ]
        n_found = 0
        for tier in Tier:
            candidates = pool.candidates(own.meter, dates, tier, cohort)
            described = profiles(portfolio, candidates)
            if tier == Tier.comparison:
                is_like = is_like_any(like, described) | is_any_alike | is_trial
                advance(pool.fate, candidates.meter, np.where(is_like, Fate.not_matched, Fate.unlike))
                share = len(members) / n_alike[pool.kind[own.meter[0]]]
                member, control = pool.controls(len(members), share, candidates.meter[is_like])
                pairs.append((members[member], control, np.full(len(member), is_trial)))
            if tier == Tier.comparison and not is_trial:
                member, found = match(
                    like, station[own.meter], described, station[candidates.meter], options.matches
                )
                is_kept = are_alike(like[member], described[found]) | is_any_alike
                pairs.append((members[member[is_kept]], candidates.meter[found[is_kept]], is_kept[is_kept]))
            picked = candidates[neighbourhood(like, described, max(CALIBRATION_METERS, 2 * needed))]
            calibrators.append(Calibrators(np.full(len(picked), cohort), np.full(len(picked), tier), picked))
            n_found += len(picked)
            if n_found >= 2 * needed:  # The surplus allows for fits that fail.
                break

    participant, meter, is_match = map(np.concatenate, zip(*pairs, strict=True))
    own, days = works[participant], reporting_days[participant]
    analyses = portfolio.analyses(
        meter, own.start_day, own.end_day, options.baseline_days, days, events_of[participant]
    )
    can_compare = comparison_fate(portfolio, analyses, metered_days[participant], options) == Fate.not_matched
    planned = Pairs(participant, is_match, analyses)[can_compare]
    return ComparisonPlan(planned, Calibrators.concatenate(calibrators), cohorts, pool.fate)


def _middle(values: Ints) -> int:
    return int(np.sort(values)[(len(values) - 1) // 2])


class _Pool:
    """The meters in a seeded order, so that a large pool is sampled by taking the first that qualify."""

    def __init__(self, portfolio: Portfolio, barred: Ints, strata: Ints, options: SavingsOptions) -> None:
        meters = portfolio.meters
        self._portfolio, self._options, self.fate = portfolio, options, barred.copy()
        self._fuel, self.kind = codes(meters.fuel), codes(portfolio.kind, strata)
        self._is_listed, self._n_drawn = barred == Fate.other_fuel_or_unit, 0
        order = np.argsort([seed_of(f"{options.seed} {name}") for name in meters.name], kind="stable")
        self._order, self._place = order[barred[order] != Fate.shares_building], np.argsort(order)

    def candidates(self, members: Ints, dates: list[int], tier: Tier, cohort: int) -> Analyses:
        """Plenty of a tier's meters, or all, that have the reads for these dates and no project in them."""
        portfolio, options = self._portfolio, self._options
        works_start, works_end, reporting_days, metered_days, events_of = dates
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
            analyses = portfolio.analyses(meter, start, end, options.baseline_days, reporting_days, events_of)
            fate = comparison_fate(portfolio, analyses, metered_days, options)
            found.append(analyses[fate == Fate.not_matched])
            if tier == Tier.comparison:
                advance(self.fate, meter, np.where(fate == Fate.not_matched, Fate.unlike, fate))
        if tier == Tier.comparison:
            self.fate[waiting[self.fate[waiting] == Fate.other_fuel_or_unit]] = Fate.not_matched
            is_same_kind = portfolio.kind == portfolio.kind[members[0]]
            self.fate[is_same_kind & (self.fate == Fate.other_fuel_or_unit)] = Fate.other_attributes
        return Analyses.concatenate(found)

    def controls(self, n_members: int, share: float, candidates: Ints) -> tuple[Ints, Ints]:
        """Deals a cohort's ``share`` of the unmatched sample to its members, each control as often as any."""
        n_wanted = len(candidates) if self._options.design == "randomized" else CONTROLS
        count = min(
            len(candidates), max(CONTROLS_PER_PARTICIPANT * n_members, int(np.ceil(share * n_wanted)))
        )
        if count == 0:
            return candidates, candidates
        drawn = np.roll(candidates[np.argsort(self._place[candidates])], -self._n_drawn)[:count]
        self._n_drawn += count
        turn = np.arange(count * -(-n_members // count))
        return turn % n_members, drawn[turn % count]
