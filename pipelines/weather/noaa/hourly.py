"""Fetching GHCN-hourly, which NOAA keeps as one file for each station and year."""

import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from pipelines.weather.noaa.cache import Cache, Entry
from pipelines.weather.noaa.catalogue import station_record
from prism_core.arrays import year_of

HOURLY_PREFIX = "GHCNh_"
OLD_YEARS_FRESH_DAYS = 90
"""A year that has ended seldom changes, and its file is large."""
SETTLING_DAYS = 60

_DAY_SECONDS = 86_400
# Volunteers' stations and rain gauges, by the network letter of their ids, take no hourly temperatures.
_DAILY_NETWORKS = "C1"


def fetch_hours(cache: Cache, spans: Mapping[str, tuple[int, int]]) -> dict[str, Entry | None]:
    """By file name, each station's years from its first day to the day after its last.

    A station or year that NOAA does not have is left out, and is no failure.
    """
    today = int(time.time()) // _DAY_SECONDS
    entries = {}
    for station, (start_day, end_day) in sorted(spans.items()):
        if station[2] in _DAILY_NETWORKS:
            continue
        # A local day reaches into the UTC day before or after it.
        first, last, unsettled = year_of(
            np.array([start_day - 1, min(end_day, today), today - SETTLING_DAYS])
        )
        for year in range(first, last + 1):
            name = f"{HOURLY_PREFIX}{station}_{year}.psv"
            entry = cache.get(
                f"by-year/{year}/psv/{name}",
                partial(_check, station),
                fresh_for_seconds=OLD_YEARS_FRESH_DAYS * _DAY_SECONDS * int(year < unsettled),
                may_be_absent=True,
            )
            if entry or name in cache.failures:
                entries[name] = entry
    return entries


def _check(station: str, path: Path) -> int:
    return len(station_record(station, path, is_plain_text=True))
