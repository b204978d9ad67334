"""Groups participants whose dates are alike, and analyses meters with no project over each group's dates."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipelines.hours.shards import Shards
from pipelines.hours.study import EARLIER_YEARS, Meter, Study, grouped
from prism_core.arrays import DAYS_PER_YEAR
from prism_core.hourly.analysis import PeriodMeans, Span
from prism_core.hourly.periods import Period
from prism_core.hourly.placebos import Drift, analyse_placebos
from prism_core.savings.program import MIN_COMPARISON_BUILDINGS

__all__ = ["Cohort", "Findings", "StandIn", "cohorts_of", "compare", "earlier_years"]

COHORT_DAYS = 30
MOST_MATCHES = 100
"""Of a cohort's matched meters, this many are analysed, or one for each participant if that is more."""
FEWEST_ANALYSED = 60
"""Other meters with no project make the number up to this, to size the intervals."""

_WARM_UP_DAYS = 14

_MATCHES = """
    select meter_id, list(comparison_meter_id order by comparison_meter_id)
    from comparison_matches where evaluation = ? group by meter_id
"""


@dataclass(frozen=True)
class Cohort:
    """Participants of one fuel, unit and station, whose works began and ended within the same 30 days.

    Attributes:
        baseline: The earliest of their baselines.
        reporting: The days from the first of their reporting days to the last.
        span: The days of hours and weather that their analyses need.
        matches: By participant, its matched comparison meters that have hours.
    """

    meters: list[Meter]
    baseline: Span
    reporting: Span
    span: Span
    matches: dict[str, list[str]]


class StandIn(NamedTuple):
    """One analysis with no project, and the participants that it stands in for."""

    meter: Meter
    years_back: int
    participants: list[str]


class Findings(NamedTuple):
    """Analyses with no project. ``means`` has a row for each, and ``drift`` is None with too few matches."""

    stand_ins: list[StandIn]
    means: PeriodMeans
    drift: Drift | None


def cohorts_of(study: Study, meters: Sequence[Meter]) -> list[Cohort]:
    """``meters`` have savings and hours, and share a fuel and a unit."""
    savings = study.savings
    matches = dict(study.step.db.execute(_MATCHES, [study.request.name]).fetchall())

    def key(meter: Meter) -> tuple[object, ...]:
        row = savings[meter.meter_id]
        return meter.station_id, row["works_start"] // COHORT_DAYS, row["works_end"] // COHORT_DAYS

    cohorts = []
    for members in grouped(meters, key).values():
        rows = [savings[meter.meter_id] for meter in members]
        end = min(row["works_start"] for row in rows)
        baseline = Span(end - study.request.options.baseline_days, end)
        reporting = Span(
            min(row["reporting_start"] for row in rows), max(row["reporting_end"] for row in rows)
        )
        first_day = min(baseline.first_day, *(row["baseline_start"] for row in rows))
        own = {
            row["meter_id"]: [other for other in matches.get(row["meter_id"], ()) if other in study.meters]
            for row in rows
        }
        cohorts.append(
            Cohort(members, baseline, reporting, Span(first_day - _WARM_UP_DAYS, reporting.end_day), own)
        )
    return cohorts


def compare(study: Study, shards: Shards, cohort: Cohort, periods: Sequence[Period]) -> Findings:
    """Each match counts for an equal part of each participant that it was matched to."""
    weight: Counter[str] = Counter()
    for meter_id, matches in cohort.matches.items():
        weight.update(dict.fromkeys(matches, study.savings[meter_id]["size"] / max(len(matches), 1)))
    weights = dict(weight.most_common(max(MOST_MATCHES, len(cohort.meters))))
    meters = [study.meters[meter_id] for meter_id in weights]
    if periods and len(meters) < FEWEST_ANALYSED:
        others = (
            meter for meter in study.meters.values() if meter.has_no_project and meter.meter_id not in weights
        )
        meters += study.most_like(cohort.meters[0], others, cohort.span)[: FEWEST_ANALYSED - len(meters)]
    analysed, means, drift = _analyse(
        study, shards, meters, weights, cohort.baseline, cohort.reporting, periods
    )
    pairs = [(other, meter_id) for meter_id, matches in cohort.matches.items() for other in matches]
    matched_to = grouped(pairs, lambda pair: pair[0])
    stand_ins = [
        StandIn(meter, 0, [meter_id for _, meter_id in matched_to.get(meter.meter_id, ())])
        for meter in analysed
    ]
    n_buildings = len({meter.building for meter in analysed if meter.meter_id in weights})
    return Findings(stand_ins, means, drift if n_buildings >= MIN_COMPARISON_BUILDINGS else None)


def earlier_years(study: Study, shards: Shards, cohort: Cohort, periods: Sequence[Period]) -> list[Findings]:
    """The participants themselves, as if their works had been a year or two earlier."""
    found = []
    for years_back in range(1, EARLIER_YEARS + 1):
        shift = round(years_back * DAYS_PER_YEAR)
        baseline = Span(*(day - shift for day in cohort.baseline))
        end_day = min(cohort.reporting.end_day - shift, cohort.baseline.end_day)
        reporting = Span(cohort.reporting.first_day - shift, end_day)
        if reporting.first_day >= reporting.end_day:
            continue
        least = study.request.options.baseline_days - study.request.options.allowed_missing_days
        worked_on = _worked_on(study, Span(baseline.first_day, end_day))
        meters = [
            meter
            for meter in cohort.meters
            if meter.days_within(baseline) >= least and meter.meter_id not in worked_on
        ]
        analysed, means, _ = _analyse(study, shards, meters, {}, baseline, reporting, periods)
        found.append(
            Findings([StandIn(meter, years_back, [meter.meter_id]) for meter in analysed], means, None)
        )
    return found


def _worked_on(study: Study, span: Span) -> set[str]:
    within = "end_date - date '1970-01-01' > ? and start_date - date '1970-01-01' < ?"
    return set(study.step.query(f"select meter_id from projects where {within}", *span)[0].to_pylist())


def _analyse(
    study: Study,
    shards: Shards,
    meters: Sequence[Meter],
    weights: dict[str, int] | dict[str, float],
    baseline: Span,
    reporting: Span,
    periods: Sequence[Period],
) -> tuple[list[Meter], PeriodMeans, Drift]:
    analysed, means, drift = [], [], Drift.none(reporting)
    shared = (baseline, reporting, study.step.settings.hourly.model, periods)
    for shard, found in shards.map(
        analyse_placebos,
        meters,
        Span(baseline.first_day - _WARM_UP_DAYS, reporting.end_day),
        lambda shard: (np.array([weights.get(meter.meter_id, 0.0) for meter in shard.meters]), *shared),
    ):
        analysed += [shard.meters[place] for place in found.meter]
        means.append(found.means)
        drift += found.drift
    return analysed, PeriodMeans.stacked(means, len(periods)), drift
