"""Reading files that a test writes."""

import datetime as dt

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.cli.inspection import inspect_file
from pipelines.meters.periods import to_periods
from pipelines.readers.options import ReadOptions
from pipelines.readers.read import read_file


def read(folder, content, kind="reads", *, name="gas.csv", drivers=(), **settings):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_file(path, kind, ReadOptions(**settings), name=name, drivers=drivers)


def values(table, *columns):
    """One column as a list, or several as tuples; dates and times as ISO text."""
    lists = [
        [value.isoformat() if isinstance(value, dt.date) else value for value in table[column].to_pylist()]
        for column in columns
    ]
    return lists[0] if len(lists) == 1 else list(zip(*lists, strict=True))


def spans(table):
    return values(table, "start_date", "end_date", "usage")


def periods(folder, *contents, timezones=None, drivers=(), level_drivers=(), **settings):
    """The periods and issues of files named 0.csv, 1.csv and so on, checking that no row is lost."""
    tables = []
    for number, content in enumerate(contents):
        rows = read(folder, content, name=f"{number}.csv", drivers=drivers, **settings).rows
        tables.append(rows.append_column("file", pa.repeat(f"{number}.csv", len(rows))))
    rows = pa.concat_tables(tables)
    made, issues = to_periods(rows, timezones or {}, ReadOptions(**settings), level_drivers)
    n_left_out = sum(action in ("set_aside", "merged", "skipped") for action in values(issues, "action"))
    assert pc.sum(made["n_rows"], min_count=0).as_py() + n_left_out == len(rows)
    return made, issues


def inspected(folder, content, name="use.csv", **settings):
    """The file as `prism inspect` shows it."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return inspect_file(path, None, settings)


def totals(folder, content, name="use.csv", **settings):
    """Each meter's total and unit."""
    found = {}
    for meter, usage, unit in values(
        inspected(folder, content, name, **settings).rows, "meter_id", "usage", "unit"
    ):
        found[meter] = round(found.get(meter, (0,))[0] + usage, 6), unit
    return found
