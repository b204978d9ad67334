"""Green Button XML (NAESB ESPI): an Atom feed of usage points, reading types and blocks of intervals."""

import math
from collections import Counter

import numpy as np
import pyarrow as pa

from pipelines.base.errors import InputError
from pipelines.readers.cells.dates import SECONDS_PER_DAY
from pipelines.readers.cells.units import canonical_unit
from pipelines.readers.columns.ledger import quoted
from pipelines.readers.containers.source import Source
from pipelines.readers.files import stem
from pipelines.readers.formats.espi import Entry, Feed, IntervalReading, parse_feed, utc_offsets
from pipelines.readers.options import ReadOptions
from pipelines.readers.schemas import Issue, Reading, issue_table, tidy_table

# ESPI's codes. A unit comes with the power of ten that takes its values to ours.
_UNITS = {
    "72": ("kWh", -3),
    "169": ("therms", 0),
    "42": ("m3", 0),
    "167": ("m3", 0),
    "119": ("ft3", 0),
    "120": ("ft3", 0),
    "128": ("gallons", 0),
    "134": ("litres", 0),
    "132": ("kBtu", -3),
    "31": ("MJ", -6),
}
_SERVICE_FUELS = {"0": "electricity", "1": "natural_gas", "2": "water"}
_COMMODITY_FUELS = {"1": "electricity", "2": "electricity", "7": "natural_gas", "8": "propane", "9": "water"}
_ESTIMATED_QUALITIES = frozenset({"8", "9", "12"})
_CUMULATIVE_BEHAVIOURS = frozenset({"1", "3", "9"})
_FORWARD, _NET, _REVERSE = "1", "4", "19"
_SHORTEST_DAY_SECONDS = 23 * 3600
_LATEST_START = 7_258_118_400  # The year 2200.


_Key = tuple[str, str, str | None, bool, int, int]
"""Meter, unit, fuel, whether it is a register, start and length."""


def read_green_button(source: Source, options: ReadOptions, drivers: tuple[str, ...]) -> Reading:
    feed = parse_feed(source)
    blocks = [entry for entry in feed.entries if entry.readings]
    _refuse_if_broken(source.name, feed, blocks, options)
    issues: list[Issue] = []
    notes = ["This is Green Button XML."]
    meter_ids = _meter_ids(feed, blocks, options.meter_id or stem(source.name))
    notes.append(
        "The meter is " + " and ".join(map(quoted, dict.fromkeys(meter_ids))) + " (setting: meter_id)."
    )
    flows: dict[_Key, dict[str, list[tuple[IntervalReading, float]]]] = {}
    for block, meter_id in zip(blocks, meter_ids, strict=True):
        kind = feed.reading_type(block)
        unit, exponent = _unit(kind, options)
        if unit is None:
            message = (
                f"these {len(block.readings):,} readings are not energy (unit code {kind['uom']}); skipped"
            )
            issues.append((block.readings[0].line, meter_id, "not_energy", "skipped", message))
            continue
        fuel = _SERVICE_FUELS.get(feed.service_kind(block)) or _COMMODITY_FUELS.get(kind.get("commodity", ""))
        is_register = kind.get("accumulationBehaviour") in _CUMULATIVE_BEHAVIOURS and _only_rises(block)
        for reading in block.readings:
            start, length, value = map(
                _number, (reading.start, reading.duration or kind.get("intervalLength", ""), reading.value)
            )
            if math.isfinite(value) and 0 < start < _LATEST_START and (0 < length < 1e9 or is_register):
                key = (
                    meter_id,
                    unit,
                    fuel,
                    is_register,
                    round(start),
                    round(length) if 0 < length < 1e9 else 0,
                )
                scaled = value * 10**exponent if exponent >= 0 else value / 10**-exponent
                flows.setdefault(key, {}).setdefault(kind.get("flowDirection", _FORWARD), []).append(
                    (reading, scaled)
                )
            else:
                message = "the reading lacks a start, a length or a value; row set aside"
                issues.append((reading.line, meter_id, "bad_row", "set_aside", message))
    reads = [(key, *read) for key, directions in flows.items() for read in _net(key[0], directions, issues)]
    if any(_REVERSE in directions for directions in flows.values()):
        notes.append("Use is net of energy sent to the grid.")
    rows = _rows(sorted(reads, key=lambda read: read[1].line), feed, drivers)
    return Reading(rows, issue_table(issues), tuple(notes), sum(len(block.readings) for block in blocks))


def _refuse_if_broken(name: str, feed: Feed, blocks: list[Entry], options: ReadOptions) -> None:
    if not blocks and not any(entry.kind in ("UsagePoint", "IntervalBlock") for entry in feed.entries):
        raise InputError(
            f"{name}: this XML is not Green Button usage data; download the usage file, or use CSV"
        )
    faults = []
    if options.unit is None and any(not feed.reading_type(block).get("uom") for block in blocks):
        faults.append("it states no unit (its ReadingType is empty or missing)")
    readings = [reading for block in blocks for reading in block.readings]
    starts = [start for reading in readings if math.isfinite(start := _number(reading.start))]
    is_one_series = (
        any(len(block.readings) > 1 for block in blocks) or len(Counter(r.duration for r in readings)) > 1
    )
    has_one_time = len(starts) > 1 and is_one_series and max(starts) - min(starts) < 60
    if has_one_time:
        faults.append(
            "every reading is stamped with the same time, that of the download, so their dates are lost"
        )
    if faults:
        advice = "download the data as CSV instead" if has_one_time else "set unit under [inputs], or use CSV"
        raise InputError(f"{name}: the Green Button file is broken: {', and '.join(faults)}; {advice}")


