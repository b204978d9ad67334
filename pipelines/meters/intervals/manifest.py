"""Which stored hours count: those of the days that the cleaning of all reads accepted."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.run import Run
from pipelines.meters.cleaning.periods import ReadPeriods
from pipelines.meters.cleaning.reads import Cleaned
from pipelines.meters.intervals.hour_files import FILE_NAME, is_sound
from pipelines.readers.cells.units import conversion_factor
from pipelines.readers.options import ReadOptions
from pipelines.sourced.keys import decoded, sorted_codes
from pipelines.tables.stored_hours import STORED_HOURS
from pipelines.warehouse.connect import Connection, open_published
from prism_core.arrays import Floats, Ints, first_of_runs


def has_lost_hours(db: Connection, folder: Path) -> bool:
    """Whether a file that the database refers to is missing or damaged."""
    return not all(is_sound(folder / file) for file in _files(db))


def remove_unused_hours(run: Run) -> None:
    """Delete the files that the published results do not refer to. Nothing else ever deletes one."""
    folder = run.workspace.hours
    if folder.is_dir():
        with closing(open_published(run.workspace)) as db:
            used = _files(db)
        for path in folder.iterdir():
            if path.name not in used and FILE_NAME.fullmatch(path.name):
                path.unlink()


def accepted_days(days: pa.Table, settled: ReadPeriods) -> pa.Table:
    """The days that have hours and did not give way to another row, such as a bill, in order of meter."""
    meter = _places(days["meter_id"], settled.meter_ids)
    start = days["start_date"].cast(pa.int32()).to_numpy()
    timeline = settled.on_timeline(settled.start)
    if not len(timeline):
        return days[:0]
    wanted = (meter.astype(np.int64) << 32) + start
    at = np.searchsorted(timeline, wanted).clip(max=len(timeline) - 1)
    is_kept = (timeline[at] == wanted) & (settled.end[at] == start + 1) & (days["n_hours"].to_numpy() > 0)
    is_kept &= (settled.file[at] == _places(days["file"], settled.files)) & (
        settled.line[at] == days["line"].to_numpy()
    )
    rows = np.flatnonzero(is_kept)
    return days.drop_columns(["file", "line"]).take(rows[np.argsort(at[rows], kind="stable")])


def manifest_rows(days: pa.Table, cleaned: Cleaned, listed: pa.Table, options: ReadOptions) -> pa.Table:
    """Rows of ``STORED_HOURS``, for those of the accepted days that lie within a cleaned read."""
    periods = cleaned.periods
    if not len(days) or not len(periods):
        return STORED_HOURS.arrow_schema.empty_table()
    meter = _places(days["meter_id"], periods.meter_ids).astype(np.int64)
    start = days["start_date"].cast(pa.int32()).to_numpy()
    day = (meter << 32) + start
    within = np.searchsorted(periods.on_timeline(periods.start), day, side="right") - 1
    rows = np.flatnonzero((within >= 0) & (day < periods.on_timeline(periods.end)[within]))
    files, file = sorted_codes(days["hour_file"])
    units, unit = sorted_codes(days["unit"])
    is_utc_known = days["is_utc_known"].to_numpy()
    keys = (day[rows] - np.arange(len(rows)), file[rows], unit[rows], is_utc_known[rows])
    firsts = np.flatnonzero(first_of_runs(*keys))
    at = rows[firsts]
    ids = periods.meter_ids.take(meter[at])
    zones = listed["timezone"].take(pc.index_in(ids, listed["meter_id"]))
    stated = decoded(units, unit[at])
    columns = {
        "meter_id": ids,
        "start_date": start[at],
        "end_date": start[at] + np.diff(firsts, append=len(rows)),
        "file": files.take(file[at]),
        "factor": _factors(stated, meter[at], cleaned, options),
        "timezone": pc.coalesce(zones, pa.scalar(options.timezone, pa.string())),
        "is_utc_known": is_utc_known[at],
        "n_hours": np.add.reduceat(days["n_hours"].to_numpy()[rows].astype(np.int64), firsts),
        "fingerprint": np.add.reduceat(days["hours_hash"].to_numpy()[rows], firsts).view(np.int64),
    }
    return pa.table(columns)


def _files(db: Connection) -> set[str]:
    return {file for (file,) in db.execute(f"select distinct file from {STORED_HOURS.sql_name}").fetchall()}


def _places(text: pa.ChunkedArray, among: pa.Array) -> np.ndarray:
    return np.asarray(pc.index_in(text, among).fill_null(-1).to_numpy())


def _factors(stated: pa.Array, meter: Ints, cleaned: Cleaned, options: ReadOptions) -> Floats:
    unit, fuel = cleaned.unit.take(meter), cleaned.fuel.take(meter)
    foreign = np.flatnonzero(pc.not_equal(stated, unit).fill_null(False))
    cases = list(zip(*(column.take(foreign).to_pylist() for column in (stated, unit, fuel)), strict=True))
    by_case = {(a, b, of): conversion_factor(a, b, of, options.heat_contents) for a, b, of in set(cases)}
    factors = np.ones(len(meter))
    factors[foreign] = [by_case[case] for case in cases]
    return factors
