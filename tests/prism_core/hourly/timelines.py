"""Synthetic hours for the tests of the hourly models."""

import numpy as np
import pandas as pd

from prism_core.hourly.meters import MeterHours
from prism_core.hourly.timeline import Timeline

ZONE = "America/New_York"


def day(text):
    return int(np.datetime64(text, "D").astype(int))


def times_between(start, end, zone=ZONE):
    return pd.date_range(start, end, freq="h", tz=zone, inclusive="left")


def timeline_of(times, holidays=None, seed=0):
    """With seasons, a daily cycle, and spells of weather."""
    local_hour = times.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)
    spells = np.convolve(np.random.default_rng(seed).normal(0, 0.9, len(times) + 71), np.ones(72), "valid")
    season, cycle = (
        np.cos(2 * np.pi * (local_hour / 24 - 20) / 365.25),
        np.cos(np.pi * (local_hour - 15) / 12),
    )
    return Timeline(local_hour, 55 - 22 * season + 7 * cycle + spells, holidays)


def meter_hours(timeline, usage, event_days=(), is_electric=True):
    usage = np.atleast_2d(usage)
    is_dispatched = np.tile(np.isin(timeline.days, event_days), (len(usage), 1))
    return MeterHours(timeline, usage, is_electric, np.zeros(is_dispatched.shape), is_dispatched)
