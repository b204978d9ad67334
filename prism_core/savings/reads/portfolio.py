"""Every meter's usable reads, indexed so that any meter can be analysed over any dates."""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, offsets_of, ranges, ratio
from prism_core.batch import Batch, Weather
from prism_core.columns import Columns, Texts, pairs, sum_by
from prism_core.dates import YEAR_DAYS
from prism_core.rules import MIN_WEATHER_SHARE
from prism_core.savings.inputs import Meters, Projects
from prism_core.savings.reads.events import Events
from prism_core.windows import ReadIndex, RunningSums, Window

NO_EVENTS = -1
_MIN_EARLIER_SHARE = 0.8


@dataclass(frozen=True)
class Analyses(Columns):
    """Meters, each with a baseline and a reporting window. A meter may recur, with other dates.

    Attributes:
        events_of: A participant whose left-out dates are left out of this analysis too, or ``NO_EVENTS``.
    """

    meter: Ints
    baseline: Window
    reporting: Window
    events_of: Ints


@dataclass(frozen=True)
class LeftOut(Columns):
    """Spans of days that a rule took from meters."""

    meter: Ints
    start_day: Ints
    end_day: Ints

    def days_within(self, meter: Ints, start_day: Ints, end_day: Ints) -> Floats:
        """Per row asked for, how many of the meter's days between those dates are left out."""
        row, span = pairs(meter, self.meter)
        days = np.minimum(end_day[row], self.end_day[span]) - np.maximum(start_day[row], self.start_day[span])
        return sum_by(row, np.maximum(days, 0), len(meter))


@dataclass(frozen=True)
class Periods:
    """The reads of some analyses, with events applied: all that a worker needs to measure them.

    Attributes:
        baseline: The baseline reads, less the energy that events added.
        reporting: The reporting reads, as metered.
        adjustment: Per reporting read, the energy that events added.
        weather: The weather of these meters' stations.
        names: Per analysis, the meter's id.
        opening_day: Per analysis, the first day of its reporting period.
        closing_day: The day after the last.
        counts_odd_reads: Per analysis, whether odd low reads, and odd high ones, count in its baseline total.
    """

    baseline: Batch
    reporting: Batch
    adjustment: Floats
    weather: Weather
    names: Texts
    opening_day: Ints
    closing_day: Ints
    counts_odd_reads: Bools


