"""From the readings of hourly files to one temperature for each station and hour, and to local days."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.clocks import DAY, HOUR, standard_offset, utc_offsets
from pipelines.engine.issues import Issues
from pipelines.tables.rows import to_rows
from pipelines.tables.weather import WEATHER_HOURS
from pipelines.weather.zones import Zones
from prism_core.arrays import Bools, Floats, Ints, first_of_runs, last_of_runs, year_of
from prism_core.odd_temperatures import stands_apart
from prism_core.temperature_curves import MAX_INTERPOLATED_HOURS, days_from_hours

AFTERNOON = (11.0, 19.0)
"""On any local clock, the average day is warmest between these hours."""
MIN_DAYS_TO_JUDGE_A_CLOCK = 28
MIN_SWING_TO_JUDGE_A_CLOCK_F = 3.0


@dataclass
class HourlyWeather:
    """What hourly files give.

    Attributes:
        hours: Rows of ``weather_hours``, station by station.
        days: Rows as a daily file gives them, station by station.
    """

    hours: list[pa.Table] = field(default_factory=list)
    days: list[pa.Table] = field(default_factory=list)


def by_station(rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Each station's rows, in the order in which they came."""
    if len(rows):
        rows = rows.sort_by("station_id")
        runs = pc.run_end_encode(rows["station_id"].combine_chunks())
        stops = runs.run_ends.to_pylist()
        for station_id, first, stop in zip(runs.values.to_pylist(), [0, *stops], stops, strict=False):
            yield station_id, rows[first:stop]


