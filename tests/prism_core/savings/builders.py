"""Small batches written by hand, and synthetic programs whose savings are known."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from prism_core.arrays import offsets_of
from prism_core.batch import Batch, Weather
from prism_core.columns import total
from prism_core.faults.remedies import faults_of
from prism_core.savings import Meters, Projects, evaluate_program
from prism_core.savings.flags import flags
from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

WEATHER = synthetic_weather(2, 2010, 2024)


def day(text):
    return int(np.datetime64(text, "D").astype(np.int64))


def ints(*values):
    return np.array(values, dtype=np.int64)


def batch_of(*meters, usage=None):
    """One series for each list of (start, end) pairs. Use is one a day unless it is given."""
    start, end = np.array([read for reads in meters for read in reads], dtype=np.int64).reshape(-1, 2).T
    flags = np.ones(len(meters), dtype=bool)
    return Batch(
        offsets=offsets_of(ints(*map(len, meters))),
        start_day=start,
        end_day=end,
        usage=np.asarray(end - start if usage is None else usage, dtype=float),
        drivers=np.zeros((len(start), 0)),
        station=np.zeros(len(meters), dtype=np.int64),
        can_heat=flags,
        can_cool=flags,
        is_aggregate=~flags,
    )


def reads_between(edges):
    return list(pairwise(edges))


def meters_of(count):
    """Electric meters, each in a building of its own."""
    return Meters(
        name=np.array([f"m{index}" for index in range(count)], dtype=object),
        fuel=np.full(count, "electricity", dtype=object),
        unit=np.full(count, "kWh", dtype=object),
        building=np.arange(count),
    )


def projects_of(meters, start="2022-01-01", end=None):
    meters = np.asarray(meters, dtype=np.int64)
    return Projects(meters, np.full(len(meters), day(start)), np.full(len(meters), day(end or start)))


@dataclass(frozen=True)
class Program:
    reads: Batch
    weather: Weather
    meters: Meters
    projects: Projects
    unsaved: np.ndarray
    """Per read, what would have been used with no project."""

    def evaluate(self, **arguments):
        return evaluate_program(self.reads, self.weather, self.meters, self.projects, **arguments)

    def with_usage(self, usage):
        return replace(self, reads=replace(self.reads, usage=usage))

    def true_savings(self, evaluation):
        """Per participant, the energy really saved over its reporting reads."""
        found, reads = evaluation.savings, self.reads
        opening, close = np.zeros((2, len(reads)))
        opening[found.meter], close[found.meter] = found.reporting_start_day, found.reporting_end_day
        is_inside = (reads.start_day >= opening[reads.series]) & (reads.end_day <= close[reads.series])
        return total(reads, (self.unsaved - reads.usage) * is_inside)[found.meter]


def program_of(n_participants, n_others=0, *, saving=0.1, drift=0.0, shared_drift=0.0, **synthetic):
    """The first meters have works on 1 January 2022. Each meter's level moves by ``drift`` every year."""
    synthetic = {"first_date": "2020-11-01", "n_reads": 28, "seed": 0} | synthetic
    reads = synthetic_meters(WEATHER, n_participants + n_others, **synthetic).batch
    rng = np.random.default_rng([1, synthetic["seed"]])
    year = (reads.start_day + reads.end_day - 2 * day("2010-01-01")) // 731
    level = np.exp(rng.normal(0, drift, (len(reads), 16)).cumsum(axis=1))[reads.series, year]
    is_after = reads.start_day >= day("2022-01-01")
    unsaved = reads.usage * level * (1 + shared_drift * is_after)
    usage = unsaved * (1 - saving * (is_after & (reads.series < n_participants)))
    projects = projects_of(range(n_participants))
    return Program(replace(reads, usage=usage), WEATHER, meters_of(len(reads)), projects, unsaved)


EDGES = [day(month) for month in np.arange("2021-01", "2023-02", dtype="datetime64[M]")]


def homes(n_participants, n_others=0, noise=0.03):
    """Heated homes with 24 calendar bills, and works after the twelfth."""
    count = n_participants + n_others
    program = program_of(n_participants, n_others)
    reads, weather = batch_of(*[reads_between(EDGES)] * count), program.weather
    degrees = np.maximum(60 - weather.temp_f, 0)
    usual = np.add.reduceat(20 + 0.5 * degrees, np.array(EDGES) - weather.first_day[0])[:-1]
    usage = usual * (1 + noise * np.random.default_rng(0).standard_normal((count, 24)))
    return replace(program, reads=replace(reads, usage=usage.ravel()))


def times(program, bills, factor, meters=slice(None)):
    usage = program.reads.usage.reshape(-1, 24).copy()
    usage[meters, bills] *= factor
    return program.with_usage(usage.ravel())


def left_out(found, rule, values="days"):
    """Per participant, the days or the reads that a rule left out."""
    spans = found.examined.faults
    spans = spans[spans.is_left_out & np.isin(spans.fault, faults_of(rule))]
    return np.bincount(spans.participant, getattr(spans, values), len(found.savings))


def flagged(found, code):
    return [flag.participant for flag in flags(found, np.zeros(len(found.savings))) if flag.code == code]
