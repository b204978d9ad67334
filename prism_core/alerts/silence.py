"""Meters whose reads have stopped arriving while those of their cohort go on."""

import numpy as np

from prism_core.alerts.kinds import PATTERNS, Alerts, reduced
from prism_core.arrays import DAYS_PER_YEAR, Ints
from prism_core.batch import Batch

RECENT_READS = 12
LEAST_READS = 3


def find_silences(batch: Batch, cohort: Ints, grace_days: int, months: int) -> Alerts:
    """Each alert covers the first missing read, or ``grace_days`` if longer, at the meter's recent mean use.

    A meter is silent once half of its cohort has reads that end later than its own by twice its longest
    recent read and ``grace_days``. The calendar plays no part, so the same reads give the same alerts.
    One that fell silent over ``months`` before the cohort's newest reads is old news.
    """
    series = np.flatnonzero(np.diff(batch.offsets) >= LEAST_READS)
    stop = batch.offsets[series + 1]
    last_day, newest = batch.end_day[stop - 1], np.zeros(len(series))
    is_recent = np.zeros(len(series), dtype=bool)
    for each in np.unique(cohort[series]):
        is_in = cohort[series] == each
        newest[is_in], latest = np.quantile(last_day[is_in], [0.5, 0.95])
        is_recent[is_in] = last_day[is_in] > latest - months * DAYS_PER_YEAR / 12
    is_behind = (last_day < newest - grace_days) & is_recent
    series, stop, last_day, newest = (
        series[is_behind],
        stop[is_behind],
        last_day[is_behind],
        newest[is_behind],
    )

    recent = batch.windows(series, np.maximum(stop - RECENT_READS, batch.offsets[series]), stop)
    reads, days = (recent.offsets[:-1], recent.offsets[1:]), recent.days.astype(np.float64)
    longest = reduced(np.maximum, days, *reads).astype(np.int64)
    n_days, n = np.maximum(longest, grace_days), len(series)
    expected = n_days * reduced(np.add, recent.usage, *reads) / reduced(np.add, days, *reads)
    alerts = Alerts(
        series=series,
        start_day=last_day,
        end_day=last_day + n_days,
        n_reads=np.zeros(n, np.int64),
        pattern=np.full(n, PATTERNS.index("silence")),
        expected=expected,
        usage=np.zeros(n),
        score=np.full(n, np.nan),
        is_ongoing=np.full(n, True),
    )
    is_overdue = newest - last_day > 2 * longest + grace_days
    return alerts.take(np.flatnonzero(is_overdue & (batch.usage[stop - 1] != 0)))
