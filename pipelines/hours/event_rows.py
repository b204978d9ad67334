"""The rows of the tables of demand-response events, for one fuel and unit in one season."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import reduce
from operator import add

import numpy as np

from pipelines.evaluations.by_hour.shards import HourShard
from pipelines.evaluations.by_hour.study import HourlyMeter, HourlyStudy
from pipelines.evaluations.history import NewRun
from pipelines.hours.demand_columns import ASK_FOR_ZONE, NO_CLOCK, NO_KW, demand_columns, only_in_percent
from pipelines.tables import hours as tables
from pipelines.tables.rows import Row, around, to_rows
from prism_core.hourly.demand import DemandSavings
from prism_core.hourly.reductions import (
    EventSums,
    MeterReductions,
    program_reduction,
    season_reduction,
)
from prism_core.notices import note

_NOT_MEASURED = "no meter that had joined the program has this event's hours and enough like days before it"
_NO_INTERVAL = "an interval needs at least three earlier like days that have a baseline"
_NO_NET = "net savings need two comparison buildings with this event's hours"
_ON_EVENTS_CLOCK = note(
    "events_on_stated_clock",
    "some meters have no time zone, and are taken to keep the clock on which the events' times are stated",
    advice="if they keep another, give their timezone in meters",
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


def is_placed(event: Row, shard: HourShard) -> bool:
    """Whether the event can be found among the shard's hours. Not if just one of the two is in UTC."""
    if event["utc_offset_minutes"] is None:
        return shard.timeline.has_local_clock
    return bool(event["utc_offset_minutes"]) or shard.meters[0].is_utc_known


class EventTables:
    """Takes each station's meters and sums; ``finish`` writes the program's rows."""

    def __init__(self, study: HourlyStudy, run: NewRun, meter: HourlyMeter, events: Sequence[Row]) -> None:
        self._run, self._events, self._confidence = run, events, study.request.options.confidence
        self._fuel, self._to_kw = meter.fuel, study.kw_factor(meter.fuel, meter.unit)
        self._labels = {
            "fuel": meter.fuel,
            "unit": meter.unit,
            "season": season_of(events[0]["start_time"]),
            "confidence": self._confidence,
        }
        self._n_called = np.zeros(len(events), dtype=np.int64)
        self._lacks_clock = np.zeros(len(events), dtype=bool)
        self._sites: list[tuple[list[EventSums], list[EventSums]]] = []

    def add_meters(self, shard: HourShard, reductions: Sequence[MeterReductions]) -> None:
        ids = np.array([meter.meter_id for meter in shard.meters], dtype=object)
        for number, (event, found) in enumerate(zip(self._events, reductions, strict=True)):
            to_kw, is_measured = self._to_kw / _length(event), ~np.isnan(found.usage)
            reason = _REASONS[found.has_reads.astype(int) + is_measured]
            if found.is_called.any() and not is_placed(event, shard):
                self._run.notify(ASK_FOR_ZONE)
                self._lacks_clock[number], reason[:] = True, NO_CLOCK
            elif event["utc_offset_minutes"] and not shard.meters[0].is_utc_known:
                self._run.notify(_ON_EVENTS_CLOCK)
            columns = {
                "meter_id": ids,
                "n_like_days": found.n_like_days,
                "adjustment_percent": np.where(is_measured, 100 * found.adjustment, np.nan),
                "baseline_kw": to_kw * found.baseline,
                "usage_kw": to_kw * found.usage,
                "gross_kw": around(to_kw * (found.baseline - found.usage), to_kw * found.half_width),
                "reason": reason,
            }
            rows = to_rows(tables.METER_DISPATCH_SAVINGS, self._labels, event, columns)
            self._run.write(tables.METER_DISPATCH_SAVINGS, rows.filter(found.is_called))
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
            figures: Row = {"note": NO_CLOCK if self._lacks_clock[number] else _NOT_MEASURED}
            if found.n_participants:
                figures = demand_columns(found, self._to_kw / _length(event)) | {
                    "note": self._note(found, number)
                }
                measured.append((found, _length(event)))
                self._write_curves(event, reduce(add, (own for own, _ in sites)))
            rows.append(self._labels | event | counts | figures)
        self._run.write(tables.DISPATCH_SAVINGS, rows)
        if measured:
            self._write_season(*zip(*measured, strict=True))
        about = f"{self._fuel.replace('_', ' ')} in {self._labels['season']}"
        if n_left := sum(row["n_participants"] < row["n_called"] for row in rows if row["n_participants"]):
            finding = f"{about}: {n_left:,} of the events leave out meters that lack their hours or like days"
            self._run.notify(note("events_without_some_meters", finding))
        if len(measured) < len(rows):
            finding = f"{about}: {len(rows) - len(measured):,} of the events are not measured"
            self._run.notify(note("events_not_measured", finding))
        if np.isnan(self._to_kw):
            self._run.notify(only_in_percent(self._fuel))

    def _write_season(self, events: Sequence[DemandSavings], lengths: Sequence[float]) -> None:
        figures = demand_columns(season_reduction(events), self._to_kw / sum(lengths))
        self._run.write(
            tables.DISPATCH_SEASONS, self._labels, figures, n_events=len(events), hours=sum(lengths)
        )

    def _write_curves(self, event: Row, sums: EventSums) -> None:
        place = np.flatnonzero(sums.curves[0])
        count, baseline, usage = sums.curves[:, place]
        columns = {"hour": place - sums.hours_before, "n_participants": count}
        kw = {"baseline_kw": self._to_kw * baseline, "usage_kw": self._to_kw * usage}
        self._run.write(tables.DISPATCH_HOURS, self._labels, event, columns, kw)

    def _note(self, found: DemandSavings, number: int) -> str | None:
        lacks = {
            NO_CLOCK: self._lacks_clock[number],
            NO_KW: np.isnan(self._to_kw),
            _NO_INTERVAL: np.isnan(found.gross_half_width),
            _NO_NET: np.isnan(found.net),
        }
        return "; ".join(why for why, applies in lacks.items() if applies) or None


def _length(event: Row) -> float:
    """In hours. A reduction is counted in every clock hour that the event touches, and divided by this."""
    return float((event["end_time"] - event["start_time"]) / timedelta(hours=1))