def settle_hours(
    readings: pa.Table, longitudes: dict[str, float], zones: Zones, issues: Issues
) -> HourlyWeather:
    """An hour is the mean of its readings in the most current file that has any.

    Args:
        readings: Rows with a ``timestamp`` and a ``file_rank``. Those with no ``date`` make no days.
    """
    settled = HourlyWeather()
    for station_id, rows in by_station(readings):
        longitude = longitudes.get(station_id)
        zone = zones.at(station_id, longitude)
        rows = _with_true_clock(_without_placeholders(rows, issues), zone, longitude, issues)
        file = rows["file_rank"].to_numpy()
        utc, local, doubt = _times(rows, zone, longitude)
        temp_f, is_utc = rows["temp_f"].to_numpy(), ~np.isnan(utc)
        hour = np.where(is_utc, utc, local).astype(np.int64) // HOUR
        row, hourly_f = _one_for_each(2 * hour + is_utc, file, temp_f)
        hours = to_rows(
            WEATHER_HOURS,
            station_id=station_id,
            timestamp=(hour[row] * HOUR).astype("datetime64[s]"),
            is_utc=is_utc[row],
            local_time=(local[row] // HOUR * HOUR).astype("datetime64[s]"),
            temp_f=hourly_f.round(6),
        )
        settled.hours.append(hours)
        if (makes_days := np.asarray(rows["date"].is_valid())).any():
            local_hour = local[makes_days] // HOUR
            row, hourly_f = _one_for_each(local_hour, file[makes_days], temp_f[makes_days])
            settled.days.append(_days(rows.filter(makes_days).take(row), local_hour[row], hourly_f, issues))
            if doubt := doubt or _odd_clock(local_hour[row], hourly_f):
                issues.add("odd_clock", "flagged", f"station {station_id} {doubt}")
    return settled


def _written(rows: pa.Table) -> Ints:
    return np.asarray(rows["timestamp"].cast(pa.timestamp("s")).cast(pa.int64()).to_numpy())


def _list_first(rows: pa.Table, code: str, action: str, finding: str, issues: Issues) -> None:
    for first in rows[:1].to_pylist():
        message = f"station {first['station_id']} {finding}"
        issues.add(code, action, message, file=first["file"], line=first["line"])


def _without_placeholders(rows: pa.Table, issues: Issues) -> pa.Table:
    time = _written(rows)
    order = np.lexsort((time, rows["file_rank"].to_numpy()))
    is_apart = np.zeros(len(rows), bool)
    is_apart[order] = stands_apart(time[order], rows["temp_f"].to_numpy()[order], max_step=3 * HOUR)
    finding = f"has {is_apart.sum():,} readings that are codes and not temperatures; they are left out"
    _list_first(rows.filter(is_apart), "placeholder", "set_aside", finding, issues)
    return rows.filter(~is_apart)


def _with_true_clock(rows: pa.Table, zone: str | None, longitude: float | None, issues: Issues) -> pa.Table:
    """Times that state no zone are in UTC if that, and not the local clock, makes the afternoon warmest."""
    temp_f = rows["temp_f"].to_numpy()
    if rows["utc_offset_minutes"].null_count < len(rows) or not _odd_clock(_written(rows) // HOUR, temp_f):
        return rows
    at = rows.column_names.index("utc_offset_minutes")
    in_utc = rows.set_column(at, "utc_offset_minutes", [np.zeros(len(rows), np.int16)])
    if _odd_clock(_times(in_utc, zone, longitude)[1] // HOUR, temp_f):
        return rows
    finding = "is warmest in the afternoon only if its times are in UTC, so they are taken to be"
    _list_first(rows, "utc_hours", "changed", finding, issues)
    return in_utc


def _times(rows: pa.Table, zone: str | None, longitude: float | None) -> tuple[Floats, Ints, str | None]:
    """Per reading, seconds since 1970 in UTC (NaN if unknown) and on the local clock; and any doubt."""
    written, file = _written(rows), rows["file_rank"].to_numpy()
    offset = 60.0 * rows["utc_offset_minutes"].to_numpy()
    is_standard = np.asarray(rows["is_standard_time"].fill_null(False))
    # A file on London's clock has an offset of zero too, but only in winter.
    is_in_utc = (offset == 0) & ~is_standard & ~np.isin(file, file[np.abs(offset) > 0])
    if zone and (lacks_offset := is_standard & np.isnan(offset)).any():
        offset[lacks_offset] = standard_offset(zone, int(year_of(written[-1:] // DAY)[0]))
    local, doubt = written.copy(), None
    if zone:
        local[is_in_utc] += utc_offsets(zone, written[is_in_utc])
    elif longitude is not None:
        local[is_in_utc] += HOUR * round(longitude / 15)
    elif is_in_utc.all():
        doubt = "has hours in UTC and no known time zone, so its days run from midnight UTC"
    return written - offset, local, doubt


def _one_for_each(key: Ints, file: Ints, temp_f: Floats) -> tuple[Ints, Floats]:
    """For each key in ascending order: a row of the most current file that has it, and that file's mean."""
    order = np.lexsort((file, key))
    first = np.flatnonzero(first_of_runs(key[order], file[order]))
    mean_f = np.add.reduceat(temp_f[order], first) / np.diff(first, append=len(order))
    stands: Bools = last_of_runs(key[order[first]])
    return order[first[stands]], mean_f[stands]


def _days(rows: pa.Table, local_hour: Ints, temp_f: Floats, issues: Issues) -> pa.Table:
    days = days_from_hours(local_hour, temp_f)
    # The first and last days are cut short whenever a file is not on the local clock.
    short = np.setdiff1d(local_hour // 24, days.day)
    short = short[(short > local_hour[0] // 24) & (short < local_hour[-1] // 24)] if len(days.day) else short
    if len(short):
        finding = (
            f"has {len(short):,} day{'s' * (len(short) > 1)}, from {np.datetime64(int(short[0]), 'D')}, with "
            f"over {MAX_INTERPOLATED_HOURS} hours in a row missing; such a day has no mean of its own"
        )
        first = int(np.searchsorted(local_hour, 24 * short[0]))
        _list_first(rows[first:], "partial_day", "skipped", finding, issues)
    rows = rows.take(np.searchsorted(local_hour, 24 * days.day))
    made = {
        "date": pa.array(days.day.astype(np.int32), pa.date32()),
        "temp_f": pa.array(days.mean_f.round(6)),
        "high_f": pa.array(days.high_f.round(6)),
        "low_f": pa.array(days.low_f.round(6)),
    }
    return pa.table({name: made.get(name, rows[name]) for name in rows.column_names})


def _odd_clock(local_hour: Ints, temp_f: Floats) -> str | None:
    """Hours in UTC that were taken for local time give themselves away by being warmest at night."""
    hour = local_hour % 24
    seen = np.flatnonzero(np.bincount(hour, minlength=24) >= MIN_DAYS_TO_JUDGE_A_CLOCK)
    if len(seen) < 8 or np.diff(seen, append=seen[0] + 24).max() > 3:
        return None
    profile_f = np.bincount(hour, temp_f)[seen] / np.bincount(hour)[seen]
    warmest = seen[profile_f.argmax()]
    if np.ptp(profile_f) < MIN_SWING_TO_JUDGE_A_CLOCK_F or AFTERNOON[0] <= warmest < AFTERNOON[1]:
        return None
    return f"is warmest at {warmest:02}:00, so its times do not seem to be local"
