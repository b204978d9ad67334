"""The rows of the tables of demand-response events, for one fuel and unit in one season."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import reduce
from operator import add

import numpy as np

from pipelines.hours.output import NO_KW, ON_UTC, Output, with_limits
from pipelines.hours.shards import Shard
from pipelines.hours.study import Meter, Row, Study
from pipelines.tables import hours as tables
from prism_core.arrays import ratio
from prism_core.hourly.reductions import (
    EventSums,
    MeterReductions,
    ProgramReduction,
    program_reduction,
    season_reduction,
)

_NOT_MEASURED = "no meter that had joined the program has this event's hours and enough like days before it"
_NO_INTERVAL = "an interval needs at least three earlier like days that have a baseline"
_NO_NET = "net savings need two comparison buildings with this event's hours"
_OFFSET_IGNORED = (
    "some meters have no time zone, so the events' offsets from UTC are ignored for them; give their "
    "timezone in meters"
)
_REASONS = np.array(
    ["some of the event's hours have no read", "too few like days before the event have its hours", None]
)
"""For a meter with no reads, with reads alone, and with a baseline too."""


def season_of(time: datetime) -> str:
    if 5 <= time.month <= 10:
        return f"May to Oct {time.year}"
    year = time.year - (time.month < 5)
    return f"Nov {year} to Apr {year + 1}"


class EventRows:
    """Takes each station's meters and sums; ``finish`` writes the program's rows."""

    def __init__(self, study: Study, output: Output, meter: Meter, events: Sequence[Row]) -> None:
        self._output, self._events, self._confidence = output, events, study.request.options.confidence
        self._to_kw = study.kw_factor(meter.fuel, meter.unit)
        self._labels = {
            "fuel": meter.fuel,
            "unit": meter.unit,
            "season": season_of(events[0]["start_time"]),
            "confidence": self._confidence,
        }
        self._n_called = np.zeros(len(events), dtype=np.int64)
        self._sites: list[tuple[list[EventSums], list[EventSums]]] = []

    def add_meters(self, shard: Shard, reductions: Sequence[MeterReductions]) -> None:
        has_offset = [event["utc_offset_minutes"] is not None for event in self._events]
        if shard.is_on_utc and not all(has_offset):
            self._output.warn(ON_UTC)
        if not shard.meters[0].is_utc_known and any(has_offset):
            self._output.warn(_OFFSET_IGNORED)
        ids = np.array([meter.meter_id for meter in shard.meters], dtype=object)
        for number, (event, found) in enumerate(zip(self._events, reductions, strict=True)):
            to_kw, is_measured = self._to_kw / _length(event), ~np.isnan(found.usage)
            columns = {
                "meter_id": ids,
                "n_like_days": found.n_like_days,
                "adjustment_percent": np.where(is_measured, 100 * found.adjustment, np.nan),
                "baseline_kw": to_kw * found.baseline,
                "usage_kw": to_kw * found.usage,
                **with_limits("gross_kw", to_kw * (found.baseline - found.usage), to_kw * found.half_width),
                "reason": _REASONS[found.has_reads.astype(int) + is_measured],
            }
            called = {name: values[found.is_called] for name, values in columns.items()}
            self._output.write(tables.METER_DISPATCH_SAVINGS, self._labels | event | called)
            self._n_called[number] += found.is_called.sum()

    def add_site(self, participants: list[EventSums], comparison: list[EventSums]) -> None:
        self._sites.append((participants, comparison))

    def finish(self, comparison: list[EventSums]) -> None:
        """``comparison`` has each event's sums over all the comparison meters."""
        rows: list[Row] = []
        measured = []
        for number, event in enumerate(self._events):
            sites = [(own[number], theirs[number] if theirs else None) for own, theirs in self._sites]
            found = program_reduction(sites, self._confidence)
            counts = {
                "n_called": self._n_called[number],
                "n_participants": found.n_participants,
                "n_comparison": comparison[number].n_meters if comparison else 0,
                "n_trial_days": found.n_trial_days,
            }
            figures: Row = {"note": _NOT_MEASURED}
            if found.n_participants:
                figures = self._figures(found, _length(event)) | {"note": self._note(found)}
                measured.append((found, _length(event)))
                self._write_curves(event, reduce(add, (own for own, _ in sites)))
            rows.append(self._labels | event | counts | figures)
        self._output.write_rows(tables.DISPATCH_SAVINGS, rows)
        if measured:
            self._write_season(*zip(*measured, strict=True))
        about = f"{self._labels['fuel']} in {self._labels['season']}"
        if n_left := sum(row["n_participants"] < row["n_called"] for row in rows if row["n_participants"]):
            self._output.warn(
                f"{about}: {n_left:,} of the events leave out meters that lack their hours or like days"
            )
        if len(measured) < len(rows):
            self._output.warn(f"{about}: {len(rows) - len(measured):,} of the events cannot be measured yet")
        if np.isnan(self._to_kw):
            self._output.warn(f"event savings of {self._labels['fuel']} are only in percent: {NO_KW}")

    def _write_season(self, events: Sequence[ProgramReduction], lengths: Sequence[float]) -> None:
        total = season_reduction(events)
        about = {"n_events": len(events), "hours": sum(lengths)}
        self._output.write_rows(
            tables.DISPATCH_SEASONS, [self._labels | about | self._figures(total, sum(lengths))]
        )

    def _write_curves(self, event: Row, sums: EventSums) -> None:
        place = np.flatnonzero(sums.curves[0])
        count, baseline, usage = sums.curves[:, place]
        columns = {"hour": place - sums.hours_before, "n_participants": count}
        kw = {"baseline_kw": self._to_kw * baseline, "usage_kw": self._to_kw * usage}
        self._output.write(tables.DISPATCH_HOURS, self._labels | event | columns | kw)

    def _figures(self, found: ProgramReduction, hours: float) -> Row:
        to_kw = self._to_kw / hours
        return {
            "baseline_kw": to_kw * found.baseline,
            "usage_kw": to_kw * found.usage,
            **with_limits("gross_kw", to_kw * found.gross, to_kw * found.gross_half_width),
            **with_limits("net_kw", to_kw * found.net, to_kw * found.net_half_width),
            "gross_percent": float(ratio(np.array(100 * found.gross), np.array(found.size))),
            "net_percent": float(ratio(np.array(100 * found.net), np.array(found.size))),
        }

    def _note(self, found: ProgramReduction) -> str | None:
        lacks = {NO_KW: self._to_kw, _NO_INTERVAL: found.gross_half_width, _NO_NET: found.net}
        return "; ".join(note for note, value in lacks.items() if np.isnan(value)) or None


def _length(event: Row) -> float:
    """In hours. A reduction is counted in every clock hour that the event touches, and divided by this."""
    return float((event["end_time"] - event["start_time"]) / timedelta(hours=1))
