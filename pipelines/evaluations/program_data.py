"""Gathers what one evaluation reads from the database, as arrays, and fingerprints it."""

import hashlib
import json
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import InputError, PrismError
from pipelines.base.quoting import identifier
from pipelines.base.version import build_version
from pipelines.engine.step import Step
from pipelines.evaluations.dispatches import dispatch_days
from pipelines.evaluations.project_facts import ProjectFacts
from pipelines.evaluations.requests import Request
from pipelines.fits.portfolio import Portfolio, load_portfolio
from pipelines.readers.cells.units import conversion_factor, known_fuel
from pipelines.tables.inputs import METERS, READS
from pipelines.weather.stations import Stations
from prism_core.arrays import Bools, Floats, Ints
from prism_core.batch import Batch
from prism_core.columns import Texts, codes, pairs
from prism_core.dates import YEAR_DAYS
from prism_core.notices import check
from prism_core.savings import Events, Meters, Projects

MAX_BREAKDOWN_VALUES = 12

_EPOCH = date(1970, 1, 1)
_DAYS = "start_date - date '1970-01-01' as start_day, end_date - date '1970-01-01' as end_day"
_FACTS = "select meter_id, measure, claimed_savings, cost from projects where program = ? order by all"


@dataclass(frozen=True)
class ProgramData:
    """The arguments of ``evaluate_program``, and what the result tables need besides.

    Attributes:
        unknown_meters: Ids in the program's projects that no other file knows.
        n_unknown_buildings: Buildings in them that have no meters.
        breakdowns: By attribute, each participating meter's value.
        matched_on: By attribute that comparison meters must share, every meter's value.
        other_fuels: The program's works, on its buildings' meters of the fuels that projects does not name.
        facts: The measures, claims and costs of its projects.
        building_id: Per meter, its building's id or else its own.
    """

    reads: Batch
    stations: Stations
    meters: Meters
    projects: Projects
    other_projects: Projects
    comparisons: Ints | None
    events: Events
    unknown_meters: list[str]
    n_unknown_buildings: int
    breakdowns: dict[str, Texts]
    matched_on: dict[str, Texts]
    trusted: Ints
    dispatches: Events
    other_fuels: Projects
    facts: ProjectFacts
    building_id: Texts

    @property
    def strata(self) -> Ints | None:
        return codes(*self.matched_on.values()) if self.matched_on else None

    def fingerprint(self, request: Request) -> str:
        """A hash of all that the results depend on. Days of weather after the last read are no part of it."""
        weather = self.stations.weather
        lengths = np.diff(weather.offsets)
        day = np.arange(len(weather.temp_f)) + np.repeat(weather.first_day - weather.offsets[:-1], lengths)
        matters = (day < self.reads.end_day.max(initial=0)) | (weather.normal_weight > 0)
        arrays = [day[matters], weather.temp_f[matters], weather.normal_weight[matters]]
        arrays.append(self.stations.is_borrowed[matters])
        for part in (
            self.reads,
            self.meters,
            self.projects,
            self.other_projects,
            self.events,
            self.dispatches,
            self.facts,
        ):
            arrays += vars(part).values()
        arrays += [self.trusted, self.building_id, *self.matched_on.values()]
        listed = None if self.comparisons is None else self.comparisons.tolist()
        about = [
            build_version(),
            request.resolved_json(),
            listed,
            self.unknown_meters,
            self.n_unknown_buildings,
        ]
        found = hashlib.sha256(json.dumps([about, list(self.breakdowns)]).encode())
        for values in (*arrays, *self.breakdowns.values()):
            found.update(str(values.shape).encode())
            found.update(json.dumps(values.tolist()).encode() if values.dtype == object else values.tobytes())
        return found.hexdigest()


