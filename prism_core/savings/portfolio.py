"""What an evaluation draws on: meters, their reads and weather, projects and events."""

from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Self

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, offsets_of, ranges, ratio
from prism_core.batch import Batch, Weather
from prism_core.rules import MIN_WEATHER_SHARE
from prism_core.savings.columns import Columns, Texts
from prism_core.savings.events import Events
from prism_core.savings.windows import Timeline, Window


@dataclass(frozen=True)
class Meters(Columns):
    """One row for each series of the reads.

    Attributes:
        name: The meter's id. It seeds the meter's random draws, so that they do not depend on other meters.
        fuel: Its fuel. Participants are compared with meters of their own fuel and unit.
        unit: The unit of its reads.
        building: A number from zero up that the meters of one building share.
    """

    name: Texts
    fuel: Texts
    unit: Texts
    building: Ints


@dataclass(frozen=True)
class Projects(Columns):
    """Works done on meters.

    Attributes:
        meter: The meter's index.
        start_day: The number of the day on which the works began.
        end_day: The number of the first day that counts as after them. It may equal ``start_day``.
    """

    meter: Ints
    start_day: Ints
    end_day: Ints

    @classmethod
    def none(cls) -> Self:
        """No projects."""
        empty = np.zeros(0, dtype=np.int64)
        return cls(empty, empty, empty)

    def merged(self) -> Self:
        """One project for each meter, in order of meter, from its first start to its last end."""
        ordered = self[np.argsort(self.meter, kind="stable")]
        meter, first = np.unique(ordered.meter, return_index=True)
        return type(self)(
            meter, np.minimum.reduceat(ordered.start_day, first), np.maximum.reduceat(ordered.end_day, first)
        )


@dataclass(frozen=True)
class Analyses(Columns):
    """Meters, each with a baseline and a reporting window. A meter may recur, with other dates."""

    meter: Ints
    baseline: Window
    reporting: Window


@dataclass(frozen=True)
class Periods:
    """The reads of some analyses, with events applied: all that a worker needs to measure them.

    Attributes:
        baseline: The baseline reads, less the energy that events added.
        reporting: The reporting reads, as metered.
        adjustment: Per reporting read, the energy that events added.
        weather: The weather of these meters' stations.
        names: Per analysis, the meter's id.
    """

    baseline: Batch
    reporting: Batch
    adjustment: Floats
    weather: Weather
    names: Texts


class Portfolio:
    """The inputs of an evaluation, indexed so that any meter can be analysed over any dates.

    Reads that lack their weather or a driver cannot be predicted, and count as missing.
    """

    def __init__(
        self,
        reads: Batch,
        weather: Weather,
        meters: Meters,
        projects: Projects,
        events: Events,
        needs_weather: bool = True,
    ) -> None:
        temp_f = mean_temperatures(reads, weather)
        if not needs_weather:
            temp_f = np.zeros(len(temp_f))
        is_usable = np.isfinite(temp_f) & np.isfinite(reads.usage) & np.isfinite(reads.drivers).all(axis=1)
        self.meters, self.weather = meters, weather
        self.has_reads = np.diff(reads.offsets) > 0
        self.reads = reads if is_usable.all() else reads.where(is_usable)
        self.temp_f = temp_f[is_usable]
        self.timeline = Timeline(self.reads)
        self._adjustment, self._is_left_out = events.on_reads(self.timeline)
        self._kept_days_before = offsets_of(self.reads.days * ~self._is_left_out)
        self.projects = projects[np.argsort(meters.building[projects.meter], kind="stable")]

    def analyses(
        self, meter: Ints, works_start: Ints, works_end: Ints, baseline_days: int, reporting_days: Ints | int
    ) -> Analyses:
        """The windows of each meter around the given works."""
        return Analyses(
            meter,
            self.timeline.baseline(meter, works_start, baseline_days),
            self.timeline.reporting(meter, works_end, reporting_days),
        )

    def kept_days(self, window: Window) -> Ints:
        """Days that each window's reads cover, once events have left theirs out."""
        return self._kept_days_before[window.stop] - self._kept_days_before[window.first]

    def has_project_during(self, analyses: Analyses, projects: Projects) -> Bools:
        """Whether any of the projects is in the meter's building, between its first read and its last."""
        projects = projects[np.argsort(self.meters.building[projects.meter], kind="stable")]
        buildings, building = self.meters.building[projects.meter], self.meters.building[analyses.meter]
        first, stop = np.searchsorted(buildings, building), np.searchsorted(buildings, building, "right")
        stop = np.where(analyses.baseline.first < analyses.reporting.stop, stop, first)
        analysis, project = np.repeat(np.arange(len(analyses)), stop - first), projects[ranges(first, stop)]
        overlaps = (project.start_day < self.reads.end_day[analyses.reporting.stop[analysis] - 1]) & (
            project.end_day > self.reads.start_day[analyses.baseline.first[analysis]]
        )
        return np.bincount(analysis[overlaps], minlength=len(analyses)) > 0

    def periods(self, analyses: Analyses) -> Periods:
        """The reads of the given analyses."""
        stations, station = np.unique(self.reads.station[analyses.meter], return_inverse=True)

        def select(window: Window) -> tuple[Batch, Floats]:
            index = ranges(window.first, window.stop)
            is_kept = ~self._is_left_out[index]
            reads = self.reads.windows(analyses.meter, window.first, window.stop).where(is_kept)
            return replace(reads, station=station), self._adjustment[index[is_kept]]

        (baseline, added), (reporting, adjustment) = select(analyses.baseline), select(analyses.reporting)
        return Periods(
            baseline=replace(baseline, usage=baseline.usage - added),
            reporting=reporting,
            adjustment=adjustment,
            weather=self.weather.take(stations),
            names=self.meters.name[analyses.meter],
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
