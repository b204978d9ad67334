"""Tables of reads whose every cell parses, but which would give the wrong use if taken as they stand."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.columns.ledger import quoted
from pipelines.readers.columns.table import Table
from pipelines.readers.schemas import Reading, issue_table

_WHEN = ["meter_id", "unit", "start_date", "end_date", "timestamp", "utc_offset_minutes", "serial"]
_SAMPLE_ROWS = 20_000
# A year of use that never once falls is a dial, not use.
_ROWS_TO_TELL_A_REGISTER = 12
_TIMES_TO_TELL_SPLIT_ROWS = 6


def check_one_row_per_time(table: Table, rows: pa.Table, *, is_named_by_file: bool) -> None:
    """Refuse to take several meters, or the parts of one bill, for corrections of each other."""
    rows = rows.slice(0, _SAMPLE_ROWS)
    is_plain = ~pc.field("is_cancelled") & ~pc.field("estimated") & (pc.field("shape") != "delivery")
    rows = rows.select([*_WHEN, "usage", "is_cancelled", "estimated", "shape"]).filter(is_plain)
    rows = rows.append_column("size", pc.abs(rows["usage"]))
    counts = np.asarray(
        rows.group_by(_WHEN, use_threads=False).aggregate([("size", "count_distinct")])["size_count_distinct"]
    )
    if table.options.split_rows is not None or (counts > 1).sum() * 2 <= len(counts):
        return
    if is_named_by_file and counts.sum() > 3:
        raise table.refuse(
            "there is no meter column, yet most dates have several different reads; name the column under "
            '[inputs], as in columns = { meter_id = "Site" }, or set split_rows to "add" or "replace"'
        )
    if len(counts) >= _TIMES_TO_TELL_SPLIT_ROWS:
        raise table.refuse(
            "most of each meter's dates have several different reads; under [inputs] set split_rows to "
            '"add" if they are parts of one read (peak and off-peak), or to "replace" if they are corrections'
        )


def add_split_rows(reading: Reading) -> Reading:
    """Sum the rows of each meter and time into the first of them."""
    rows = reading.rows.append_column("row", pa.array(np.arange(len(reading.rows))))
    sums = [("row", "min"), ("usage", "sum"), ("estimated", "any")]
    groups = rows.group_by([*_WHEN, "is_cancelled"], use_threads=False).aggregate(sums).sort_by("row_min")
    added = rows.filter(pc.invert(pc.is_in(rows["row"], groups["row_min"])))
    issues = issue_table(
        (line, meter_id, "split_row", "merged", "added to the first row of the same meter and time")
        for line, meter_id in zip(added["line"].to_pylist(), added["meter_id"].to_pylist(), strict=True)
    )
    rows = reading.rows.take(groups["row_min"])
    for name, column in (("usage", "usage_sum"), ("estimated", "estimated_any")):
        rows = rows.set_column(rows.column_names.index(name), name, groups[column])
    return replace(reading, rows=rows, issues=pa.concat_tables([reading.issues, issues]))


def check_growth(
    table: Table,
    amount: str,
    meter_id: pa.Array | str,
    times: np.ndarray,
    values: np.ndarray,
    *,
    is_register: bool,
) -> None:
    """Refuse a register that is headed as use, and use that is headed as a register."""
    rows = np.flatnonzero(table.ledger.keep)[:_SAMPLE_ROWS]
    meters = (
        np.zeros(len(rows))
        if isinstance(meter_id, str)
        else np.asarray(meter_id.take(rows).dictionary_encode().indices)
    )
    order = np.lexsort((times[rows], meters))
    steps = np.diff(values[rows][order])[(np.diff(meters[order]) == 0) & (np.diff(times[rows][order]) > 0)]
    if len(steps) < _ROWS_TO_TELL_A_REGISTER - 1:
        return
    label = quoted(table.label(amount))
    if is_register and np.mean(steps < 0) > 1 / 3:
        raise table.refuse(
            f"{label} falls too often to be a cumulative reading; if it is use, set columns = "
            f"{{ usage = {label} }} "
            'under [inputs]; if not, set dated_values = "register"'
        )
    is_rising = np.mean(steps < 0) < 0.02 and np.mean(steps > 0) > 0.6 and np.ptp(steps) > 1e-6
    if not is_register and is_rising:
        raise table.refuse(
            f"{label} only ever rises, like a cumulative reading; under [inputs] set dated_values to "
            '"register" if it is one, or else to "daily" or "since_previous"'
        )
