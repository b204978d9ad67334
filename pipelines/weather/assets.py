"""Weather, from files to degree days and each meter's station."""

from collections.abc import Iterable
from pathlib import Path

from pipelines.engine.stage import Files, When, stage
from pipelines.engine.step import Step
from pipelines.readers import find_files
from pipelines.tables.inputs import METERS, READS
from pipelines.tables.weather import (
    DEGREE_DAY_NORMALS,
    DEGREE_DAYS,
    METER_STATIONS,
    STATIONS,
    TEMPERATURES,
    WEATHER,
)
from pipelines.weather.assignment import METER_SPANS, assign_stations
from pipelines.weather.degree_days import monthly_rows, normal_rows, short_normals_warning
from pipelines.weather.filling import temperature_rows
from pipelines.weather.noaa import download_weather
from pipelines.weather.observations import observed_days, odd_months, station_rows
from pipelines.weather.stations import Stations

__all__ = ["STAGES"]


_TO_DOWNLOAD_FOR = [When(lambda settings: settings.weather.download, table) for table in (METERS, READS)]


@stage(
    {WEATHER: [Files("weather"), *_TO_DOWNLOAD_FOR], STATIONS: [Files("stations"), Files("weather")]},
    group="weather",
)
def load_weather(step: Step) -> None:
    """Read the weather and station files, having fetched NOAA's if the settings ask."""
    downloaded_weather, downloaded_stations = _download(step) if step.settings.weather.download else ((), ())
    weather_files = step.find("weather", downloaded_weather)
    station_files = step.find("stations", downloaded_stations)
    if step.is_current(weather_files, station_files):
        return
    rows = step.read(weather_files)
    step.replace(STATIONS, station_rows(step.db, rows, step.read(station_files)))
    step.replace(WEATHER, observed_days(step.db, rows, step.issues))
    _flag(step, "odd_month", odd_months(step.db))


@stage({TEMPERATURES: [WEATHER, STATIONS]}, group="weather")
def fill_weather(step: Step) -> None:
    """Fill each station's gaps, and choose the days that make its normal year."""
    normal_years = step.settings.weather.normal_years
    if step.is_current(normal_years):
        return
    stations = Stations.observed(step.db)
    each = step.progress(range(len(stations)), len(stations), "stations")
    step.replace(TEMPERATURES)
    step.append_all(TEMPERATURES, (temperature_rows(stations, s, normal_years, step.issues) for s in each))


@stage({DEGREE_DAYS: [TEMPERATURES], DEGREE_DAY_NORMALS: [TEMPERATURES]}, group="weather")
def count_degree_days(step: Step) -> None:
    """Degree days by month and in a normal year, at every base from 30 to 90 F."""
    if step.is_current():
        return
    stations = Stations.filled(step.db)
    normals = [normal_rows(stations, station) for station in range(len(stations))]
    step.replace(DEGREE_DAYS)
    step.append_all(DEGREE_DAYS, (monthly_rows(stations, station) for station in range(len(stations))))
    step.replace(DEGREE_DAY_NORMALS)
    step.append_all(DEGREE_DAY_NORMALS, (rows for rows in normals if rows is not None))

    faults = (short_normals_warning(0 if rows is None else rows["n_years"][0].as_py()) for rows in normals)
    messages = [f"station {name} {fault}" for name, fault in zip(stations.ids, faults, strict=True) if fault]
    _flag(step, "short_normals", messages)


@stage({METER_STATIONS: [METERS, READS, STATIONS, TEMPERATURES]}, group="weather")
def choose_stations(step: Step) -> None:
    """Give each meter the station that it names, or else the nearest with enough data."""
    default = step.settings.weather.default_station
    if step.is_current(default):
        return
    chosen = assign_stations(step.query(METER_SPANS), Stations.filled(step.db), default, step.issues)
    step.replace(METER_STATIONS, chosen)


def _flag(step: Step, code: str, messages: list[str]) -> None:
    step.issues.add(code, "flagged", messages)
    if messages:
        others = f" (and {len(messages) - 1:,} more; see {code} in data_issues)" if len(messages) > 1 else ""
        step.warn(messages[0] + others)


def _download(step: Step) -> tuple[Iterable[Path], Iterable[Path]]:
    workspace, settings = step.run.workspace, step.settings.weather
    got = download_weather(
        step.query(METER_SPANS),
        workspace.out / "noaa",
        settings.base_url,
        also=[settings.default_station] if settings.default_station else (),
        has_own_weather=bool(find_files(workspace.folder, "weather")),
    )
    step.run.notices += got.warnings
    return got.weather, got.stations


STAGES = (load_weather, fill_weather, count_degree_days, choose_stations)
