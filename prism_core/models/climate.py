"""The temperatures that a fit sees: smoothed for thermal lag, and in a normal year."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats, Ints, offsets_of
from prism_core.batch import Weather
from prism_core.models.kernels.points import moving_average

SMOOTHING_SPAN_DAYS = 21
"""Smoothing reaches this far back and no further, so that older weather cannot change a fit."""

WEATHER_LOOKBACK_DAYS = 62
"""No fit uses weather from earlier than this before its first read."""


def smoothed(weather: Weather, station: Ints, smoothing_days: Floats) -> tuple[Weather, Ints]:
    """A record for each pair of station and smoothing in use, and which of them each series has.

    A day's smoothed temperature weighs the day k days before it by exp(-k / smoothing_days).
    """
    lags, lag = np.unique(smoothing_days, return_inverse=True)
    pairs, record = np.unique(station * len(lags) + lag, return_inverse=True)
    records = weather.take(pairs // len(lags))
    temp_f = np.where(np.isfinite(records.temp_f), records.temp_f, np.nan).astype(np.float64, copy=False)
    for index, days in enumerate(lags[pairs % len(lags)]):
        if days > 0:
            own = slice(records.offsets[index], records.offsets[index + 1])
            moving_average(
                temp_f[own].copy(), np.exp(-np.arange(SMOOTHING_SPAN_DAYS + 1) / days), 0, temp_f[own]
            )
    return Weather(records.offsets, records.first_day, temp_f, records.normal_weight), record


class _NormalYear(NamedTuple):
    """A normal year's temperatures in order, with running sums of weight and of weight x temperature."""

    temp_f: Floats
    weight: Floats
    moment: Floats


class Normals:
    """Each series' degree days per day in a normal year, at any reference temperature.

    Args:
        weather: The records, smoothed as the series' reads see them.
        record: Per series, its record, or -1 for none.
        span_days: Per series, the days that one temperature stands for. A change-point form that was fitted
            to monthly means holds only for monthly means, so its normal year is made of them too.
    """

    def __init__(self, weather: Weather, record: Ints, span_days: Ints) -> None:
        self._years: list[_NormalYear | None] = []
        keys, self._year = np.unique(record + 1j * span_days, return_inverse=True)
        for index, span in zip(keys.real.astype(np.int64), keys.imag, strict=True):
            own = slice(weather.offsets[index], weather.offsets[index + 1]) if index >= 0 else slice(0)
            self._years.append(_normal_year(weather.temp_f[own], weather.normal_weight[own], int(span)))

    def degree_days(self, series: Ints, sign: int, ref_f: Floats) -> tuple[Floats, Floats]:
        """Degree days per day, and the share of days that have any, at each series' reference or row of them.

        Both are 0 for a reference of NaN, and NaN where there is no normal year.
        """
        degrees, share = np.full(ref_f.shape, np.nan), np.full(ref_f.shape, np.nan)
        order = np.argsort(self._year[series], kind="stable")
        bounds = offsets_of(np.bincount(self._year[series], minlength=len(self._years)))
        for year, first, stop in zip(self._years, bounds[:-1], bounds[1:], strict=True):
            if year is None or first == stop:
                continue
            rows = order[first:stop]
            place = np.searchsorted(year.temp_f, ref_f[rows], side="right" if sign > 0 else "left")
            weight, moment = year.weight[place], year.moment[place]
            if sign < 0:
                weight, moment = year.weight[-1] - weight, year.moment[-1] - moment
            is_used = ~np.isnan(ref_f[rows])
            degrees[rows] = np.where(is_used, sign * (ref_f[rows] * weight - moment), 0.0)
            share[rows] = np.where(is_used, weight, 0.0)
        return degrees, share


def _normal_year(temp_f: Floats, weight: Floats, span_days: int) -> _NormalYear | None:
    is_used = (weight > 0) & ~np.isnan(temp_f)
    if not is_used.any():
        return None
    if span_days > 1:
        daily_f, temp_f = np.where(is_used, temp_f, np.nan), np.empty_like(temp_f)
        moving_average(daily_f, np.ones(span_days), span_days // 2, temp_f)
    order = np.argsort(temp_f[is_used])
    temp_f, weight = temp_f[is_used][order], weight[is_used][order]
    return _NormalYear(temp_f, np.append(0.0, np.cumsum(weight)), np.append(0.0, np.cumsum(weight * temp_f)))
