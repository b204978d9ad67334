"""NEM12, the Australian market's format for interval data (AEMO, Meter Data File Format Specification).

A 200 record opens a channel of a meter, each 300 record holds one day of it, and 400 records give the quality
of stretches of that day. The records are turned into a long table, which is then read like any other.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, pairwise

from pipelines.base.errors import InputError
from pipelines.readers.files.sheet import HEAD_ROWS, Grid, Row, gather_rows
from pipelines.readers.files.text import Text

_HEADER = ["NMI", "Date", "Start time", "End time", "Usage", "Unit", "Channel", "Quality"]
_DIRECTIONS = {"E": "Import tariff", "B": "Export tariff"}
_QUALITIES = {"A": "actual", "E": "estimated", "S": "estimated", "F": "estimated", "N": "invalid"}
_MINUTES_PER_DAY, _FEWEST_INTERVALS = 1440, 24


@dataclass(frozen=True)
class Nem12Sheet:
    """The channels of energy drawn (E) and sent out (B). Reactive and check channels are left out."""

    text: Text
    delimiter: str
    title: None = None

    def head(self) -> list[Row]:
        return list(islice(chain([(0, _HEADER)], self._rows({})), HEAD_ROWS))

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> Grid:
        faults: dict[int, str] = {}
        grid = Grid(*gather_rows(self._rows(faults), wanted), faults)
        if not len(grid.lines):
            raise InputError(f"{self.text.source.name}: the NEM12 file has no 300 records of energy")
        return grid

    def _rows(self, faults: dict[int, str]) -> Iterator[Row]:
        channel: list[str] = []
        day: list[Row] = []
        for line, raw in self.text.lines():
            kind, *fields = self._fields(raw)
            if kind == "400":
                _mark(day, fields)
                continue
            yield from day
            day = []
            if kind == "200":
                channel = self._channel(line, fields)
            elif kind == "300" and not channel:
                raise InputError(
                    f"{self.text.source.name} line {line}: a 300 record comes before any 200 record"
                )
            elif kind == "300" and channel[1]:
                day = _day(line, channel, fields, faults)
            elif kind in ("250", "550"):
                raise InputError(
                    f"{self.text.source.name}: this is NEM13, which is not read; ask for NEM12 or for bills"
                )
        yield from day

    def _fields(self, raw: str) -> list[str]:
        with suppress(csv.Error):
            if '"' in raw:
                return [field.strip() for field in next(csv.reader([raw], delimiter=self.delimiter))]
        return [field.strip() for field in raw.split(self.delimiter)]

    def _channel(self, line: int, fields: list[str]) -> list[str]:
        """The meter, the channel's label (empty if it is left out), its unit and its minutes."""
        nmi, _, _, suffix, _, _, unit, minutes, *_ = *fields, *[""] * 8
        if not (
            nmi and suffix and minutes.isascii() and minutes.isdigit() and int(minutes)
        ) or _MINUTES_PER_DAY % int(minutes):
            raise InputError(
                f"{self.text.source.name} line {line}: the 200 record lacks its NMI, suffix or length"
            )
        direction = _DIRECTIONS.get(suffix[0].upper())
        if suffix[0].upper() in "ADN" and "wh" in unit.casefold():
            direction = {"A": "Export", "D": "Import", "N": "Net"}[suffix[0].upper()] + " tariff"
        # A number keeps the channels apart, whichever letter or digit the suffix has.
        return [
            nmi,
            f"{direction} {int(suffix[1:] or '1', 36)}" if direction and suffix.isalnum() else "",
            unit,
            minutes,
        ]


def is_nem12(head: Sequence[Row]) -> bool:
    """Some distributors leave out the 100 record, so a 200 record and then a 300 record are enough."""
    starts = [[cell.strip().upper() for cell in cells[:2]] for _, cells in head[:4] if len(cells) > 1]
    kinds = [kind for kind, _ in starts]
    has_records = ("200", "300") in pairwise(kinds) and any(
        len(cells) > _FEWEST_INTERVALS for _, cells in head[:4]
    )
    return has_records or ["100", "NEM12"] in starts or ["100", "NEM13"] in starts


def _day(line: int, channel: list[str], fields: list[str], faults: dict[int, str]) -> list[Row]:
    nmi, label, unit, minutes = channel
    step = int(minutes)
    count = _MINUTES_PER_DAY // step
    date, *values = fields or [""]
    quality = "".join(values[count : count + 1])
    if not re.fullmatch(r"[AEFNSV]\d{0,2}", quality):
        faults[line] = f"the record does not have {count} values and then a quality flag"
    # The market's clock has no daylight saving. Western Australia's NMIs begin 8001 or 8002.
    offset = "+08:00" if nmi.startswith(("8001", "8002")) else "+10:00"
    clock = [f"{minute // 60:02}:{minute % 60:02}{offset}" for minute in range(0, _MINUTES_PER_DAY + 1, step)]
    mark = _QUALITIES.get(quality[:1], "actual")
    values = (values + [""] * count)[:count]
    return [
        (line, [nmi, date, clock[at], clock[at + 1], value, unit, label, mark])
        for at, value in enumerate(values)
    ]


def _mark(day: list[Row], fields: list[str]) -> None:
    first, last, quality, *_ = *fields, "", "", ""
    if first.isdecimal() and last.isdecimal():
        for _, cells in day[int(first) - 1 : int(last)]:
            cells[-1] = _QUALITIES.get(quality[:1], "actual")
