"""A station's temperature in every hour of a span, for the hourly models."""

from dataclasses import dataclass

import numpy as np

from pipelines.base.clocks import utc_offsets
from pipelines.tables.weather import TEMPERATURES, WEATHER, WEATHER_HOURS
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_arrays
from prism_core.arrays import Bools, Floats, Ints
from prism_core.temperature_curves import HOUR_ORIGINS, hourly_curve, interpolate_hours

HOURLY_SOURCES = (WEATHER, WEATHER_HOURS, TEMPERATURES)
"""The tables that ``hourly_temperatures`` reads."""

OBSERVED, INTERPOLATED, HIGH_AND_LOW, DAILY_MEAN = range(len(HOUR_ORIGINS))
_MARGIN_HOURS = 48

_HOURS = """
    select epoch(timestamp)::bigint // 3600 as hour, epoch(local_time)::bigint // 3600 as local_hour,
        is_utc, temp_f
    from weather_hours
    where station_id = $1 and hour between $2 and $3
    order by hour
"""

_DAYS = """
    select date - date '1970-01-01' as day, temperatures.temp_f, high_f, low_f
    from temperatures left join weather using (station_id, date)
    where station_id = $1
    order by day
"""


@dataclass(frozen=True)
class HourlyTemperatures:
    """Per hour: degrees F, and the index in ``HOUR_ORIGINS``. An hour of an unknown day has NaN and -1."""

    temp_f: Floats
    origin: Ints

    @property
    def is_built(self) -> Bools:
        """Whether each hour was built from daily temperatures."""
        return self.origin >= HIGH_AND_LOW


def hourly_temperatures(
    db: Connection,
    station_id: str,
    first_hour: int,
    stop_hour: int,
    zone: str | None,
    *,
    use_hours: bool = True,
    use_extremes: bool = True,
) -> HourlyTemperatures:
    """The station's own hours with short gaps interpolated, and elsewhere a curve through its days.

    Args:
        first_hour, stop_hour: In hours since 1970. The last hour given is the one before ``stop_hour``.
        zone: The meters' time zone, and then the hours are in UTC. With None they are on the local clock.
        use_hours, use_extremes: Turn these off to see what hourly weather, or highs and lows, are worth.
    """
    hours = np.arange(first_hour - _MARGIN_HOURS, stop_hour + _MARGIN_HOURS, dtype=np.int64)
    local_hours = hours if zone is None else hours + utc_offsets(zone, 3600 * hours) // 3600
    observed_f = np.full(len(hours), np.nan)
    if use_hours:
        stored = fetch_arrays(db, _HOURS, station_id, int(hours[0]) - 24, int(hours[-1]) + 24)
        is_utc = stored["is_utc"] & (zone is not None)
        observed_f = _at(stored["local_hour"][~is_utc], stored["temp_f"][~is_utc], local_hours)
        in_utc_f = _at(stored["hour"][is_utc], stored["temp_f"][is_utc], hours)
        observed_f = np.where(np.isnan(observed_f), in_utc_f, observed_f)
    is_observed = ~np.isnan(observed_f)
    line_f = interpolate_hours(hours[is_observed], observed_f[is_observed], hours)
    curve_f, has_extremes = _curve(db, station_id, local_hours, use_extremes)
    origin = np.select(
        [is_observed, ~np.isnan(line_f), has_extremes, ~np.isnan(curve_f)],
        [OBSERVED, INTERPOLATED, HIGH_AND_LOW, DAILY_MEAN],
        -1,
    )
    span = slice(_MARGIN_HOURS, -_MARGIN_HOURS)
    return HourlyTemperatures(np.where(np.isnan(line_f), curve_f, line_f)[span], origin[span])


def _curve(db: Connection, station_id: str, local_hours: Ints, use_extremes: bool) -> tuple[Floats, Bools]:
    """The curve, and whether each hour's day has a high and a low."""
    stored = fetch_arrays(db, _DAYS, station_id)
    if not len(day := stored["day"]):
        return np.full(len(local_hours), np.nan), np.zeros(len(local_hours), bool)
    days = np.arange(day[0], day[-1] + 1)
    mean_f, high_f, low_f = (_at(day, stored[name], days) for name in ("temp_f", "high_f", "low_f"))
    if not use_extremes:
        high_f = low_f = np.full(len(days), np.nan)
    has_extremes = np.isin(local_hours // 24, days[~np.isnan(high_f - low_f)])
    return hourly_curve(local_hours, int(day[0]), mean_f, high_f, low_f), has_extremes


def _at(keys: Ints, values: Floats, wanted: Ints) -> Floats:
    """The value of each wanted key, or NaN."""
    order = np.argsort(keys, kind="stable")
    keys, values = np.append(keys[order], np.iinfo(np.int64).max), np.append(values[order], np.nan)
    place = np.searchsorted(keys, wanted)
    return np.where(keys[place] == wanted, values[place], np.nan)
