"""Transformer loads as read, put on the local clock with one value for each moment."""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipelines.base.errors import InputError
from pipelines.engine.issues import Issues
from pipelines.readers.options import ReadOptions
from prism_core.arrays import Bools, Floats, Ints, offsets_of

HOUR, DAY = 3600, 86_400


@dataclass(frozen=True)
class Stamps:
    """Rows of loads. ``transformer`` and ``file`` index the two lists; ``second`` counts from 1970."""

    ids: list[str]
    files: list[str]
    transformer: NDArray[np.int32]
    second: Ints
    utc_offset_minutes: NDArray[np.float32]
    load_kw: Floats
    file: NDArray[np.int32]
    line: NDArray[np.int32]

    @classmethod
    def of(cls, rows: pa.Table) -> Self:
        ids = sorted(pc.unique(rows["transformer_id"]).to_pylist())
        files = rows["file"].combine_chunks()
        return cls(
            ids=ids,
            files=files.dictionary.to_pylist(),
            transformer=pc.index_in(rows["transformer_id"], pa.array(ids, pa.string())).to_numpy(),
            second=rows["timestamp"].cast(pa.int64()).to_numpy(),
            utc_offset_minutes=rows["utc_offset_minutes"].cast(pa.float32()).to_numpy(),
            load_kw=rows["load_kw"].to_numpy(),
            file=files.indices.to_numpy(),
            line=rows["line"].to_numpy(),
        )

    def take(self, rows: Ints | Bools) -> Self:
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)[2:]})

    def in_order(self) -> Self:
        """By transformer and time. Rows of one moment keep the order of their files and lines."""
        return self.take(np.lexsort((self.second, self.transformer)))

    def each_transformer(self) -> list[slice]:
        """The rows of each transformer, once they are in order."""
        offsets = offsets_of(np.bincount(self.transformer, minlength=len(self.ids)))
        return list(map(slice, offsets[:-1], offsets[1:]))

    def list_rows(
        self, issues: Issues, rows: Ints | Bools, code: object, action: object, message: object
    ) -> None:
        """Add an issue for each row. Code, action and message are one for all, or one for each."""
        file, meter_id = pa.array(self.files, pa.string()), pa.array(self.ids, pa.string())
        where = {"file": file.take(self.file[rows]), "meter_id": meter_id.take(self.transformer[rows])}
        issues.add(code, action, message, line=self.line[rows], **where)


def settle_stamps(rows: pa.Table, options: ReadOptions, issues: Issues) -> tuple[Stamps, int]:
    """Each load at the local start of its interval, in order, and the network's interval in seconds."""
    stamps = Stamps.of(rows).in_order()
    own_interval = np.array([_interval(stamps.second[own]) for own in stamps.each_transformer()])
    interval = _common_interval(own_interval)
    step = np.where(own_interval > 0, own_interval, interval)[stamps.transformer]
    stamps = replace(stamps, second=stamps.second - step * _are_end_stamps(stamps, step, options, issues))
    for i in np.flatnonzero(own_interval > interval):
        message = (
            f"its loads come every {own_interval[i] / 60:g} minutes, and the others' every {interval // 60}"
        )
        issues.add("coarse_interval", "set_aside", message, meter_id=stamps.ids[i])
    for i in np.flatnonzero((own_interval > 0) & (own_interval < interval)):
        message = (
            f"its loads, every {own_interval[i] / 60:g} minutes, were averaged to {interval // 60} minutes"
        )
        issues.add("fine_interval", "changed", message, meter_id=stamps.ids[i])
    stamps = _on_local_clock(stamps.take(step <= interval), options.timezone, issues)
    return _without_repeats(stamps.in_order(), issues), interval


def is_clock_change_night(second: Ints) -> Bools:
    """Whether moments are when clocks change: around the small hours of a Sunday in spring or autumn."""
    month = second.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    # 1970 began on a Thursday, so this counts from 23:00 on a Saturday.
    since_saturday_night = (second - 3 * DAY + HOUR) % (7 * DAY)
    return (since_saturday_night < 5 * HOUR) & np.isin(month, (3, 4, 9, 10, 11))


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


