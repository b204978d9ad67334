"""Applies the rules about single reads, to participants and comparison meters alike, before any is fitted."""

from dataclasses import replace

import numpy as np

from prism_core.arrays import Bools, Floats, Ints
from prism_core.batch import Batch, Weather
from prism_core.columns import codes
from prism_core.faults.catch_ups import catch_up_reads
from prism_core.faults.exports import new_export_reads
from prism_core.faults.stops import MIN_PROGRAM_METERS, stopped_reads
from prism_core.savings.inputs import Meters, Projects
from prism_core.savings.meter import caltrack
from prism_core.savings.options import Rule, SavingsOptions
from prism_core.savings.reads.events import Events, shared_dates
from prism_core.savings.reads.meter_changes import combine_meters
from prism_core.savings.reads.portfolio import LeftOut, Portfolio, mean_temperatures

_NEVER = 1 << 23
_MIN_COMPARISON_METERS = 2


def prepare_portfolio(
    reads: Batch,
    weather: Weather,
    meters: Meters,
    projects: Projects,
    other_projects: Projects,
    events: Events,
    dispatches: Events,
    *,
    is_trusted: Bools,
    claimed: Floats,
    needs_weather: bool,
    options: SavingsOptions,
) -> Portfolio:
    """The arguments are those of ``evaluate_program``. No rule that can be waived touches a trusted meter."""

    def is_subject(rule: Rule) -> Bools:
        return ~is_trusted & (rule not in options.waive)

    kind, has_reads = codes(meters.fuel, meters.unit), np.diff(reads.offsets) > 0
    reads, joined_to = combine_meters(
        reads, meters, projects.merged(), options.reporting_days, is_subject("combined_meters")
    )
    works = replace(projects, meter=joined_to[projects.meter]).merged()
    events, dispatches = (replace(part, meter=joined_to[part.meter]) for part in (events, dispatches))

    temp_f = mean_temperatures(reads, weather) if needs_weather else np.zeros(len(reads.usage))
    is_usable = np.isfinite(temp_f) & np.isfinite(reads.usage) & np.isfinite(reads.drivers).all(axis=1)
    reads = reads if is_usable.all() else reads.where(is_usable)
    has_weather = np.diff(reads.offsets) > 0
    is_stopped = stopped_reads(reads, meters, kind, works, other_projects, claimed)
    missing = {
        "stopped_meter": is_stopped & is_subject("stopped_meter")[reads.series],
        "catch_up_read": catch_up_reads(reads) & is_subject("catch_up_read")[reads.series],
    }
    if options.preset == "caltrack":
        missing["caltrack"] = caltrack.is_refused(reads, meters.fuel == "electricity")
    left_out = {
        rule: LeftOut(reads.series[marks], reads.start_day[marks], reads.end_day[marks])
        for rule, marks in missing.items()
    }
    is_kept = ~np.logical_or.reduce(list(missing.values()))
    reads = reads if is_kept.all() else reads.where(is_kept)

    is_participant = np.isin(np.arange(len(meters)), works.meter)
    taken, lent = _shared_events(events, kind, is_participant, has_weather, is_subject("shared_event"))
    left_out |= {"event": _dates(events.blank()), "shared_event": _dates(taken)}
    may_export = np.isin(meters.fuel, ["electricity", "unknown"]) & is_subject("new_export")
    # Once its works begin, a participant can never again stand in for a meter that had none.
    for_good = replace(works, end_day=np.full(len(works), _NEVER))
    return Portfolio(
        reads=reads,
        weather=weather,
        meters=meters,
        kind=kind,
        joined_to=joined_to,
        works=works,
        projects=Projects.concatenate([for_good, other_projects]),
        has_reads=has_reads,
        has_weather=has_weather,
        temp_f=temp_f[is_usable][is_kept],
        events=Events.concatenate([events, taken]),
        lent=Events.concatenate([lent, taken]),
        dispatches=dispatches,
        left_out=left_out,
        is_new_export=new_export_reads(reads, may_export),
        is_strict=options.preset == "caltrack",
        counts_odd_reads=np.zeros((len(meters), 2), dtype=bool),
    )


def _dates(events: Events) -> LeftOut:
    return LeftOut(events.meter, events.start_day, events.end_day)


def _shared_events(
    events: Events, kind: Ints, is_participant: Bools, has_reads: Bools, is_subject: Bools
) -> tuple[Events, Events]:
    """The events that participants take from the other meters, and those that they lend to their matches.

    A participant's matches lose the dates that it loses. An adjustment is one building's own affair, unless
    most participants have one then; and so is a comparison meter's event, unless most of them have it.
    """
    blank, adjusted = events.blank(), events[np.isfinite(events.adjustment)]
    taken, lent = [Events.none()], [blank[(is_participant & is_subject)[blank.meter]]]
    for each in np.unique(kind[events.meter]):
        own, others = (has_reads & (kind == each) & group for group in (is_participant, ~is_participant))
        start, end = shared_dates(blank, others, _MIN_COMPARISON_METERS)
        taken.append(Events.leaving_out(np.flatnonzero(own & is_subject), start, end))
        start, end = shared_dates(adjusted, own, MIN_PROGRAM_METERS)
        lent.append(
            Events.leaving_out(np.unique(adjusted.meter[(own & is_subject)[adjusted.meter]]), start, end)
        )
    return Events.concatenate(taken), Events.concatenate(lent)