def _meter_ids(feed: Feed, blocks: list[Entry], name: str) -> list[str]:
    """The file's name, followed by each usage point's own id if there are several."""
    points = [feed.usage_point(block) for block in blocks]
    links = list(dict.fromkeys(point.address if point else "" for point in points))
    tails = [link.rstrip("/").rpartition("/")[2] for link in links]
    if len(set(tails)) < len(links):
        tails = [link.replace("/", "-").strip("-") for link in links]
    ids = {
        link: f"{name}-{tail}" if len(links) > 1 else name for link, tail in zip(links, tails, strict=True)
    }
    return [ids[point.address if point else ""] for point in points]


def _unit(kind: dict[str, str], options: ReadOptions) -> tuple[str | None, int]:
    unit, exponent = (
        _UNITS.get(kind["uom"], (None, 0)) if kind.get("uom") else (canonical_unit(options.unit), 0)
    )
    multiplier = _number(kind.get("powerOfTenMultiplier") or "0")
    return (unit, exponent + int(multiplier)) if abs(multiplier) <= 12 else (None, 0)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _only_rises(block: Entry) -> bool:
    """Utilities also give the codes of a register to plain use, so the values have to agree."""
    ordered = sorted((_number(reading.start), _number(reading.value)) for reading in block.readings)
    steps = np.diff([value for _, value in ordered])
    return len(steps) > 2 and bool(np.mean(steps < 0) < 0.05) and bool(np.mean(steps > 0) > 0.5)


def _net(
    meter_id: str, directions: dict[str, list[tuple[IntervalReading, float]]], issues: list[Issue]
) -> list[tuple[IntervalReading, float]]:
    """The readings of one interval, as net use. Repeats are kept, for the usual rule to settle."""
    main = next(
        code for code in (_NET, _FORWARD, *sorted(directions, key=_REVERSE.__eq__)) if code in directions
    )
    for code, others in directions.items():
        if code != main:
            message = "the reading is counted in the net use of its interval"
            issues.extend((reading.line, meter_id, "netted", "skipped", message) for reading, _ in others)
    if main == _REVERSE:
        return [(reading, -abs(value)) for reading, value in directions[main]]
    sent = abs(directions[_REVERSE][-1][1]) if main != _NET and _REVERSE in directions else 0.0
    return [(reading, round(value - sent, 9)) for reading, value in directions[main]]


def _rows(reads: list[tuple[_Key, IntervalReading, float]], feed: Feed, drivers: tuple[str, ...]) -> pa.Table:
    starts, lengths = (np.array([key[at] for key, _, _ in reads], np.int64) for at in (4, 5))
    is_register = np.array([key[3] for key, _, _ in reads], bool)
    is_period = ~is_register & (lengths >= _SHORTEST_DAY_SECONDS)
    starts = starts + lengths * is_register
    offsets = utc_offsets(feed, starts)
    # Many utilities stamp a bill with midnight UTC, and some drift by an hour at a clock change.
    shifts = np.where(starts % SECONDS_PER_DAY == 0, 0, offsets)
    start_days, end_days = (
        (times + shifts + SECONDS_PER_DAY // 2) // SECONDS_PER_DAY for times in (starts, starts + lengths)
    )
    columns = {
        "line": np.array([reading.line for _, reading, _ in reads], np.int32),
        **{name: [key[at] for key, _, _ in reads] for at, name in enumerate(("meter_id", "unit", "fuel"))},
        "shape": np.where(is_period, "period", np.where(is_register, "register", "interval")),
        "start_date": pa.array(start_days.astype(np.int32), pa.date32(), mask=~is_period),
        "end_date": pa.array(end_days.astype(np.int32), pa.date32(), mask=~is_period),
        "usage": np.array([value for _, _, value in reads], float),
        "estimated": [not _ESTIMATED_QUALITIES.isdisjoint(reading.qualities) for _, reading, _ in reads],
        "is_cancelled": False,
        "timestamp": pa.array(starts + offsets, pa.timestamp("s"), mask=is_period),
        "utc_offset_minutes": pa.array(offsets // 60, mask=is_period),
        "is_end_stamp": pa.array(np.zeros(len(reads), bool), mask=is_period),
        "interval_seconds": pa.array(lengths, mask=is_period | is_register),
        **{f"driver:{name}": None for name in drivers},
    }
    # A start and a length leave no doubt about the end, unless the utility counts one day short throughout.
    leaves_a_day = (
        np.isin(end_days + 1, start_days) & ~np.isin(end_days, start_days) & (end_days - start_days > 1)
    )
    is_short = leaves_a_day[is_period].sum() * 2 > is_period.sum()
    return tidy_table(
        "reads", columns | {"end_is_inclusive": pa.array(np.full(len(reads), is_short), mask=~is_period)}
    )