def _are_end_stamps(stamps: Stamps, step: Ints, options: ReadOptions, issues: Issues) -> Bools:
    """By the setting, or else where a file runs from one interval past a midnight up to another."""
    by_file = pd.DataFrame({"second": stamps.second, "step": step}).groupby(stamps.file)
    spans = by_file.agg(first=("second", "min"), last=("second", "max"), step=("step", "median"))
    is_end = np.zeros(len(stamps.files), dtype=bool)
    for index, first, last, usual_step in spans.itertuples():
        stated = options.for_file(stamps.files[index]).interval_stamps
        looks_so = first % DAY == usual_step and last % DAY == 0
        is_end[index] = stated == "end" or (stated is None and looks_so)
        if is_end[index]:
            why = "says so" if stated else 'is unset and the file ends at midnight; set it to "start" if not'
            message = f"each timestamp is taken as the end of its interval: inputs.interval_stamps {why}"
            issues.add("end_stamps", "changed", message, file=stamps.files[index])
    return is_end[stamps.file]


def _on_local_clock(stamps: Stamps, timezone: str | None, issues: Issues) -> Stamps:
    """Stamps that state an offset are moved to the zone, if one is set. The others are local already."""
    has_offset = ~np.isnan(stamps.utc_offset_minutes)
    if timezone is None:
        for file in np.setdiff1d(stamps.file[has_offset], stamps.file[stamps.utc_offset_minutes != 0]):
            message = (
                "the times are in UTC, and so the curves are; set inputs.timezone to use the local clock"
            )
            issues.add("no_timezone", "flagged", message, file=stamps.files[file])
        return stamps
    utc = stamps.second[has_offset] - 60 * stamps.utc_offset_minutes[has_offset].astype(np.int64)
    local = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC").tz_convert(timezone).tz_localize(None)
    second, offset = stamps.second.copy(), stamps.utc_offset_minutes.copy()
    second[has_offset] = local.to_numpy().astype("datetime64[s]").astype(np.int64)
    offset[has_offset] = (second[has_offset] - utc) / 60
    return replace(stamps, second=second, utc_offset_minutes=offset)


def _without_repeats(stamps: Stamps, issues: Issues) -> Stamps:
    """Keep the last row for each moment, and both passes of the hour that a clock change repeats."""
    is_repeated = (np.diff(stamps.transformer) == 0) & (np.diff(stamps.second) == 0)
    involved = np.flatnonzero(np.append(is_repeated, False) | np.insert(is_repeated, 0, False))
    if not len(involved):
        return stamps
    rows = pd.DataFrame({each.name: getattr(stamps, each.name)[involved] for each in fields(stamps)[2:]})
    moment = ["transformer", "second", "utc_offset_minutes"]
    is_copy = rows.duplicated([*moment, "load_kw"], keep="last").to_numpy()
    stamps.list_rows(
        issues, involved[is_copy], "duplicate", "merged", "a later row has the same time and load"
    )

    rows, distinct = rows[~is_copy], involved[~is_copy]
    is_second_pass = rows.duplicated(["transformer", "second"], keep=False).to_numpy() & np.where(
        rows["utc_offset_minutes"].isna(),
        rows.duplicated([*moment, "file"], keep=False) & is_clock_change_night(rows["second"].to_numpy()),
        ~rows.duplicated(moment, keep="last") & _has_two_offsets(rows),
    )
    message = "the clocks went back, and the two loads at this time were averaged"
    stamps.list_rows(issues, distinct[is_second_pass], "clock_change", "merged", message)

    is_overruled = rows.duplicated(moment, keep="last").to_numpy() & ~is_second_pass
    message = "a later row has another load for the same time, and is used instead"
    stamps.list_rows(issues, distinct[is_overruled], "conflict", "set_aside", message)
    is_kept = np.ones(len(stamps.second), dtype=bool)
    is_kept[involved[is_copy]] = is_kept[distinct[is_overruled]] = False
    return stamps.take(is_kept)


def _has_two_offsets(rows: pd.DataFrame) -> Bools:
    offsets = rows.groupby(["transformer", "second"])["utc_offset_minutes"].transform("nunique")
    return np.asarray(offsets > 1)
