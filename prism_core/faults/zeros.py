"""Tells a zero that a meter can really read from a read that was lost (CalTRACK 2.2.1.4)."""

from dataclasses import dataclass, replace

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, offsets_of, ratio
from prism_core.batch import Batch
from prism_core.columns import Columns, total
from prism_core.dates import YEAR_DAYS
from prism_core.faults.runs import Runs
from prism_core.windows import meter_days

NEAR_DAYS = 35
"""A zero is real if the meter exported in the year before it, or in the five weeks after."""

OFF_WEEKS, SHUTDOWN_DAYS = 4, 18
"""Zeros on one weekday for four weeks running are a timetable. Such a meter may also close for a holiday."""

IDLE_SHARE = 0.03
"""Scattered zeros matter when the share of predicted use that falls on them differs by this much."""


def real_zeros(reads: Batch, is_zero: Bools) -> Bools:
    """Per read, whether it is one of the marked zeros, and the meter exports or keeps a weekly timetable.

    Only nearby reads have a say, so that a new one cannot rewrite a finished year.
    """
    runs, series, is_real = Runs.of(reads, is_zero, spans_gaps=False), reads.series, is_zero.copy()
    start, end = (meter_days(series[is_zero], day[is_zero]) for day in (reads.start_day, reads.end_day))
    run_days, is_export = runs.days[runs.run], reads.usage < 0
    short = start[run_days < 7]
    weeks = short[:, np.newaxis] + 7 * np.arange(OFF_WEEKS)
    timetabled = np.unique(weeks[np.isin(weeks, short).all(axis=1)])
    is_off = _has_near(start, timetabled, NEAR_DAYS) & (run_days <= SHUTDOWN_DAYS)
    exports = meter_days(series[is_export], reads.end_day[is_export])
    is_real[is_zero] = is_off | _has_near(end, exports, YEAR_DAYS + 1)
    return is_real


def idle_days(baseline: Batch, fitted: Floats, reporting: Batch, predicted: Floats) -> tuple[Bools, Bools]:
    """Per read of each period, whether it is a zero of the period that has far more of them than the other.

    Scattered zeros may be days off or gaps in a logger's record. That matters only if one period has more.
    """
    marks, shares = [], []
    for reads, use in ((baseline, fitted), (reporting, predicted)):
        is_zero, use = reads.usage == 0, np.maximum(np.nan_to_num(use), 0.0)
        marks.append(is_zero & ~real_zeros(reads, is_zero))
        shares.append(ratio(total(reads, use * marks[-1]), total(reads, use), 0.0))
    rise = shares[1] - shares[0]
    return marks[0] & (rise < -IDLE_SHARE)[baseline.series], marks[1] & (rise > IDLE_SHARE)[reporting.series]


def _has_near(day: Ints, marked: Ints, days_before: int) -> Bools:
    return np.searchsorted(marked, day + NEAR_DAYS, "right") > np.searchsorted(marked, day - days_before)


@dataclass(frozen=True)
class LostZeros(Columns):
    """Reads of zero that were taken as lost, in order of meter and date."""

    meter: Ints
    start_day: Ints
    end_day: Ints

    def holds(self, meter: Ints, start_day: Ints) -> Bools:
        """Per meter and day, whether one of them starts then."""
        return np.isin(meter_days(meter, start_day), meter_days(self.meter, self.start_day))

    def put_back(self, reads: Batch, meters: Ints) -> Batch:
        """The reads of the given meters, which rise, with their zeros. A zero takes a neighbour's drivers."""
        own = self[np.isin(self.meter, meters)]
        if not (len(own) and len(reads.usage)):
            return reads
        series = np.searchsorted(meters, own.meter)
        at = np.searchsorted(meter_days(reads.series, reads.start_day), meter_days(series, own.start_day))
        return replace(
            reads,
            offsets=reads.offsets + offsets_of(np.bincount(series, minlength=len(reads))),
            start_day=np.insert(reads.start_day, at, own.start_day),
            end_day=np.insert(reads.end_day, at, own.end_day),
            usage=np.insert(reads.usage, at, 0.0),
            drivers=np.insert(reads.drivers, at, reads.drivers[np.maximum(at - 1, 0)], axis=0),
        )
