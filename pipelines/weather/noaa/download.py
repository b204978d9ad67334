"""Which stations to fetch for a portfolio, and what to tell the user about it."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import requests

from pipelines import readers
from pipelines.base.errors import InputError, PrismError
from pipelines.weather.noaa.cache import Cache, Entry, Patience
from pipelines.weather.noaa.catalogue import STATION_ID, Catalogue, check_inventory, check_station_list
from prism_core.rules import MIN_STATION_SHARE

STATION_LIST, INVENTORY = "ghcnd-stations.txt", "ghcnd-inventory.txt"

LISTS_FRESH_DAYS = 7
STATIONS_PER_PLACE = 2
"""The nearest with enough data, and a neighbour to fill its gaps."""
MAX_TRIED_PER_PLACE = 8
LAG_DAYS = 14
"""A station is not expected to have the last days before today."""

_PLACE_DECIMALS = 2  # About a kilometre.
_DAY_SECONDS = 86_400
_NAMES_LISTED = 3
_STATIONS_PER_PROGRESS_LINE = 25

log = logging.getLogger("prism")


@dataclass(frozen=True)
class Download:
    """Cached files to read as `weather` and as `stations`, and warnings for the run's summary."""

    weather: tuple[Path, ...]
    stations: tuple[Path, ...]
    warnings: tuple[str, ...]


def download_weather(
    meters: pa.Table,
    folder: Path,
    base_url: str,
    *,
    also: Iterable[str] = (),
    has_own_weather: bool = False,
    patience: Patience | None = None,
) -> Download:
    """Bring the cache in `folder` up to date for these meters.

    Args:
        meters: `station_id`, `latitude` and `longitude`, each of which may be null; and `start_day` and
            `end_day`, the span of the meter's reads in days since 1970.
        also: Further station ids, such as the default station.
        has_own_weather: The workspace has weather files. A station that NOAA lacks is taken to be there.

    Raises:
        PrismError: Nothing could be fetched, nothing is cached, and the workspace has no weather of its own.
    """
    with requests.Session() as session:
        cache = Cache(folder, base_url, session, patience or Patience())
        stations = _Stations(cache)
        named = sorted({*meters["station_id"].unique().drop_null().to_pylist(), *also})
        fetched = [station for station in named if STATION_ID.fullmatch(station) and stations.get(station)]
        settled = pa.array(named if has_own_weather else fetched, pa.string())
        places = _places(meters.filter(pc.invert(pc.is_in(meters["station_id"], settled))))
        fresh_for_seconds = LISTS_FRESH_DAYS * _DAY_SECONDS
        lists = {}
        if fetched or places:
            lists[STATION_LIST] = cache.get(
                STATION_LIST, check_station_list, fresh_for_seconds=fresh_for_seconds
            )
        if places and lists[STATION_LIST]:
            lists[INVENTORY] = cache.get(INVENTORY, check_inventory, fresh_for_seconds=fresh_for_seconds)
            catalogue = Catalogue.read(
                cache.path(STATION_LIST), cache.path(INVENTORY) if lists[INVENTORY] else None
            )
            for place in places:
                stations.get_near(catalogue, *place)

    entries = lists | {
        cache.path(_address(station)).name: entry for station, entry in stations.entries.items()
    }
    warnings = list(_failure_warnings(cache.failures, entries))
    weather = sorted(cache.path(_address(station)) for station, entry in stations.entries.items() if entry)
    if cache.failures and not weather and not has_own_weather:
        raise PrismError(
            f"there is no weather: {warnings[0]}. Run again later, check weather.base_url and the meters' "
            "station ids, or put NOAA files in the weather folder"
        )
    if not has_own_weather and (
        foreign := [station for station in named if not STATION_ID.fullmatch(station)]
    ):
        warnings.append(f"only GHCN-Daily ids such as USW00094728 can be downloaded, not {_listed(foreign)}")
    return Download(
        tuple(weather), (cache.path(STATION_LIST),) if lists.get(STATION_LIST) else (), tuple(warnings)
    )


