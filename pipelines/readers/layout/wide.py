"""Wide tables, with a column for each interval, day, month or year, seen as long tables."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.contents import Content, content_of, content_of_cell
from pipelines.readers.cells.dates import MONTHS, SECONDS_PER_DAY, parse_moments
from pipelines.readers.cells.labels import label_of
from pipelines.readers.cells.numbers import is_missing
from pipelines.readers.cells.texts import TOTAL
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.files.sheet import HEAD_ROWS, CellGrid, Cells, Row, Sheet

_CLOCK = r"\d\d?[:h]\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m"
_ISO_STAMP = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?"
_MONTH = "|".join(sorted(MONTHS, key=len, reverse=True))
# What a header may name, in the order tried, with the fewest such columns that make a table wide.
_SLOTS = {
    "Period": (re.compile(rf"(?<![\d/:.-])(?:{_CLOCK}) ?(?:-|\u2013|to) ?(?:{_CLOCK})", re.I), 12),
    "Date": (re.compile(rf"(?<!\d)(?:{_ISO_STAMP}|\d\d?[/.-]\d\d?[/.-](?:\d\d)?\d\d)(?!\d)"), 3),
    "Time": (re.compile(rf"(?<![\d:])(?:{_CLOCK})", re.I), 12),
    "Month": (
        re.compile(
            rf"(?<![^\W_])(?:(?:\d{{4}}[ _/-])?(?:{_MONTH})\.?(?:[ _/'-]{{0,2}}(?:\d\d)?\d\d)?"
            r"|(?:19|20)\d\d[/_-](?:0[1-9]|1[012])"
            r"|(?:0?[1-9]|1[012])[/.-](?:19|20)\d\d)(?![^\W_])",
            re.I,
        ),
        3,
    ),
    "hhmm": (re.compile(r"(?<![\d.,])(?:[01]\d|2[0-4])(?:00|15|30|45)(?![\d.,])"), 24),
    "Year": (re.compile(r"(?<![\d/.,-])(?:19|20)\d\d(?:[/-](?:20)?\d\d)?(?![\d/.,-])"), 2),
    "Interval": (re.compile(r"(?<![\d.,])\d{1,3}(?![\d.,])"), 23),
}
_TITLE_ROWS = 40
_WHOSE = Word.METER | Word.ACCOUNT | Word.ID | Word.CHANNEL | Word.TYPE | Word.YEAR | Word.TIME | Word.MONTH


@dataclass(frozen=True)
class LongSheet:
    """A wide sheet with a row for each of its cells. The rows that come from one line share its number.

    Attributes:
        kept: The positions of the columns that describe a whole row.
        slots: The text of each time, as a cell of the long table.
        series: For each new column of amounts or marks, its position at each slot.
    """

    wide: Sheet
    line: int
    cells: list[str]
    kept: list[int]
    slot_header: str
    slots: list[str]
    series: dict[str, list[int]]

    @property
    def title(self) -> str | None:
        return self.wide.title

    @property
    def delimiter(self) -> str | None:
        return self.wide.delimiter

    def head(self) -> list[Row]:
        return self._head

    @cached_property
    def _head(self) -> list[Row]:
        titles = [row for row in self.wide.head() if row[0] < self.line]
        below = [
            (line, cells + [""] * len(self.cells)) for line, cells in self.wide.head() if line > self.line
        ]
        # A few slots of many rows show more of the table than all the slots of one or two.
        n_slots = 24 if self.slot_header == "Interval" else 4
        rows = (
            (
                line,
                [
                    *(cells[at] for at in self.kept),
                    slot,
                    *(cells[places[index]] for places in self.series.values()),
                ],
            )
            for line, cells in below
            for index, slot in enumerate(self.slots[:n_slots])
        )
        header = [*(self.cells[at] for at in self.kept), self.slot_header, *self.series]
        if self.slot_header == "Year" and not header[0]:
            header[0] = "Month"
        return [*titles, (self.line, header), *islice(rows, HEAD_ROWS)]

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> CellGrid:
        places = {at for series in self.series.values() for at in series}
        grid = self.wide.load(header_line, len(self.cells), sorted({0, *self.kept, *places}))
        n_lines, n_slots = len(grid.lines), len(self.slots)
        row, slot = np.divmod(np.arange(n_lines * n_slots, dtype=np.int32), n_slots)
        stacks = [_stacked([grid.columns[at] for at in series]) for series in self.series.values()]
        is_kept = np.logical_or.reduce([_is_filled(stack) for stack in stacks])[slot * n_lines + row]
        first = grid.columns[0]
        is_total = first.per_row(
            np.asarray(pc.match_substring_regex(first.texts(), f"(?i)^{TOTAL.pattern}$"))
        )
        is_kept &= ~is_total[row] & ~self._is_idle_extra(stacks[0], n_lines)[slot * n_lines + row]
        row, slot = row[is_kept], slot[is_kept]
        columns = [
            *(_taken(grid.columns[at].distinct(), row) for at in self.kept),
            Cells(pa.array(self.slots), slot),
        ]
        columns += [_taken(stack, slot * n_lines + row) for stack in stacks]
        return CellGrid(grid.lines[row], {at: columns[at] for at in wanted}, grid.faults, grid.typed_numbers)

    def _is_idle_extra(self, amounts: Cells, n_lines: int) -> np.ndarray:
        """Zeros in the columns that only the longest day of the year needs."""
        n_usual = next(
            (count for count in (24, 48, 96) if count < len(self.slots) <= count * 25 // 24), len(self.slots)
        )
        is_zero = amounts.per_row(np.asarray(pc.match_substring_regex(amounts.texts(), r"^0([.,]0*)?$")))
        return np.asarray(
            is_zero & (np.arange(len(is_zero)) >= n_usual * n_lines) & (self.slot_header == "Interval")
        )


def lengthened(sheet: Sheet) -> LongSheet | None:
    """The sheet as a long table, if it is a wide one."""
    head = sheet.head()
    for at, (line, cells) in enumerate(head[:_TITLE_ROWS]):
        if len(cells) < 3:
            continue
        cells = [" ".join(cell.split()) for cell in cells]
        below = [row for _, row in head[at + 1 : at + 20]]
        for slot_header, (pattern, fewest) in _SLOTS.items():
            found = {place: match for place, cell in enumerate(cells) if (match := pattern.search(cell))}
            if len(found) >= fewest and (long := _long_sheet(sheet, line, cells, below, slot_header, found)):
                return long
    return None


def _long_sheet(
    sheet: Sheet,
    line: int,
    cells: list[str],
    below: list[list[str]],
    slot_header: str,
    found: dict[int, re.Match[str]],
) -> LongSheet | None:
    def content(at: int) -> Content:
        return content_of(row[at] for row in below if at < len(row))

    # What a header says beside its time names the series: "00:30 kWh" and "00:30 flag" are two.
    groups: dict[str, dict[int, str]] = {}
    for at, match in found.items():
        rest = " ".join(f"{cells[at][: match.start()]} {cells[at][match.end() :]}".replace("_", " ").split())
        groups.setdefault(rest, {})[at] = match[0]
    slots = list(max(groups.values(), key=len).values())
    series = {rest: list(places) for rest, places in groups.items() if list(places.values()) == slots}
    has_numbers = any(content(at) is Content.NUMBER for places in series.values() for at in places[:3])
    if (
        len(slots) < _SLOTS[slot_header][1]
        or not has_numbers
        or (times := _times(slot_header, slots)) is None
    ):
        return None
    in_series = {at for rest, places in groups.items() if len(places) > 2 or rest in series for at in places}
    others = [at for at in range(len(cells)) if at not in in_series]
    if any(content_of_cell(cells[at]) is Content.NUMBER for at in others) or (
        len(in_series) > len(series) * len(slots)
    ):
        return None
    if slot_header == "Year" and not any(_lists_months(cells[at], below, at) for at in others):
        return None
    # A row's total or peak would be taken for an amount of each of its slots.
    kept = [
        at
        for at in others
        if content(at) not in (Content.NUMBER, Content.MONEY) or _says_whose(cells[at], at)
    ]
    names = {_series_name(rest, content(places[0])): places for rest, places in series.items()}
    return LongSheet(sheet, line, cells, kept, *times, names)


def _lists_months(header: str, below: list[list[str]], at: int) -> bool:
    months = [row[at].strip().casefold() in MONTHS for row in below if at < len(row)]
    return header.casefold() not in MONTHS and 2 * sum(months) > len(months)


def _says_whose(header: str, at: int) -> bool:
    label = label_of(header)
    is_amount = label.unit or label.has(
        Word.TOTAL | Word.USE | Word.ASIDE | Word.MONEY | Word.AVERAGE | Word.DEMAND
    )
    return not is_amount and (label.has(_WHOSE) or at == 0)


def _series_name(rest: str, content: Content) -> str:
    """A header for the long table. "HE 1" and "Interval 1" say nothing but the time, and so are use."""
    label = label_of(rest)
    timing = Word.FILLER | Word.TIME | Word.HOUR | Word.PERIOD | Word.END | Word.START | Word.VALUE
    if (
        label.unit
        or label.fuel
        or label.has(~timing)
        or (content is Content.TEXT and rest)
        or len(label.unknown) > 1
    ):
        return rest
    return "Usage"


def _times(slot_header: str, slots: list[str]) -> tuple[str, list[str]] | None:
    """The long table's header and cells for these slots, if they are a run of times."""
    if slot_header == "Interval":
        numbers = [int(slot) for slot in slots]
        is_day = numbers == list(range(numbers[0], numbers[0] + len(numbers))) and numbers[0] in (0, 1)
        if (
            not is_day
            or len(numbers) not in (24, 25, 48, 50, 96, 100, 288)
            or (numbers[0] == 0 and len(numbers) != 24)
        ):
            return None
        return "Interval" if numbers[0] else "Hour start", [str(number) for number in numbers]
    if slot_header == "hhmm":
        is_run = len(set(slots)) == len(slots) and slots[:-1] == sorted(slots[:-1])
        return _times("Time", [f"{slot[:2]}:{slot[2:]}" for slot in slots]) if is_run else None
    if slot_header == "Time":
        moments, _ = parse_moments([slots], None)
        seconds = [moments[slot].seconds or 0 for slot in slots if slot in moments]
        step = Counter(np.diff(seconds).tolist()).most_common(1)[0][0] if len(seconds) == len(slots) else 0
        if step <= 0:
            return None
        if seconds[0] != step or not (seconds[-1] == 0 or seconds[-1] >= SECONDS_PER_DAY - 60):
            return "Time", slots
        return "End time", [*slots[:-1], "24:00"]
    if slot_header == "Date" and len({*slots}) == len(slots):
        # A spreadsheet turns "Jan 2024" into the first of that month.
        is_monthly = all(re.fullmatch(r"\d{4}-\d\d-01([ T]00:00.*)?", slot) for slot in slots)
        return ("Month", [slot[:7] for slot in slots]) if is_monthly else ("Date", slots)
    return (slot_header, slots) if slot_header == "Period" or len({*slots}) == len(slots) else None


def _stacked(columns: list[Cells]) -> Cells:
    """Columns end to end."""
    texts = [
        column.texts() if column.codes is None else column.texts().take(column.codes) for column in columns
    ]
    return Cells(pa.concat_arrays(texts)).distinct()


def _is_filled(column: Cells) -> np.ndarray:
    return column.per_row(np.array([not is_missing(text) for text in column.texts().to_pylist()], bool))


def _taken(column: Cells, rows: np.ndarray) -> Cells:
    return Cells(column.values, np.asarray(column.codes if column.codes is not None else [], np.int32)[rows])
