"""NEM12, the Australian market's format for interval data (AEMO, Meter Data File Format Specification).

A 200 record opens a channel of a meter, each 300 record holds one day of it, and 400 records give the quality
of stretches of that day. The records are turned into a long table, which is then read like any other.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from pipelines.base.errors import InputError
from pipelines.readers.files.delimited import split_rows
from pipelines.readers.files.sheet import CellFacts, Row, RowSheet
from pipelines.readers.files.text import Text

_HEADER = ["NMI", "Date", "Start time", "End time", "Usage", "Unit", "Channel", "Quality"]
_DIRECTIONS = {"E": "Import tariff", "B": "Export tariff"}
_QUALITIES = {"A": "actual", "E": "estimated", "S": "estimated", "F": "estimated", "N": "invalid"}
_MINUTES_PER_DAY, _FEWEST_INTERVALS = 1440, 24


def nem12_sheet(text: Text, delimiter: str) -> RowSheet:
    """The channels of energy drawn (E) and sent out (B). Reactive and check channels are left out."""
    return RowSheet(partial(_rows, text, delimiter), delimiter=delimiter)


def _rows(text: Text, delimiter: str, facts: CellFacts) -> Iterator[Row]:
    name, n_days = text.source.name, 0
    channel: list[str] = []
    day: list[Row] = [(0, _HEADER)]
    for line, cells in split_rows(text, delimiter):
        kind, *fields = map(str.strip, cells)
        if kind == "400":
            _mark(day if channel else [], fields)
            continue
        yield from day
        day = []
        if kind == "200":
            channel = _channel(f"{name} line {line}", fields)
        elif kind == "300" and not channel:
            raise InputError(f"{name} line {line}: a 300 record comes before any 200 record")
        elif kind == "300" and channel[1]:
            day = _day(line, channel, fields, facts.faults)
            n_days += 1
        elif kind in ("250", "550"):
            raise InputError(f"{name}: this is NEM13, which is not read; ask for NEM12 or for bills")
    if not n_days:
        raise InputError(f"{name}: the NEM12 file has no 300 records of energy")
    yield from day


def _channel(place: str, fields: list[str]) -> list[str]:
    """The meter, the channel's label (empty if it is left out), its unit and its minutes."""
    nmi, _, _, suffix, _, _, unit, minutes, *_ = *fields, *[""] * 8
    if not (nmi and suffix and re.fullmatch("0*[1-9][0-9]*", minutes)) or _MINUTES_PER_DAY % int(minutes):
        raise InputError(f"{place}: the 200 record lacks its NMI, suffix or length")
    direction = _DIRECTIONS.get(suffix[0].upper())
    if suffix[0].upper() in "ADN" and "wh" in unit.casefold():
        direction = {"A": "Export", "D": "Import", "N": "Net"}[suffix[0].upper()] + " tariff"
    # A number keeps the channels apart, whichever letter or digit the suffix has.
    label = f"{direction} {int(suffix[1:] or '1', 36)}" if direction and suffix.isalnum() else ""
    return [nmi, label, unit, minutes]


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
