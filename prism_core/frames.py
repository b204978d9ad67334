"""One meter's pandas objects as flat arrays. What would be misread is refused."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from prism_core.arrays import Ints
from prism_core.batch import Batch, Weather
from prism_core.degree_days import COMPLETE_YEAR_DAYS, normal_weights
from prism_core.hourly.building import sum_to_hours

Reads: TypeAlias = "pd.DataFrame | pd.Series[float]"

_PLAUSIBLE_F = (-130.0, 140.0)
_COLDEST_SUMMER_F = 42.0
"""A year with no warmer day than this is in Celsius."""


def weather_of(temp_f: "pd.Series[float]") -> Weather:
    """One station, from temperatures indexed by time. Several in a day are averaged."""
    if not isinstance(temp_f, pd.Series):
        raise ValueError("temp_f must be a series of temperatures indexed by date; pass one column")
    day = day_numbers(temp_f.index, "the index of temp_f")
    daily = pd.Series(temp_f.to_numpy(dtype=np.float64, na_value=np.nan)).groupby(day).mean().dropna()
    if daily.empty:
        raise ValueError("temp_f holds no temperatures")
    if not daily.between(*_PLAUSIBLE_F).all():
        raise ValueError(
            f"temp_f runs from {daily.min():g} to {daily.max():g}; give degrees F, and NaN where unknown"
        )
    if len(daily) >= COMPLETE_YEAR_DAYS and daily.max() < _COLDEST_SUMMER_F:
        raise ValueError(
            f"temp_f never passes {daily.max():g}, so it looks like Celsius; pass temp_c * 1.8 + 32"
        )
    if len(daily) > 1 and np.diff(daily.index).min() > 1:
        raise ValueError("temp_f has no two days in a row; give daily temperatures, not monthly means")
    day = np.arange(daily.index[0], daily.index[-1] + 1)
    values = np.array(daily.reindex(day), dtype=np.float64)
    return Weather(np.array([0, len(day)]), day[:1], values, normal_weights(day, ~np.isnan(values)))


def is_finer_than_days(reads: Reads) -> bool:
    """Whether the reads are indexed by time, with several in a day."""
    is_dated = isinstance(reads, pd.DataFrame) and {"start", "end", "start_date", "end_date"} & set(reads)
    if is_dated or not isinstance(reads.index, pd.DatetimeIndex) or len(reads) < 2:
        return False
    return bool(reads.index.unique().sort_values().to_series().diff().median() < pd.Timedelta(hours=23))


def hourly_usage(reads: Reads) -> "pd.Series[float]":
    if isinstance(reads, pd.DataFrame) and "usage" not in reads:
        raise ValueError(f"reads lacks the column 'usage'; it has {', '.join(map(str, reads.columns))}")
    return sum_to_hours(reads if isinstance(reads, pd.Series) else reads["usage"])


def whole_days(reads: Reads) -> Reads:
    """Reads that are finer than days, summed to local days. A day that lacks any of its hours is left out."""
    if not is_finer_than_days(reads):
        return reads
    hours = hourly_usage(reads)
    days = hours.resample("D").agg(["sum", "count"])
    midnights = pd.DatetimeIndex(days.index)
    lengths = ((midnights + pd.DateOffset(days=1)) - midnights) / pd.Timedelta(hours=1)
    return days.loc[days["count"] >= lengths, "sum"].rename("usage")


def batch_of(
    reads: Reads,
    drivers: tuple[str, ...],
    is_end_inclusive: bool | None,
    *,
    needs_usage: bool,
    kind: tuple[bool, bool, bool],
    is_usually_inclusive: bool = False,
) -> tuple[Batch, Ints, bool]:
    """One series in date order, the row that each read came from, and whether ``end`` was inclusive.

    Args:
        reads: As ``prism_core.fit`` takes them.
        drivers: The columns to take as drivers.
        is_end_inclusive: None to work it out.
        needs_usage: Whether to insist on usage.
        kind: Whether the fuel can heat, whether it can cool, and whether the reads are aggregate sales.
        is_usually_inclusive: What to assume when neighbouring reads do not tell.
    """
    frame = reads.to_frame("usage") if isinstance(reads, pd.Series) else reads
    if "start" not in frame and "end" not in frame:
        frame = frame.rename(columns={"start_date": "start", "end_date": "end"})
    if "meter_id" in frame and (n_meters := frame["meter_id"].nunique()) > 1:
        raise ValueError(f"reads holds {n_meters:,} meters; select one by its meter_id")
    has_dates = "start" in frame or "end" in frame
    wanted = [*(["start", "end"] if has_dates else []), *(["usage"] if needs_usage else []), *drivers]
    if missing := [name for name in wanted if name not in frame]:
        raise ValueError(
            f"reads lacks the column {missing[0]!r}; it has {', '.join(map(str, frame.columns))}"
        )
    start, end = (
        (day_numbers(frame["start"], "start"), day_numbers(frame["end"], "end"))
        if has_dates
        else _spans(frame.index)
    )
    order = np.argsort(start, kind="stable")
    start, end = start[order], end[order]
    if is_end_inclusive is None:
        gaps = start[1:] - end[:-1]
        lead = np.count_nonzero(gaps == 1) + np.count_nonzero(start == end) - np.count_nonzero(gaps == 0)
        is_end_inclusive = bool(lead > 0 if lead else is_usually_inclusive)
    end = end + (is_end_inclusive and has_dates)
    for fault, rows in (("has no length", end <= start), ("overlaps the next", start[1:] < end[:-1])):
        if rows.any():
            raise ValueError(
                f"the read that starts on {start.astype('datetime64[D]')[rows.argmax()]} {fault}"
            )
    usage = (
        frame["usage"].to_numpy(dtype=np.float64, na_value=np.nan) if needs_usage else np.zeros(len(frame))
    )
    values = frame[list(drivers)].to_numpy(dtype=np.float64, na_value=np.nan)
    flags = (np.array([flag]) for flag in kind)
    batch = Batch(np.array([0, len(frame)]), start, end, usage[order], values[order], np.array([0]), *flags)
    return batch, order, is_end_inclusive and has_dates


def _spans(index: "pd.Index[Any]") -> tuple[Ints, Ints]:
    if isinstance(index, pd.PeriodIndex):
        return day_numbers(index.start_time, "the periods"), day_numbers(index.end_time, "the periods") + 1
    day = day_numbers(index, "the index of reads without start and end columns")
    if len(day) > 1 and np.median(np.diff(np.sort(day))) != 1:
        raise ValueError(
            "reads indexed by date must be daily; for bills give start and end columns, or a PeriodIndex"
        )
    return day, day + 1


def day_numbers(dates: "pd.Index[Any] | pd.Series[Any]", what: str) -> Ints:
    """By the local calendar, if the dates have a time zone. Text must be ISO dates."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.start_time
    if not pd.api.types.is_numeric_dtype(dates.dtype):
        times = pd.DatetimeIndex(pd.to_datetime(dates, format="ISO8601", errors="coerce"))
        if not times.hasnans:
            return times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    raise ValueError(f"{what} must hold only dates; convert them with pandas.to_datetime")
