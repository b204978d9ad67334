"""What a daily meter's fitted form misses day by day, learned from its residuals by ridge regression."""

import numpy as np
from scipy.linalg import solve

from prism_core.arrays import DAYS_PER_YEAR, Floats, Ints, ratio
from prism_core.batch import Batch, Weather
from prism_core.models.climate import smoothed
from prism_core.models.day_types import DAY_TYPES, day_type_shares
from prism_core.models.kernels.regression import totals
from prism_core.models.options import FitOptions

_CLIP_RMSE = 3.0
"""No residual counts for more than this many times their root mean square."""

_MEMORY_DAYS = 300.0
"""A day's weight falls by a factor of e over this many days before the end of the baseline."""

_RECENT_DAYS, _RECENT_SHARE = 14, 0.3
"""This share of the last fortnight's mean residual carries on, and fades over as long."""

_TEMPERATURE_KNOTS_F = np.arange(10.0, 100.0, 8.0)
_MILD_F, _COLD_SPAN_F = 55.0, 10.0
_YEAR_END = 0.972, 0.005
"""December 22 to January 2, as shares of the year."""


def daily_detail(
    before: Batch, residual: Floats, later: Batch, weather: Weather, options: FitOptions
) -> Floats:
    """Per later read, what to add to its prediction. Over a year in the baseline's weather it adds nothing.

    Args:
        before: The baseline reads that the fit kept. Those longer than a day are ignored.
        residual: Per baseline read, its use less its fitted use.
        later: The reads to predict. Those longer than a day get nothing.
        weather: Their weather.
        options: The holidays, closures and day types.
    """
    is_day, is_later_day = before.days == 1, later.days == 1
    before, residual, ahead = before.where(is_day), residual[is_day], later.where(is_later_day)
    result, detail = np.zeros(len(is_later_day)), np.zeros(len(ahead.usage))
    if len(residual) == 0 or len(detail) == 0:
        return result
    limit = _CLIP_RMSE * np.sqrt(ratio(totals(before.offsets, residual**2), np.diff(before.offsets)))
    residual = np.clip(residual, -limit[before.series], limit[before.series])

    station = np.concatenate([before.station[before.series], ahead.station[ahead.series]])
    day = np.concatenate([before.start_day, ahead.start_day])
    _, first, row = np.unique(station * (np.ptp(day) + 1) + day, return_index=True, return_inverse=True)
    table, recurring = _regressors(station[first], day[first], weather, options)
    own_rows, later_rows = np.split(row, [len(residual)])
    for series in np.flatnonzero(np.diff(before.offsets) * np.diff(ahead.offsets)):
        own, wanted = (slice(*batch.offsets[series : series + 2]) for batch in (before, ahead))
        columns, age_days = table[own_rows[own]], before.start_day[own][-1] - before.start_day[own]
        root_weight = np.exp((DAYS_PER_YEAR / 2 - age_days) / (2 * _MEMORY_DAYS))
        weighted = columns * root_weight[:, None]
        normal = weighted.T @ weighted + np.eye(len(recurring))
        slopes = recurring * solve(
            normal, (residual[own] * root_weight) @ weighted, assume_a="pos", check_finite=False
        )
        days_on = np.maximum(ahead.start_day[wanted] - before.start_day[own][-1], 0)
        recent = (
            _RECENT_SHARE * residual[own][age_days < _RECENT_DAYS].mean() * np.exp(-days_on / _RECENT_DAYS)
        )
        detail[wanted] = (table[later_rows[wanted]] - columns.mean(axis=0)) @ slopes + recent
    result[is_later_day] = detail
    return result


def _regressors(station: Ints, day: Ints, weather: Weather, options: FitOptions) -> tuple[Floats, Floats]:
    """A row for each day, scaled so that every coefficient's prior variance is one day's noise.

    Also the share of each coefficient that recurs. The months only keep the year's slow changes, which the
    blend has dealt with, out of the other terms.
    """
    today_f, recent_f, week_f = (_temperatures(station, day, weather, days) for days in (0.0, 2.0, 7.0))
    has_types = options.day_types != "off"
    off = day_type_shares(day, day + 1, options.holidays, options.closures)[
        DAY_TYPES.index("day_off"), :, None
    ]
    off, weekday = off * has_types, np.eye(7)[day % 7] * has_types
    knot = np.interp(recent_f, _TEMPERATURE_KNOTS_F, np.arange(len(_TEMPERATURE_KNOTS_F)))
    temperature = np.maximum(1 - np.abs(knot[:, None] - np.arange(len(_TEMPERATURE_KNOTS_F))), 0.0)
    cold = np.clip((_MILD_F - recent_f) / _COLD_SPAN_F, -1, 1)[:, None]
    change = np.column_stack([today_f - recent_f, recent_f - week_f]) / 4
    season = (day / DAYS_PER_YEAR % 1)[:, None]
    is_year_end = (season > _YEAR_END[0]) | (season < _YEAR_END[1])
    blocks = [  # Columns, prior variance, and the share that recurs.
        (np.ones((len(day), 1)), 1.0, 0.0),
        (_around_the_year(season, 12), 0.3, 0.0),
        (_around_the_year(season, 52), 0.01, 0.5),
        (_around_the_year(season, 12) * (off - 2 / 7) * has_types, 0.1, 0.5),
        (np.hstack([is_year_end * off, is_year_end * (1 - off)]), 0.1, 1.0),
        (np.hstack([weekday, weekday * cold]), 0.1, 1.0),
        (temperature, 0.01, 1.0),
        (temperature * (off - 2 / 7) * has_types, 0.1, 1.0),
        (np.hstack([change, change * cold]), 0.1, 1.0),
    ]
    table = np.hstack([columns * np.sqrt(variance) for columns, variance, _ in blocks])
    return np.nan_to_num(table), np.concatenate(
        [np.full(columns.shape[1], share) for columns, _, share in blocks]
    )


def _around_the_year(season: Floats, n_knots: int) -> Floats:
    """Triangles that peak at evenly spaced dates and sum to one."""
    away = np.abs((season - np.arange(n_knots) / n_knots + 0.5) % 1 - 0.5)
    triangles: Floats = np.maximum(1 - away * n_knots, 0.0)
    return triangles


def _temperatures(station: Ints, day: Ints, weather: Weather, smoothing_days: float) -> Floats:
    records, record = smoothed(weather, station, np.full(len(station), smoothing_days))
    first, stop = records.span(record, day, day + 1)
    return np.where(stop > first, np.append(records.temp_f, np.nan)[first], np.nan)
