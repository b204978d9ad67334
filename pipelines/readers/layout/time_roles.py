"""Which columns of a table of reads say when: dates, clock times, spans, and their separate pieces."""

import re
from collections.abc import Sequence

from pipelines.readers.cells.contents import Content
from pipelines.readers.cells.dates import MONTHS, shape_of_moment, split_span
from pipelines.readers.cells.labels import PARTS
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.layout.draft import Draft
from pipelines.readers.layout.headings import Heading

TIME_COLUMNS = ("start", "end", "read_date", "delivery_date", "date", "time", "end_time", "period", "month")


def give_time_roles(roles: Draft) -> None:
    _split_dates(roles)
    _dates_and_clocks(roles)
    _numbered_times(roles)
    _day_of_use(roles)
    for column in roles.free(Content.TEXT):
        clocks = [role for role in TIME_COLUMNS if roles.positions.get(role) == column.at - 1]
        if clocks and {value.casefold().replace(".", "") for value in column.values} <= {"am", "pm"}:
            roles.give(f"{clocks[0]}:half", column)
    for column in roles.free(Content.NUMBER):
        is_count = column.says_only(Word.DAYS) and column.is_whole_between(0, 400) and not column.label.part
        # Beside the usual headers, another count of days is as likely to be days of school or of work.
        if is_count and not roles.is_usual:
            roles.give("days", column)


def is_in_utc(column: Heading) -> bool:
    return bool(re.search("utc|gmt", column.header, re.I))


def _day_of_use(roles: Draft) -> None:
    """A meter is read, and billed, after the day of use."""
    date = roles.of("date")
    dates = [*([date] if date else []), *filter(_holds_dates, roles.free(Content.DATE))]
    of_use = [
        one
        for one in dates
        if one.says_only(Word.USE) and not one.label.has(Word.MONTH | Word.PERIOD | Word.READ | Word.END)
    ]
    if of_use and not roles.positions.keys() & {"start", "end"}:
        roles.drop("read_date")
        if of_use[0] is not date and not (date and len(set(date.values)) > len(set(of_use[0].values))):
            roles.move("date", of_use[0])


def _split_dates(roles: Draft) -> None:
    """Dates whose year, month and day each have a column, and times whose hour and minute do."""
    has_dates = any(
        column.content is Content.DATE and not column.label.has(Word.MONTH | Word.YEAR)
        for column in roles.columns
    )
    sides = [] if has_dates else [("start", Word.START), ("end", Word.END), ("date", Word(0))]

    def find(word: Word, side: Word) -> Heading | None:
        fitting = (column for column in roles.columns if column.says_only(word))
        return next(
            (column for column in fitting if column.label.meanings & (Word.START | Word.END) == side), None
        )

    for role, side in sides:
        year, month, day = (find(word, side) for word in (Word.YEAR, Word.MONTH, Word.DAY))
        if month is None or roles.is_chosen(role):
            continue
        if day and day.values and day.is_whole_between(1, 31) and (year or month.content is Content.DATE):
            for old in [old for old, at in roles.positions.items() if at in (month.at, day.at)]:
                roles.drop(old)
            roles.give(role, day)
            roles.give(f"{role}:month", month)
            if year:
                roles.give(f"{role}:year", year)
        elif role == "date" and year and (month.is_whole_between(1, 12) or _are_month_names(month.values)):
            roles.give("month", month)
            roles.give("year", year)
    hour, minute = find(Word.HOUR, Word(0)), find(Word.MINUTE, Word(0))
    if hour and minute and hour.is_whole_between(0, 24) and minute.is_whole_between(0, 59):
        roles.give("time", hour)
        roles.give("time:minute", minute)


def _are_month_names(values: Sequence[str]) -> bool:
    return bool(values) and values[0].casefold().strip(".") in MONTHS


