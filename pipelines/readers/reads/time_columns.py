"""The dates and times of a table of reads, out of columns that split them up or join two in one."""

import re
from dataclasses import replace

import numpy as np

from pipelines.readers.cells.date_arrays import Moments
from pipelines.readers.cells.dates import SECONDS_PER_DAY, split_span
from pipelines.readers.layout.time_roles import TIME_COLUMNS
from pipelines.readers.reads.fiscal_years import to_calendar_years
from pipelines.readers.table import InputTable

_HOUR = 3600
_MOST_CLOCK_TIMES = 300
_SUNDAY = 3  # 1 January 1970 was a Thursday.
_LAST_HOUR_BEFORE_A_CHANGE = 2


def find_moments(table: InputTable) -> dict[str, Moments]:
    """The moments of each column of dates or times, by role."""
    _join_pieces(table)
    columns = [column for column in TIME_COLUMNS if column in table]
    if (
        "period" in table
        and not {"start", "end"} & set(columns)
        and table.test("period", lambda text: split_span(text)[1]).any()
    ):
        table.derive("start", "period", lambda text: split_span(text)[0])
        table.derive("end", "period", lambda text: split_span(text)[1])
        columns += ["start", "end"]
    if not set(columns) - {"period", "month"}:
        if "month" in table and "year" in table:
            to_calendar_years(table)
            table.join("month", "year")
        return table.moments(columns[-1])
    found = table.moments(*(column for column in columns if column not in ("period", "month")))
    day = next((moments for moments in found.values() if moments.has_days), None)
    clocks = [role for role in ("time", "end_time") if role in found]
    if day and len(clocks) == 1 and not {"start", "end"} <= found.keys():
        (role,) = clocks
        found[role] = _numbered(table, role, day) or _with_closing_midnights(found[role], day)
    return found


def _join_pieces(table: InputTable) -> None:
    for role in ("start", "end", "date"):
        if f"{role}:year" in table:
            table.derive(f"{role}:year", f"{role}:year", lambda year: f"20{year}" if len(year) == 2 else year)
        if f"{role}:month" in table:
            pieces = [piece for piece in (f"{role}:year", f"{role}:month", role) if piece in table]
            table.join(*pieces, by="-")
            table.add(role, role, table.column(pieces[0]))
    if "time:minute" in table:
        table.derive("time:minute", "time:minute", lambda minute: minute.removesuffix(".0").zfill(2))
        table.join("time", "time:minute", by=":")
    for role in ("time", "end_time"):
        if role in table and _has_points_for_colons(table.categories(role, _MOST_CLOCK_TIMES)[0]):
            table.derive(role, role, lambda text: text.replace(".", ":"))
    for role in TIME_COLUMNS:
        if f"{role}:half" in table:
            table.join(role, f"{role}:half")


def _has_points_for_colons(texts: list[str]) -> bool:
    """13.45 is a time, unless other cells show it to be hours with decimals or a fraction of a day."""
    numbers = [text for text in texts if text[:1].isdigit()]
    is_clock = all(re.fullmatch(r"\d\d?\.(00|15|30|45|[0-5]0)(\.\d\d)?", text) for text in numbers)
    minutes = {text.partition(".")[2][:2] for text in numbers}
    return is_clock and minutes != {"00", "50"} and any(text[:2] not in ("0.", "1.") for text in numbers)


def _numbered(table: InputTable, role: str, day: Moments) -> Moments | None:
    """Intervals that are numbered from 1 through each day, as the times at which they end."""
    texts, codes = table.categories(role, _MOST_CLOCK_TIMES)
    numbers = np.array(
        [int(text) if text.isascii() and text.isdigit() and len(text) < 4 else -1 for text in texts], int
    )
    if not texts or 0 in numbers or not set(range(1, 24)) <= set(numbers.tolist()):
        return None
    per_hour = next((count for count in (1, 2, 4, 12) if 24 * count <= numbers.max() <= 25 * count), None)
    if per_hour is None:
        return None
    number = numbers[codes]
    days, which = np.unique(day.days, return_inverse=True)
    last = np.zeros(len(days), int)
    np.maximum.at(last, which, number)
    # The count runs on through a clock change, so the later intervals of that day are an hour out.
    is_long = (last == 25 * per_hour)[which] & (number > (_LAST_HOUR_BEFORE_A_CHANGE + 1) * per_hour)
    is_short = ((last == 23 * per_hour) & (days % 7 == _SUNDAY))[which] & (
        number > _LAST_HOUR_BEFORE_A_CHANGE * per_hour
    )
    seconds = number * (_HOUR // per_hour) + _HOUR * (is_short.astype(int) - is_long)
    is_valid = (number > 0) & (seconds <= SECONDS_PER_DAY)
    return Moments(
        {role: is_valid},
        np.zeros(len(number), np.int32),
        False,
        np.where(is_valid, seconds, 0).astype(np.int32),
    )


def _with_closing_midnights(clock: Moments, day: Moments) -> Moments:
    """Where 00:00 follows the evening's times under the same date, it is the end of that day."""
    if clock.has_days or clock.seconds is None:
        return clock
    changes = np.flatnonzero((np.diff(clock.seconds, prepend=-1) != 0) | (np.diff(day.days, prepend=-1) != 0))
    seconds, days = clock.seconds[changes], day.days[changes]
    is_same_day = days[1:] == days[:-1]
    n_midnights = (seconds == 0).sum()
    closes = (seconds[1:] == 0) & (seconds[:-1] >= SECONDS_PER_DAY - _HOUR) & is_same_day
    opens = (seconds[:-1] == 0) & (seconds[1:] <= _HOUR) & is_same_day
    if 2 * closes.sum() <= n_midnights or (opens.any() and opens.sum() >= closes.sum()):
        return clock
    return replace(clock, seconds=np.where(clock.seconds == 0, SECONDS_PER_DAY, clock.seconds))
