"""Transformer loads as read, put on the local clock with one value for each moment."""

import math
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipelines.base.clocks import DAY, HOUR
from pipelines.base.errors import InputError
from pipelines.engine.issues import Issues
from pipelines.meters.periods.intervals import IntervalReads, first_in_utc, localise, without_repeats
from pipelines.meters.periods.lengths import own_lengths
from pipelines.meters.periods.rows import TimedReads, timed_reads
from pipelines.readers.cells.units import KILOWATTS, conversion_factor
from pipelines.readers.options import ReadOptions
from pipelines.sourced.keys import runs, sort_order
from prism_core.arrays import Floats, Ints, offsets_of


def settle_stamps(rows: pa.Table, options: ReadOptions, issues: Issues) -> tuple[IntervalReads, int]:
    """Each load in kW at the local start of its interval, in order, and the network's interval in seconds."""
    reads = timed_reads(rows, issues)
    reads = reads.take(sort_order(reads.source, reads.time))
    own_interval = np.array([_interval(np.sort(reads.time[own])) for own in each_transformer(reads)])
    interval = _common_interval(own_interval)
    ids = reads.meter_ids.to_pylist()
    for i in np.flatnonzero(own_interval > interval):
        message = (
            f"its loads come every {own_interval[i] / 60:g} minutes, and the others' every {interval // 60}"
        )
        issues.add("coarse_interval", "set_aside", message, meter_id=ids[i])
    for i in np.flatnonzero((own_interval > 0) & (own_interval < interval)):
        message = (
            f"its loads, every {own_interval[i] / 60:g} minutes, were averaged to {interval // 60} minutes"
        )
        issues.add("fine_interval", "changed", message, meter_id=ids[i])
    reads = reads.without(own_interval[reads.meter] > interval)
    step = np.where(own_interval > 0, own_interval, interval)[reads.meter]
    reads = replace(reads, value=_in_kilowatts(reads, step))
    loads = localise(reads, step, first_in_utc(reads), [options.timezone] * len(ids), issues)
    loads = without_repeats(loads, issues)
    moment = runs(loads.meter, loads.time)
    message = "the clocks went back, and the two loads at this time were averaged"
    loads.report(issues, np.bincount(moment)[moment] > 1, "clock_change", "merged", message)
    return loads, interval


def each_transformer(loads: TimedReads) -> list[slice]:
    """The rows of each transformer, once they are in its order."""
    offsets = offsets_of(np.bincount(loads.meter, minlength=len(loads.meter_ids)))
    return list(map(slice, offsets[:-1], offsets[1:]))


def _in_kilowatts(reads: TimedReads, step: Ints) -> Floats:
    """Power as it is, and energy over the length of its interval."""
    load_kw = reads.value.copy()
    for code, unit in enumerate(reads.units.to_pylist()):
        rows = reads.unit == code
        if unit in KILOWATTS:
            load_kw[rows] *= KILOWATTS[unit]
        else:
            seconds = own_lengths(reads)[rows]
            hours = np.where(seconds > 0, seconds, step[rows]) / HOUR
            load_kw[rows] *= conversion_factor(unit, "kWh", "electricity", {}) / hours
    return load_kw


def _interval(second: Ints) -> int:
    """The commonest step between a transformer's stamps, in seconds; zero if it has only one."""
    steps = np.diff(second)
    # A logger's clock wanders by some seconds.
    steps = np.where(steps >= 45, (steps + 30) // 60 * 60, steps)
    found, times = np.unique(steps[steps > 0], return_counts=True)
    return int(found[times.argmax()]) if len(found) else 0


def _common_interval(own: Ints) -> int:
    """The shortest interval that all can be averaged to. A few coarser than hourly do not set it."""
    regular = own[(own > 0) & (DAY % np.maximum(own, 1) == 0)]
    if not len(regular):
        raise InputError(
            "transformer_loads: no transformer has loads at a regular interval that divides the day, such "
            "as 15 minutes; check that the timestamps hold the time of day"
        )
    return math.lcm(60, *regular[regular <= max(HOUR, float(np.median(regular)))].tolist())
