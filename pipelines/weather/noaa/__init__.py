"""Fetching GHCN-Daily from NOAA into a cache, for the stations that meters name or lie near."""

from pipelines.weather.noaa.cache import Patience
from pipelines.weather.noaa.download import Download, download_weather

__all__ = ["Download", "Patience", "download_weather"]