class _Stations:
    """The stations asked for so far. The summary of each is its runs of days with a temperature."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self.entries: dict[str, Entry | None] = {}
        self._runs: dict[str, np.ndarray] = {}

    def get(self, station: str) -> bool:
        if station not in self.entries:
            entry = self.entries[station] = self._cache.get(
                _address(station), partial(_runs_of_days, station)
            )
            self._runs[station] = np.array(entry.summary if entry else [], np.int64).reshape(-1, 2)
            if len(self.entries) % _STATIONS_PER_PROGRESS_LINE == 0:
                log.info(f"  NOAA: {len(self.entries):,} stations so far")
        return self.entries[station] is not None

    def get_near(
        self, catalogue: Catalogue, latitude: float, longitude: float, start_day: int, end_day: int
    ) -> None:
        """Fetch outwards from a place. The inventory hides gaps, so each station's data must confirm it."""
        end_day = min(end_day, int(time.time()) // _DAY_SECONDS - LAG_DAYS)
        start_day = min(start_day, end_day - 1)
        years = (np.datetime64(day, "D").astype(object).year for day in (start_day, end_day - 1))
        first_year, last_year = years
        n_good = 0
        for station in catalogue.nearest(latitude, longitude, first_year, last_year, MAX_TRIED_PER_PLACE):
            self.get(station)
            n_days = np.diff(self._runs[station].clip(start_day, end_day)).sum()
            n_good += int(n_days >= MIN_STATION_SHARE * (end_day - start_day))
            if n_good == STATIONS_PER_PLACE:
                return


def _address(station: str) -> str:
    return f"by_station/{station}.csv.gz"


def _runs_of_days(station: str, path: Path) -> list[list[int]]:
    """A station file's stretches of days with a temperature, as first day and the day after the last."""
    reading = readers.read_file(path, "weather", readers.ReadOptions(), name=path.name)
    n_bad = reading.issues.filter(pc.field("action") == "set_aside").num_rows
    is_another = set(reading.rows["station_id"].unique().to_pylist()) - {station}
    if is_another or not reading.n_rows or n_bad > reading.n_rows / 100:
        raise InputError(f"{path.name} is not the record of station {station}")
    days = np.unique(reading.rows["date"].cast(pa.int32()).to_numpy())
    return [
        [int(run[0]), int(run[-1]) + 1]
        for run in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
        if len(run)
    ]


def _places(meters: pa.Table) -> list[tuple[float, float, int, int]]:
    """The distinct places of meters that have reads, each with the span of them all."""
    has_place = pc.field("latitude").is_valid() & pc.field("longitude").is_valid()
    meters = meters.filter(has_place & (pc.field("end_day") > pc.field("start_day")))
    columns = {name: pc.round(meters[name], _PLACE_DECIMALS) for name in ("latitude", "longitude")}
    places = pa.table(columns | {name: meters[name] for name in ("start_day", "end_day")})
    spans = places.group_by(list(columns)).aggregate([("start_day", "min"), ("end_day", "max")])
    names = ("latitude", "longitude", "start_day_min", "end_day_max")
    return sorted(zip(*(spans[name].to_pylist() for name in names), strict=True))


def _failure_warnings(failures: dict[str, str], entries: dict[str, Entry | None]) -> Iterator[str]:
    groups: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for name, cause in failures.items():
        groups[cause, entries[name] is not None].append(name)
    for (cause, is_cached), names in groups.items():
        outcome = "nothing is cached"
        if is_cached:
            oldest = min(entry.confirmed_at for name in names if (entry := entries[name]))
            days = max(int(time.time() - oldest) // _DAY_SECONDS, 0)
            age = "less than a day" if days == 0 else f"{days} day{'s' * (days > 1)}"
            outcome = f"the cache is used, and is {age} old"
        yield f"{_listed(names)} could not be downloaded from NOAA ({cause}); {outcome}"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_LISTED:,} more" if len(names) > _NAMES_LISTED else ""
    return ", ".join(names[:_NAMES_LISTED]) + more
