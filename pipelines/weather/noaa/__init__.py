"""Fetching GHCN-Daily and GHCN-hourly from NOAA into a cache, for the stations that meters need."""

from pipelines.weather.noaa.cache import Patience
from pipelines.weather.noaa.download import Download, download_weather
from pipelines.weather.noaa.hourly import HOURLY_PREFIX

__all__ = ["HOURLY_PREFIX", "Download", "Patience", "download_weather"]