@dataclass(frozen=True)
class Portfolio:
    """The inputs of an evaluation, once the rules about single reads have been applied.

    Attributes:
        reads: The reads that can be used. The others count as missing.
        kind: Per meter, a number for its fuel and unit.
        joined_to: Per meter, the one whose series holds its reads: itself, unless the two were combined.
        works: The program's works, one for each meter that holds reads.
        projects: The works that keep a building's meters from standing in for a participant.
        has_reads: Per meter, whether it came with any reads.
        has_weather: Per meter, whether any of them had temperatures and drivers.
        temp_f: Per read, its mean temperature.
        events: The non-routine events.
        lent: The dates that participants also take from the meters that are compared with them.
        dispatches: The days of demand-response events, which daily baselines leave out.
        left_out: By rule, the days that it took.
        is_new_export: Per read, whether it exports where the meter did not a year before.
        is_strict: Whether a baseline may not start early to keep its first bill whole.
        counts_odd_reads: Per meter, whether odd low reads, and odd high ones, count in its baseline's total.
    """

    reads: Batch
    weather: Weather
    meters: Meters
    kind: Ints
    joined_to: Ints
    works: Projects
    projects: Projects
    has_reads: Bools
    has_weather: Bools
    temp_f: Floats
    events: Events
    lent: Events
    dispatches: Events
    left_out: dict[str, LeftOut]
    is_new_export: Bools
    is_strict: bool
    counts_odd_reads: Bools

    @cached_property
    def read_index(self) -> ReadIndex:
        return ReadIndex(self.reads)

    @cached_property
    def _on_reads(self) -> tuple[Floats, Bools]:
        return self.events.on_reads(self.read_index)

    @cached_property
    def _kept_days_before(self) -> Ints:
        return offsets_of(self.reads.days * ~self._on_reads[1])

    @cached_property
    def _new_exports_before(self) -> Ints:
        return offsets_of(self.is_new_export.astype(np.int64))

    @cached_property
    def routine_use(self) -> RunningSums:
        """Use and days of reads between any dates, with events applied."""
        added, is_left_out = self._on_reads
        return RunningSums(
            self.read_index, (self.reads.usage - added) * ~is_left_out, self.reads.days * ~is_left_out
        )

    @cached_property
    def events_of(self) -> Ints:
        """Per meter, the first that lends the same dates as it does, so that they can share analyses."""
        events_of, spans = np.full(len(self.meters), NO_EVENTS), dict[int, set[tuple[int, int, bool]]]()
        for events, is_dispatch in ((self.lent, False), (self.dispatches, True)):
            for meter, start, end in np.column_stack(
                [events.meter, events.start_day, events.end_day]
            ).tolist():
                spans.setdefault(meter, set()).add((start, end, is_dispatch))
        first: dict[frozenset[tuple[int, int, bool]], int] = {}
        for meter in sorted(spans):
            events_of[meter] = first.setdefault(frozenset(spans[meter]), meter)
        return events_of

    def analyses(
        self,
        meter: Ints,
        works_start: Ints,
        works_end: Ints,
        baseline_days: int,
        reporting_days: Ints | int,
        events_of: Ints | int = NO_EVENTS,
    ) -> Analyses:
        """The windows of each meter around the given works."""
        return Analyses(
            meter,
            self.read_index.baseline(meter, works_start, baseline_days, is_strict=self.is_strict),
            self.read_index.reporting(meter, works_end, reporting_days),
            np.full(len(meter), events_of),
        )

    def kept_days(self, window: Window) -> Ints:
        """Days that each window's reads cover, once events have left theirs out."""
        return self._kept_days_before[window.stop] - self._kept_days_before[window.first]

    def days_taken(self, rule: str, meter: Ints, *windows: Window) -> Floats:
        """Per meter, the days that a rule took from the given windows."""
        spans = self.left_out[rule]
        return sum((spans.days_within(meter, x.start_day, x.end_day) for x in windows), np.zeros(len(meter)))

    def has_new_export(self, analyses: Analyses) -> Bools:
        """Whether the meter began to export between the end of its baseline and that of its reporting."""
        before = self._new_exports_before
        return before[analyses.reporting.stop] > before[analyses.baseline.stop]

    def has_project_during(self, analyses: Analyses, projects: Projects) -> Bools:
        """Whether any of the projects is in the meter's building, between its first read and its last."""
        building, has_reads = self.meters.building, analyses.baseline.first < analyses.reporting.stop
        analysis, project = pairs(np.where(has_reads, building[analyses.meter], -1), building[projects.meter])
        overlaps = (
            projects.start_day[project] < self.reads.end_day[analyses.reporting.stop[analysis] - 1]
        ) & (projects.end_day[project] > self.reads.start_day[analyses.baseline.first[analysis]])
        return np.bincount(analysis[overlaps], minlength=len(analyses)) > 0

    def rise_from_year_before(self, analyses: Analyses) -> Floats:
        """The logarithm of use in the baseline's last year over that in the year before; NaN if unknown."""
        close = analyses.baseline.end_day
        (use, days), (earlier, earlier_days) = (
            self.routine_use.between(analyses.meter, end - YEAR_DAYS, end)
            for end in (close, close - YEAR_DAYS)
        )
        is_known = np.minimum(days, earlier_days) >= _MIN_EARLIER_SHARE * YEAR_DAYS
        return np.log(np.clip(ratio(use * earlier_days, earlier * days * is_known), 1 / 3, 3))

    def periods(self, analyses: Analyses) -> Periods:
        """The reads of the given analyses."""
        stations, station = np.unique(self.reads.station[analyses.meter], return_inverse=True)
        added, is_left_out = self._on_reads

        def select(window: Window, *, is_baseline: bool) -> tuple[Batch, Floats]:
            index = ranges(window.first, window.stop)
            reads = self.reads.windows(analyses.meter, window.first, window.stop)
            is_kept = ~is_left_out[index] & ~self.lent.touch(reads, analyses.events_of)
            for meter in (analyses.meter, analyses.events_of) if is_baseline else ():
                is_kept &= ~(self.dispatches.touch(reads, meter) & (reads.days == 1))
            return replace(reads.where(is_kept), station=station), added[index[is_kept]]

        baseline, in_baseline = select(analyses.baseline, is_baseline=True)
        reporting, adjustment = select(analyses.reporting, is_baseline=False)
        return Periods(
            baseline=replace(baseline, usage=baseline.usage - in_baseline),
            reporting=reporting,
            adjustment=adjustment,
            weather=self.weather.take(stations),
            names=self.meters.name[analyses.meter],
            opening_day=analyses.reporting.start_day,
            closing_day=analyses.reporting.end_day,
            counts_odd_reads=self.counts_odd_reads[analyses.meter],
        )


def mean_temperatures(reads: Batch, weather: Weather) -> Floats:
    """Per read, the mean temperature of its days in degrees F; NaN if too few of them are known."""
    station = reads.station[reads.series]
    mean_f = np.full(len(station), np.nan)
    has_station = station >= 0
    first, stop = weather.span(station[has_station], reads.start_day[has_station], reads.end_day[has_station])
    # Sums of whole numbers are exact, so a read's mean is the same whichever other stations are present.
    thousandths = offsets_of(np.rint(1000 * np.nan_to_num(weather.temp_f)).astype(np.int64))
    known = offsets_of(np.isfinite(weather.temp_f).astype(np.int64))
    known_days = known[stop] - known[first]
    has_enough = known_days >= MIN_WEATHER_SHARE * reads.days[has_station]
    mean_f[has_station] = ratio((thousandths[stop] - thousandths[first]) / 1000, known_days * has_enough)
    return mean_f


def seed_of(name: str) -> int:
    """A number that depends only on a meter's id, on every platform and in every process."""
    return int.from_bytes(blake2b(name.encode(), digest_size=7).digest())