def load_program(step: Step, request: Request) -> ProgramData:
    """Every meter of the workspace, with the reads that the program's dates can reach."""
    _require_drivers(step, request)
    portfolio = load_portfolio(step, request.fit.drivers)
    ids = portfolio.meters["meter_id"].combine_chunks()

    def known(rows: pa.Table) -> pa.Table:
        return rows.append_column("meter", pc.index_in(rows["meter_id"], ids)).filter(
            pc.field("meter").is_valid()
        )

    def numbers(rows: pa.Table, *names: str) -> list[Ints]:
        return [rows[name].to_numpy().astype(np.int64) for name in names]

    def projects(rows: pa.Table) -> Projects:
        return Projects(*numbers(known(rows), "meter", "start_day", "end_day"))

    listed = f"select distinct meter_id, {_DAYS} from projects"
    enrolled = step.query(f"{listed} where program = ? order by all", request.program)
    own, others = (
        projects(enrolled),
        projects(step.query(f"{listed} where program <> ? order by all", request.program)),
    )
    comparisons = step.query(
        "select distinct meter_id from comparisons where program = ? order by all", request.program
    )
    events = known(step.query(f"select meter_id, {_DAYS}, adjustment from events order by all"))
    [(n_unknown_buildings,)] = step.db.execute(
        "select count(distinct building_id) from projects where program = ? and meter_id is null",
        [request.program],
    ).fetchall()

    meters, factor = _in_participants_units(step, _meters(portfolio), own)
    reads = portfolio.batch
    is_usable = portfolio.has_weather | (request.fit.model == "mean")
    reads = replace(reads, usage=np.where(is_usable, reads.usage * factor[reads.series], np.nan))
    meter, start_day = numbers(events, "meter", "start_day")
    end_day = events["end_day"].fill_null((date.max - _EPOCH).days).to_numpy().astype(np.int64)
    facts = known(step.query(_FACTS, request.program))
    dispatched, day = numbers(known(dispatch_days(step)), "meter", "day")
    other_fuels = _other_fuels(meters, own)
    return ProgramData(
        reads=reads.where(_within_reach(reads, own, request)),
        stations=portfolio.stations,
        meters=meters,
        projects=own,
        other_projects=others,
        comparisons=numbers(known(comparisons), "meter")[0] if len(comparisons) else None,
        events=Events(meter, start_day, end_day, events["adjustment"].to_numpy() * factor[meter]),
        unknown_meters=sorted(
            set(enrolled["meter_id"].drop_null().to_pylist()) - set(meters.name[own.meter])
        ),
        n_unknown_buildings=n_unknown_buildings,
        breakdowns=_breakdowns(step, request, np.unique(own.meter)),
        matched_on={name: _attribute(step, request, "match_on", name) for name in request.settings.match_on},
        trusted=_trusted(step, request, meters),
        dispatches=Events(dispatched, day, day + 1, np.full(len(day), np.nan)),
        other_fuels=other_fuels,
        facts=ProjectFacts(
            numbers(facts, "meter")[0],
            *(facts[name].to_numpy() for name in ("measure", "claimed_savings", "cost")),
        ),
        building_id=pc.coalesce(portfolio.meters["building_id"], ids).to_numpy(zero_copy_only=False),
    )


def _require_drivers(step: Step, request: Request) -> None:
    loaded = step.db.sql("from reads").columns[len(READS.columns) :]
    if missing := [name for name in request.fit.drivers if name not in loaded]:
        raise PrismError(
            f'evaluation "{request.name}": the driver "{missing[0]}" is not among the loaded reads; '
            "name it in prism.toml, under [fit] or this evaluation, and run the refresh"
        )


def _meters(portfolio: Portfolio) -> Meters:
    rows = portfolio.meters
    name, fuel, unit = (rows[column].to_numpy().astype(object) for column in ("meter_id", "fuel", "unit"))
    building = rows["building_id"].combine_chunks().dictionary_encode().indices.fill_null(-1).to_numpy()
    # A meter with no building is a building of its own.
    return Meters(name, fuel, unit, np.where(building < 0, len(rows) + np.arange(len(rows)), building))


