"""The structure of a Green Button feed: its entries, the links between them, and its clock."""

import calendar
import datetime as dt
import math
from dataclasses import dataclass, field, replace

import numpy as np

from pipelines.base.errors import InputError
from pipelines.readers.files.source import RawFile
from pipelines.readers.files.xml_guard import parse_xml

_SUMMARIES = ("UsageSummary", "ElectricPowerUsageSummary")
_KINDS = frozenset(
    {"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters", *_SUMMARIES}
)
_READING_FIELDS = frozenset({"start", "duration", "value", "cost", "tou", "cpp", "consumptionTier"})
_SUMMARY_SECTIONS = frozenset(
    {"billingPeriod", "overallConsumptionLastPeriod", "costAdditionalDetailLastPeriod"}
)
_US_SPRING_RULE = "360E2000"


@dataclass(slots=True)
class IntervalReading:
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    qualities: tuple[str, ...] = ()


@dataclass
class Resource:
    """One resource of the feed. `fields` holds the text of its elements by name.

    In a bill's summary, the elements of a section go by both names, as in `billingPeriod.start`.
    """

    line: int = 1
    kind: str = ""
    address: str = ""
    related: list[str] = field(default_factory=list)
    parent: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[IntervalReading] = field(default_factory=list)

    def owns(self, other: "Resource") -> bool:
        if self.address and (other.address.startswith(self.address + "/") or self.address in other.related):
            return True
        return any(
            link in self.related
            for link in (other.address, other.parent, other.address.rpartition("/")[0])
            if link
        )


class Feed:
    def __init__(self, name: str, entries: list[Resource]) -> None:
        self._name = name
        self.entries = entries
        self._by_kind = {kind: [entry for entry in entries if entry.kind == kind] for kind in _KINDS}

    def reading_type(self, block: Resource) -> dict[str, str]:
        meter_reading = self._owner("MeterReading", block)
        kinds = self._by_kind["ReadingType"]
        linked = [kind for kind in kinds if meter_reading and kind.address in meter_reading.related] or kinds
        if any(kind.fields != linked[0].fields for kind in linked):
            raise self._unlinked(block, "ReadingType")
        return linked[0].fields if linked else {}

    def usage_point(self, block: Resource) -> Resource | None:
        meter_reading = None if block.kind in _SUMMARIES else self._owner("MeterReading", block)
        point = self._owner("UsagePoint", meter_reading or block)
        if point is None and self._by_kind["UsagePoint"]:
            raise self._unlinked(block, "UsagePoint")
        return point

    def summaries(self) -> list[Resource]:
        """The summaries of bills that belong to a usage point, if the feed has any."""
        points = self._by_kind["UsagePoint"]
        listed = (summary for kind in _SUMMARIES for summary in self._by_kind[kind])
        return [summary for summary in listed if not points or self._owner("UsagePoint", summary)]

    def clock(self, point: Resource | None) -> dict[str, str]:
        """The usage point's own, or else the feed's only one."""
        clocks = self._by_kind["LocalTimeParameters"]
        linked = [clock for clock in clocks if point and clock.address in point.related]
        linked = linked or [clock for clock in clocks if point and point.owns(clock)] or clocks
        if any(clock.fields.get("tzOffset") != linked[0].fields.get("tzOffset") for clock in linked):
            raise self._unlinked(point or linked[0], "LocalTimeParameters")
        return linked[0].fields if linked else {}

    def _owner(self, kind: str, entry: Resource) -> Resource | None:
        candidates = self._by_kind[kind]
        if len({candidate.address for candidate in candidates}) == 1:
            return candidates[0]
        return next((candidate for candidate in candidates if candidate.owns(entry)), None)

    def _unlinked(self, block: Resource, kind: str) -> InputError:
        return InputError(
            f"{self._name} line {block.line}: these readings are not linked to one {kind}, and the file has "
            "several; download one meter at a time, or use CSV"
        )


def parse_feed(source: RawFile) -> Feed:
    entries = [Resource()]
    reading: IntervalReading | None = None
    section = ""

    def on_open(tag: str, attributes: dict[str, str], line: int) -> None:
        nonlocal reading, section
        entry = entries[-1]
        if tag == "IntervalReading":
            reading = IntervalReading(line)
            entry.readings.append(reading)
        elif tag == "entry":
            entries.append(Resource(line))
        elif tag in _SUMMARY_SECTIONS:
            section = f"{tag}."
        elif tag in _KINDS:
            if entry.kind not in ("", tag):
                entries.append(Resource(line))
            elif entry.kind in ("IntervalBlock", *_SUMMARIES):
                entries.append(replace(entry, line=line, fields={}, readings=[]))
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
        nonlocal reading, section
        if tag in _SUMMARY_SECTIONS:
            section = ""
        elif reading is None:
            if text and tag not in ("id", "title", "published", "updated"):
                entries[-1].fields.setdefault(section + tag, text)
        elif tag in _READING_FIELDS:
            reading.fields[tag] = text
        elif tag in ("quality", "readingQuality") and text:
            reading.qualities += (text.casefold(),)
        elif tag == "IntervalReading":
            reading = None

    parse_xml(source.blocks(), source.name, on_open, on_close)
    return Feed(source.name, entries)


def number(text: str | None) -> float:
    """NaN where there is none."""
    try:
        return float(text or "")
    except ValueError:
        return math.nan


def has_no_zone(clock: dict[str, str]) -> bool:
    """Nowhere on Greenwich time follows North America's rule, so such a feed has left its zone out."""
    return clock.get("tzOffset") == "0" and clock.get("dstStartRule", "").upper() == _US_SPRING_RULE


def utc_offsets(clock: dict[str, str], utc_seconds: np.ndarray) -> np.ndarray:
    """Seconds that a clock is ahead of UTC at each time; 0 if it does not say."""
    try:
        standard, saving = int(clock["tzOffset"]), int(clock.get("dstOffset", 0))
    except (KeyError, ValueError):
        standard = saving = 0
    if abs(standard) > 14 * 3600 or abs(saving) > 7200 or has_no_zone(clock):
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
