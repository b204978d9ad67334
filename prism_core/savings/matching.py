"""Finds, for each participant, the meters with no project that were most like it before the works."""

import numpy as np
from scipy.spatial import KDTree

from prism_core.arrays import Floats, Ints, ranges, ratio
from prism_core.degree_days import cooling_degree_days, heating_degree_days
from prism_core.savings.columns import sum_by
from prism_core.savings.portfolio import Analyses, Portfolio

_HEATING_BASE_F, _COOLING_BASE_F = 60.0, 65.0

# Each of these differences counts as one step of distance.
_LOG_USE_STEP = 0.5
_WEATHER_SHARE_STEP = 0.2
_LOG_READ_LENGTH_STEP = 2.0

_SURE_MATCHES, _CALIPER_STEPS = 5, 3.0

_STATION_SURPLUS = 3
"""Matches are kept to a participant's weather station when it has this many times as many as are wanted."""


def profiles(portfolio: Portfolio, analyses: Analyses) -> Floats:
    """Per analysis, its baseline use, the shares that follow cold and heat, and the length of its reads.

    The shares come from a regression on degree days at fixed bases. It costs little enough to describe a
    whole pool at every project date, and unlike a chosen model it describes every meter in the same terms.
    """
    reads, window = portfolio.reads, analyses.baseline
    index = ranges(window.first, window.stop)
    series = np.repeat(np.arange(len(analyses)), window.stop - window.first)
    days = reads.end_day[index] - reads.start_day[index]
    all_days = sum_by(series, days, len(analyses))

    def mean(values: Floats) -> Floats:
        return sum_by(series, days * values, len(analyses)) / all_days

    use = reads.usage[index] / days
    heating = heating_degree_days(portfolio.temp_f[index], _HEATING_BASE_F)
    cooling = cooling_degree_days(portfolio.temp_f[index], _COOLING_BASE_F)
    mean_use, mean_heating, mean_cooling, size = mean(use), mean(heating), mean(cooling), mean(np.abs(use))
    # No read has both, so their covariance needs no sum. The ridge holds a slope with no data at zero.
    ridge = 0.01
    hh, cc = mean(heating**2) - mean_heating**2 + ridge, mean(cooling**2) - mean_cooling**2 + ridge
    hc = -mean_heating * mean_cooling
    hy, cy = mean(heating * use) - mean_heating * mean_use, mean(cooling * use) - mean_cooling * mean_use
    parts = np.stack([(cc * hy - hc * cy) * mean_heating, (hh * cy - hc * hy) * mean_cooling]) / (
        hh * cc - hc**2
    )
    shares = np.clip(ratio(parts, size, 0.0), -1.0, 1.5)
    return np.column_stack(
        [
            np.log(np.maximum(size, 1e-9)) / _LOG_USE_STEP,
            *(shares / _WEATHER_SHARE_STEP),
            np.log(all_days / (window.stop - window.first)) / _LOG_READ_LENGTH_STEP,
        ]
    )


def nearest(participants: Floats, candidates: Floats, count: int) -> Ints:
    """Per participant, its nearest ``count`` candidates, or all there are. They may be shared."""
    count = min(count, len(candidates))
    if count == 0:
        return np.zeros((len(participants), 0), dtype=np.int64)
    _, found = KDTree(candidates).query(participants, count)
    return np.reshape(found, (len(participants), count)).astype(np.int64)


def match(
    participants: Floats, station: Ints, candidates: Floats, candidate_station: Ints, count: int
) -> tuple[Ints, Ints]:
    """Pairs of a participant and a candidate: up to ``count`` each, from its own station if possible.

    More matches average out more noise, but in a small pool the last of them may be nothing like the
    participant. Those far beyond its few nearest are dropped.
    """
    found = nearest(participants, candidates, count)
    for own in np.unique(station):
        local = np.flatnonzero(candidate_station == own)
        if _STATION_SURPLUS * count <= len(local) < len(candidates):
            found[station == own] = local[nearest(participants[station == own], candidates[local], count)]
    distance = np.linalg.norm(participants[:, np.newaxis] - candidates[found], axis=2)
    limit = distance[:, :_SURE_MATCHES].max(axis=1, keepdims=True, initial=0.0) + _CALIPER_STEPS
    participant, rank = np.nonzero(distance <= limit)
    return participant, found[participant, rank]


def neighbourhood(participants: Floats, candidates: Floats, least: int) -> Ints:
    """At least ``least`` candidates, or all: the same number of each participant's nearest."""
    if len(candidates) <= least:
        return np.arange(len(candidates))
    count = -(-least // len(participants))
    while len(found := np.unique(nearest(participants, candidates, count))) < least:
        count += (count + 1) // 2
    return found
