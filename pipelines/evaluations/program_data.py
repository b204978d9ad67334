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
from pipelines.evaluations.requests import Request
from pipelines.fits.portfolio import Portfolio, load_portfolio
from pipelines.readers.cells.units import conversion_factor
from pipelines.tables.inputs import METERS, READS
from pipelines.weather.stations import Stations
from prism_core.arrays import Bools, Floats, Ints
from prism_core.batch import Batch
from prism_core.savings import Events, Meters, Projects
from prism_core.savings.columns import Texts

__all__ = ["ProgramData", "load_program"]

MAX_BREAKDOWN_VALUES = 12

_EPOCH = date(1970, 1, 1)
_DAYS = "start_date - date '1970-01-01' as start_day, end_date - date '1970-01-01' as end_day"


@dataclass(frozen=True)
class ProgramData:
    """The arguments of ``evaluate_program``, and what the result tables need besides.

    Attributes:
        unknown_meters: Ids in the program's projects that no other file knows.
        n_unknown_buildings: Buildings in them that have no meters.
        breakdowns: By attribute, each participating meter's value.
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

    def fingerprint(self, request: Request) -> str:
        """A hash of all that the results depend on. Days of weather after the last read are no part of it."""
        weather = self.stations.weather
        lengths = np.diff(weather.offsets)
        day = np.arange(len(weather.temp_f)) + np.repeat(weather.first_day - weather.offsets[:-1], lengths)
        matters = (day < self.reads.end_day.max(initial=0)) | (weather.normal_weight > 0)
        arrays = [day[matters], weather.temp_f[matters], weather.normal_weight[matters]]
        arrays.append(self.stations.is_borrowed[matters])
        for part in (self.reads, self.meters, self.projects, self.other_projects, self.events):
            arrays += vars(part).values()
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
    opening = projects.start_day.min() - request.options.baseline_days
    close = projects.end_day.max() + request.options.reporting_days
    # A window's edge moves to a read date, which is less than one read away.
    series, longest, is_early = reads.series, np.zeros(len(reads), dtype=np.int64), reads.start_day < close
    np.maximum.at(longest, series[is_early], reads.days[is_early])
    is_participant = np.isin(np.arange(len(reads)), projects.meter)
    is_recent = is_participant[series] | (reads.end_day > opening - longest[series] + 1)
    is_within: Bools = is_recent & (reads.start_day < close + longest[series] - 1)
    return is_within


def _breakdowns(step: Step, request: Request, participants: Ints) -> dict[str, Texts]:
    columns = step.db.sql("from meters").columns
    named = request.settings.breakdowns
    if unknown := [name for name in named or () if name not in columns]:
        raise PrismError(
            f'evaluations.{request.name}.breakdowns: meters has no column "{unknown[0]}"; '
            f"it has {', '.join(columns)}"
        )
    breakdowns = {}
    for name in columns[len(METERS.columns) :] if named is None else named:
        values = step.query(f"select {identifier(name)}::varchar from meters order by meter_id")[0]
        own = values.take(participants).to_pylist()
        if named is not None or 2 <= len(set(own)) <= min(MAX_BREAKDOWN_VALUES, len(own) // 2):
            breakdowns[name] = np.full(len(values), None, dtype=object)
            breakdowns[name][participants] = own
    return breakdowns