def _in_participants_units(step: Step, meters: Meters, projects: Projects) -> tuple[Meters, Floats]:
    """Moves meters whose unit no participant has to the usual one for their fuel. Also gives the factors."""
    kinds = Counter(zip(meters.fuel[projects.meter], meters.unit[projects.meter], strict=True))
    usual = {fuel: unit for (fuel, unit), _ in reversed(kinds.most_common())}
    units, factor = meters.unit.copy(), np.ones(len(meters))
    for fuel, unit in set(zip(meters.fuel, meters.unit, strict=True)) - set(kinds):
        if unit and usual.get(fuel):
            with suppress(InputError):  # Attrition then lists these meters under other_fuel_or_unit.
                moved = (meters.fuel == fuel) & (meters.unit == unit)
                factor[moved] = conversion_factor(unit, usual[fuel], fuel, step.settings.inputs.heat_contents)
                units[moved] = usual[fuel]
    return replace(meters, unit=units), factor


def _within_reach(reads: Batch, projects: Projects, request: Request) -> Bools:
    """The reads that some window can hold, so that new bills do not reopen a finished evaluation."""
    if len(projects) == 0:
        return np.zeros(len(reads.usage), dtype=bool)
    opening = projects.start_day.min() - request.options.baseline_days - YEAR_DAYS  # For the placebo.
    close = (projects.end_day + request.options.reporting_days_from(projects.end_day)).max()
    # A window's edge moves to a read date, which is less than one read away.
    series, longest, is_early = reads.series, np.zeros(len(reads), dtype=np.int64), reads.start_day < close
    np.maximum.at(longest, series[is_early], reads.days[is_early])
    is_participant = np.isin(np.arange(len(reads)), projects.meter)
    is_recent = is_participant[series] | (reads.end_day > opening - longest[series] + 1)
    is_within: Bools = is_recent & (reads.start_day < close + longest[series] - 1)
    return is_within


def _other_fuels(meters: Meters, projects: Projects) -> Projects:
    """A heat pump saves gas and uses electricity, whichever of the two meters its project names."""
    meter, project = pairs(meters.building, meters.building[projects.meter])
    supply = codes(meters.building, meters.fuel)
    is_energy = np.isin(meters.fuel, [fuel for fuel in set(meters.fuel) if known_fuel(fuel)])
    is_other = (is_energy & ~np.isin(supply, supply[projects.meter]))[meter]
    return replace(projects[project], meter=meter)[is_other].merged()


def _trusted(step: Step, request: Request, meters: Meters) -> Ints:
    named = request.settings.trusted_meters
    if unknown := sorted(set(named) - set(meters.name)) if named else []:
        advice = f"mend evaluations.{request.name}.trusted_meters"
        step.notify(check("unknown_trusted_meter", f'there is no meter "{unknown[0]}"', advice=advice))
    return np.flatnonzero(np.isin(meters.name, [*named, *step.settings.reads.real_zero_meters]))


def _attribute(step: Step, request: Request, setting: str, name: str) -> Texts:
    """Per meter, a column of meters as text."""
    if name not in (columns := step.db.sql("from meters").columns):
        raise PrismError(
            f'evaluations.{request.name}.{setting}: meters has no column "{name}"; '
            f"it has {', '.join(columns)}"
        )
    values = step.query(f"select {identifier(name)}::varchar from meters order by meter_id")[0]
    return np.asarray(values.to_numpy(), dtype=object)


def _breakdowns(step: Step, request: Request, participants: Ints) -> dict[str, Texts]:
    """Projects' measures are always broken down, and so need not be among the columns of meters."""
    columns, named = step.db.sql("from meters").columns, request.settings.breakdowns
    breakdowns = {}
    for name in columns[len(METERS.columns) :] if named is None else named:
        if name == "measure" and name not in columns:
            continue
        values = _attribute(step, request, "breakdowns", name)
        own = values[participants]
        if named is not None or 2 <= len(set(own)) <= min(MAX_BREAKDOWN_VALUES, len(own) // 2):
            breakdowns[name] = np.full(len(values), None, dtype=object)
            breakdowns[name][participants] = own
    return breakdowns
