"""Meters with several dials, such as day and night or import and export. Their net may fall."""

from typing import Any

import numpy as np
import pyarrow as pa

from pipelines.readers.cells.date_arrays import as_dates
from pipelines.readers.cells.dates import SECONDS_PER_DAY, SHORTEST_DAY_SECONDS
from pipelines.readers.reads.combining import Combined
from pipelines.readers.reads.times import ReadTimes
from pipelines.readers.table import InputTable


def differences(
    table: InputTable, reads: Combined, meter: np.ndarray, times: ReadTimes
) -> tuple[np.ndarray, dict[str, Any]]:
    """Which readings close a span of use, and the columns of those spans."""
    dials = np.array(reads.dials)
    whole = np.flatnonzero(np.isfinite(dials).all(axis=0))
    rows = reads.rows[whole].max(axis=1)
    seconds = np.diff(times.starts[rows])
    is_span = (np.diff(meter[rows]) == 0) & (seconds > 0)
    is_sub_daily = is_span.any() and np.median(seconds[is_span]) < SHORTEST_DAY_SECONDS
    has_fallen = is_span & (np.diff(dials[:, whole]) < 0).any(axis=0)
    for row in rows[1:][has_fallen]:
        message = "a dial is below its previous reading; the use since then is left out"
        table.row_log.remark(row, "register_fell", "flagged", message)
    days = np.asarray(times.columns["end_date"].cast(pa.int32()).fill_null(0))[rows]
    is_span &= ~has_fallen & ((seconds <= SECONDS_PER_DAY) if is_sub_daily else (np.diff(days) > 0))
    columns: dict[str, Any] = {"usage": np.diff(reads.supply.values[whole])[is_span]}
    if is_sub_daily:
        columns |= {
            "shape": "interval",
            "end_date": None,
            "is_end_stamp": True,
            "interval_seconds": seconds[is_span],
        }
    else:
        columns |= {"shape": "period", "start_date": as_dates(days[:-1][is_span]), "end_is_inclusive": False}
        columns |= {"timestamp": None, "utc_offset_minutes": None}
    return whole[1:][is_span], columns