def _dates_and_clocks(roles: Draft) -> None:
    dates = [column for column in roles.free(Content.DATE, Content.NUMBER) if _holds_dates(column)]
    held = [column for role in TIME_COLUMNS if (column := roles.of(role))]
    # A date that never changes is the date of the report or of the contract, if another one does change.
    if any(len(set(column.values)) > 1 for column in [*held, *dates] if column.content is not Content.CLOCK):
        is_timed = any(column.content is Content.CLOCK for column in roles.columns)
        dates = [column for column in dates if len(set(column.values)) > 1 or is_timed]
    has_date = any(
        role in roles.positions and roles.columns[roles.positions[role]].content is not Content.CLOCK
        for role in TIME_COLUMNS
        if role not in ("month", "period")
    )
    starts = [column for column in dates if column.label.has(Word.START | Word.PREVIOUS)]
    ends = [column for column in dates if column.label.has(Word.END) and column not in starts]
    if (starts or "start" in roles.positions) and not ends and "read_date" not in roles.positions:
        ends = [
            column for column in dates if column.label.has(Word.CURRENT | Word.READ) and column not in starts
        ]
    is_pair = (starts or "start" in roles.positions) and (ends or "end" in roles.positions)
    for role, columns in (("start", starts), ("end", ends)):
        is_taken = {"start": "time", "end": "end_time"}[role] in roles.positions and has_date
        plain = [column for column in columns if not column.label.unknown]
        if columns and (is_pair or not has_date or (plain and not is_taken)):
            _give_first(roles, role, plain or columns)
    if spans := roles.free(Content.SPAN):
        if (period := roles.of("period")) and period.content is not Content.SPAN:
            roles.drop("period")
        roles.give("period", spans[0])
    if not has_date and not starts and not ends and len(dates) == 2 and _is_chain(*dates):
        roles.give("start", dates[0])
        roles.give("end", dates[1])
    has_date = has_date or bool(roles.positions.keys() & {"start", "end"})
    if not has_date and (dates := [column for column in dates if column.at not in roles.positions.values()]):
        days = [column for column in dates if not column.label.has(Word.MONTH)]
        coarse = [
            column for role in ("month", "period") if (column := roles.of(role)) and not _is_of_clocks(column)
        ]
        reads = [column for column in days if column.label.has(Word.READ | Word.USE)]
        if not coarse or any(len(set(one.values)) > len(set(coarse[0].values)) for one in days):
            _give_first(roles, "date" if days else "month", reads or days or dates)
    for column in roles.free(Content.CLOCK):
        if not _is_time_of_something_else(column) and len(set(column.values)) > 1:
            roles.give("end_time" if column.label.has(Word.END) else "time", column)


def _is_chain(first: Heading, second: Heading) -> bool:
    """Whether the second column's dates are, as a rule, the first's in other rows."""
    n_shared = len(set(first.values) & set(second.values))
    return first.values != second.values and n_shared >= max(0.8 * len(set(first.values)), 2)


def _is_time_of_something_else(column: Heading) -> bool:
    """As is the time of the peak. The Italian "dal" is "from", and the Dutch "dal" is off-peak."""
    is_of_peak = column.label.has(PARTS) and not column.label.has(Word.START | Word.DAY)
    return is_of_peak or column.label.has(Word.CLERICAL | Word.ASIDE | Word.DEMAND)


def _is_of_clocks(column: Heading) -> bool:
    return bool(column.values) and shape_of_moment(split_span(column.values[0])[0]) == "clock"


def _holds_dates(column: Heading) -> bool:
    if column.label.has(Word.CLERICAL | Word.ASIDE | Word.DEMAND):
        return False
    if column.content is Content.DATE:
        return True
    is_named = column.label.has(Word.TIME | Word.START | Word.END | Word.MONTH)
    is_amount = column.label.unit or column.label.has(Word.READ | Word.DIAL | Word.USE | Word.MONEY)
    is_long = len(column.values[0]) >= (6 if column.says_only(Word.MONTH) else 8) or (
        column.says_only(Word.TIME) and not column.label.has(Word.DAY)
    )
    return (
        is_named
        and (not is_amount or column.says_only(Word.TIME))
        and is_long
        and all(map(shape_of_moment, column.values[:5]))
    )


def _give_first(roles: Draft, role: str, columns: list[Heading]) -> None:
    """The first column gets the role. Others with other dates tie with it, but not the same time in UTC."""
    if role in roles.positions:
        return
    first, *others = sorted(columns, key=is_in_utc)
    roles.give(role, first)
    rivals = [one for one in others if one.values != first.values and not is_in_utc(one)]
    if rivals:
        roles.ties[role] = [column.header for column in (first, *rivals)]


def _numbered_times(roles: Draft) -> None:
    """Hours, or the half-hours of a day numbered from 1."""
    if roles.positions.keys() & {"time", "end_time"}:
        return
    period = roles.of("period")
    for column in [*roles.free(Content.NUMBER), *([period] if period else [])]:
        is_hour = column.says_only(Word.HOUR | Word.TIME) and not column.label.has(Word.DAY)
        is_slot = (
            column.says_only(Word.PERIOD)
            and len(set(column.values)) >= 23
            and column.is_whole_between(1, 100)
        )
        date = roles.of("date")
        has_repeats = date and len(set(date.values)) * 2 < len(date.values)
        if has_repeats and ((is_hour and column.is_whole_between(0, 2400)) or is_slot):
            if column is period:
                roles.drop("period")
            roles.give("end_time" if column.label.has(Word.END) else "time", column)
            return
