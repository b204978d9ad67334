"""The structure of a Green Button feed: its entries, the links between them, and its clock."""

import calendar
import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from pipelines.base.errors import InputError
from pipelines.readers.containers.source import Source
from pipelines.readers.containers.xml_guard import parse_xml

_KINDS = frozenset({"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters"})
_US_SPRING_RULE = "360E2000"


@dataclass(slots=True)
class IntervalReading:
    line: int
    start: str = ""
    duration: str = ""
    value: str = ""
    qualities: tuple[str, ...] = ()


@dataclass
class Entry:
    """One resource of the feed. `fields` holds the text of its elements by name."""

    kind: str = ""
    address: str = ""
    related: list[str] = field(default_factory=list)
    parent: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[IntervalReading] = field(default_factory=list)

    def owns(self, other: "Entry") -> bool:
        if self.address and (other.address.startswith(self.address + "/") or self.address in other.related):
            return True
        return any(
            link in self.related
            for link in (other.address, other.parent, other.address.rpartition("/")[0])
            if link
        )


class Feed:
    def __init__(self, name: str, entries: list[Entry]) -> None:
        self._name = name
        self.entries = entries
        self._by_kind = {kind: [entry for entry in entries if entry.kind == kind] for kind in _KINDS}

    def reading_type(self, block: Entry) -> dict[str, str]:
        meter_reading = self._owner("MeterReading", block)
        kinds = self._by_kind["ReadingType"]
        linked = [kind for kind in kinds if meter_reading and kind.address in meter_reading.related] or kinds
        if any(kind.fields != linked[0].fields for kind in linked):
            raise self._unlinked(block, "ReadingType")
        return linked[0].fields if linked else {}

    def usage_point(self, block: Entry) -> Entry | None:
        point = self._owner("UsagePoint", self._owner("MeterReading", block) or block)
        if point is None and self._by_kind["UsagePoint"]:
            raise self._unlinked(block, "UsagePoint")
        return point

    def service_kind(self, block: Entry) -> str:
        point = self.usage_point(block)
        return point.fields.get("kind", "") if point else ""

    def clock(self) -> dict[str, str]:
        return next((entry.fields for entry in self._by_kind["LocalTimeParameters"]), {})

    def _owner(self, kind: str, entry: Entry) -> Entry | None:
        candidates = self._by_kind[kind]
        if len({candidate.address for candidate in candidates}) == 1:
            return candidates[0]
        return next((candidate for candidate in candidates if candidate.owns(entry)), None)

    def _unlinked(self, block: Entry, kind: str) -> InputError:
        return InputError(
            f"{self._name} line {block.readings[0].line}: these readings are not linked to one "
            f"{kind}, and the "
            "file has several; download one meter at a time, or use CSV"
        )


def parse_feed(source: Source) -> Feed:
    entries = [Entry()]
    reading: IntervalReading | None = None

    def on_open(tag: str, attributes: dict[str, str], line: int) -> None:
        nonlocal reading
        entry = entries[-1]
        if tag == "IntervalReading":
            reading = IntervalReading(line)
            entry.readings.append(reading)
        elif tag == "entry":
            entries.append(Entry())
        elif tag in _KINDS:
            if entry.kind not in ("", tag):
                entries.append(Entry())
            entries[-1].kind = tag
        elif tag == "link":
            link = attributes.get("href", "").strip().rstrip("/")
            if attributes.get("rel") == "self":
                entry.address = link
            elif attributes.get("rel") == "up":
                entry.parent = link
            else:
                entry.related.append(link)

    def on_close(tag: str, text: str) -> None:
        nonlocal reading
        if reading is None:
            if text and tag not in ("id", "title", "published", "updated"):
                entries[-1].fields.setdefault(tag, text)
        elif tag in ("start", "duration", "value"):
            setattr(reading, tag, text)
        elif tag == "quality":
            reading.qualities += (text,)
        elif tag == "IntervalReading":
            reading = None

    parse_xml(source.blocks(), source.name, on_open, on_close)
    return Feed(source.name, entries)


def utc_offsets(feed: Feed, utc_seconds: np.ndarray) -> np.ndarray:
    """Seconds that the feed's own clock is ahead of UTC at each time; 0 if it has no clock."""
    clock = feed.clock()
    try:
        standard, saving = int(clock["tzOffset"]), int(clock.get("dstOffset", 0))
    except (KeyError, ValueError):
        standard = saving = 0
    if abs(standard) > 14 * 3600 or abs(saving) > 7200:
        standard = saving = 0
    if clock.get("dstStartRule", "").upper() == _US_SPRING_RULE:
        standard = -abs(standard)  # Some US utilities leave the sign off.
    offsets = np.full(len(utc_seconds), standard, np.int64)
    local = utc_seconds + standard
    years = local.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    for year in np.unique(years).tolist():
        begins, ends = (_change(clock.get(rule, ""), year) for rule in ("dstStartRule", "dstEndRule"))
        if begins is not None and ends is not None:
            has_begun, has_not_ended = local >= begins, local < ends - saving
            is_summer = has_begun & has_not_ended if begins < ends else has_begun | has_not_ended
            offsets[(years == year) & is_summer] += saving
    return offsets


def _change(rule: str, year: int) -> int | None:
    """The clock time, in seconds since 1970, at which a rule changes the clocks; None if it is no rule.

    From the lowest bit up a rule holds: seconds (12 bits), hour (5), weekday (3, Monday is 1), day of the
    month (5), operator (3) and month (4). Operator 0 is that day, 1 the weekday on or after it, 2 to 6 the
    weekday's first to fifth in the month, and 7 its last.
    """
    try:
        bits = int(rule, 16)
        seconds, hour, weekday = bits & 0xFFF, bits >> 12 & 31, bits >> 17 & 7
        day, operator, month = bits >> 20 & 31, bits >> 25 & 7, bits >> 28
        if operator > 1:
            day = calendar.monthrange(year, month)[1] - 6 if operator == 7 else 7 * (operator - 2) + 1
        date = dt.datetime(year, month, day, hour, tzinfo=dt.UTC)
    except ValueError:
        return None
    wait_days = (weekday - date.isoweekday()) % 7 if operator else 0
    return int((date + dt.timedelta(days=wait_days, seconds=seconds)).timestamp()) if seconds < 3600 else None
