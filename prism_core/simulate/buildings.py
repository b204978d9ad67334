"""Seeded synthetic weather, and meters whose true parameters are known."""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Floats, Ints, year_start
from prism_core.batch import Batch, Weather
from prism_core.degree_days import (
    cooling_degree_days,
    heating_degree_days,
    normal_degree_days,
    normal_weights,
)

# True reference temperatures are tenths of a degree, so that one table of running totals serves every meter.
_HEATING_REFS_F = np.arange(550, 651) / 10
_COOLING_REFS_F = np.arange(650, 721) / 10
_KINDS = ("heating", "cooling", "both", "flat")


@dataclass(frozen=True)
class SyntheticMeters:
    """Synthetic reads and, per meter, the truth behind them. An absent term has slope 0 and reference NaN.

    Attributes:
        batch: One series to a meter, all with the same number of reads.
        expected: Per read, its usage without noise.
        nac: Per meter, its true use in a normal year.
    """

    batch: Batch
    expected: Floats
    base_load: Floats
    heating_slope: Floats
    heating_ref_f: Floats
    cooling_slope: Floats
    cooling_ref_f: Floats
    nac: Floats


def synthetic_weather(
    n_stations: int = 1, first_year: int = 2010, last_year: int = 2024, *, seed: int = 0
) -> Weather:
    """Whole years of daily temperatures, in tenths of a degree F, for climates with both seasons.

    A day's temperature is mean - swing x w + (6 + 1.5 x w) x z, where w is a cosine that peaks on January 20
    and z is Gaussian noise whose correlation with the day before is 0.7. Each station draws a mean of 52 to
    60 F and a swing of 19 to 24 F.

    >>> weather = synthetic_weather(n_stations=2, first_year=2023, last_year=2024)
    >>> len(weather), weather.offsets
    (2, array([   0,  731, 1462]))
    """
    rng = np.random.default_rng(seed)
    first_day, stop_day = year_start(np.array([first_year, last_year + 1]))
    day = np.arange(first_day, stop_day)
    mean_f, swing_f = rng.uniform(52, 60, (n_stations, 1)), rng.uniform(19, 24, (n_stations, 1))
    winter = np.cos(2 * np.pi * (day - 19) / DAYS_PER_YEAR)
    spells_f = (6 + 1.5 * winter) * _autoregressive(rng, (n_stations, len(day)), 0.7)
    return Weather(
        offsets=np.arange(n_stations + 1) * len(day),
        first_day=np.full(n_stations, first_day),
        temp_f=np.round(mean_f - swing_f * winter + spells_f, 1).ravel(),
        normal_weight=np.tile(normal_weights(day, np.ones(len(day), dtype=bool)), n_stations),
    )


def synthetic_meters(
    weather: Weather,
    n_meters: int,
    *,
    kinds: tuple[str, ...] = _KINDS,
    first_date: str = "2023-01-01",
    n_reads: int = 12,
    is_daily: bool = False,
    is_electric: bool = True,
    noise: float = 0.05,
    autocorrelation: float = 0.0,
    weekend_share: float = 1.0,
    seed: int = 0,
) -> SyntheticMeters:
    """Meters that follow the degree-day model, spread at random over the weather's stations.

    A read's use is days x (base_load + heating_slope x H + cooling_slope x C) plus Gaussian noise, whose
    variance grows with its days. H and C are its degree days per day at the meter's true references.

    Args:
        weather: Temperatures with no gaps, for all the days of the reads.
        n_meters: How many meters.
        kinds: Any of heating, cooling, both and flat, dealt to the meters in turn.
        first_date: The first day of daily reads. Each meter's bills start within four weeks of it.
        n_reads: Reads to a meter. Bills are 28 to 33 days long.
        is_daily: Whether the reads are daily and not bills.
        is_electric: Whether the fuel can serve cooling.
        noise: Standard deviation of a usual read's use per day, as a share of the meter's mean.
        autocorrelation: Correlation of each read's noise with the one before.
        weekend_share: Use on a weekend day as a share of a weekday's, for daily reads.
        seed: The same seed gives the same meters.

    >>> truth = synthetic_meters(synthetic_weather(), 4)
    >>> truth.batch.usage.shape, truth.heating_slope > 0
    ((48,), array([ True, False,  True, False]))
    """
    if not kinds or not set(kinds) <= set(_KINDS):
        raise ValueError(f"kinds must be among {', '.join(_KINDS)}, not {kinds!r}")
    rng = np.random.default_rng(seed)
    heats = np.resize([kind in ("heating", "both") for kind in kinds], n_meters)
    cools = np.resize([kind in ("cooling", "both") for kind in kinds], n_meters)
    station = rng.integers(len(weather), size=n_meters)
    base_load = rng.lognormal(np.log(18), 0.35, n_meters)
    heating_slope = base_load * rng.uniform(0.06, 0.18, n_meters) * heats
    cooling_slope = base_load * rng.uniform(0.08, 0.20, n_meters) * cools
    heating_ref = rng.integers(len(_HEATING_REFS_F), size=n_meters)
    cooling_ref = rng.integers(len(_COOLING_REFS_F), size=n_meters)
    edges = _read_dates(rng, n_meters, n_reads, first_date, is_daily)
    days = np.diff(edges)

    expected = base_load[:, None] * days
    nac = base_load * DAYS_PER_YEAR
    for index in np.unique(station):
        own, one = np.flatnonzero(station == index), weather.take(np.array([index]))
        first, stop = edges[own].min() - one.first_day[0], edges[own].max() - one.first_day[0]
        if first < 0 or stop > len(one.temp_f):
            raise ValueError("the reads run outside the weather; change first_date or n_reads")
        temp_f, places = one.temp_f[first:stop], edges[own] - one.first_day[0] - first
        for side, (degree_days, refs_f, ref, slope) in enumerate(
            [
                (heating_degree_days, _HEATING_REFS_F, heating_ref[own], heating_slope[own]),
                (cooling_degree_days, _COOLING_REFS_F, cooling_ref[own], cooling_slope[own]),
            ]
        ):
            so_far = np.pad(np.cumsum(degree_days(temp_f, refs_f[:, None]), axis=1), ((0, 0), (1, 0)))
            expected[own] += slope[:, None] * np.diff(so_far[ref[:, None], places])
            nac[own] += slope * normal_degree_days(one.temp_f, one.normal_weight, refs_f)[side][ref]
    if is_daily:
        is_weekday = np.is_busday(edges[:, :-1].astype("datetime64[D]"))
        expected *= np.where(is_weekday, 1.0, weekend_share) * 7 / (5 + 2 * weekend_share)

    # A total's variance grows with its length, as weighting by days assumes.
    spread = noise * expected.mean(axis=1, keepdims=True) * np.sqrt(days / days.mean(axis=1, keepdims=True))
    usage = expected + spread * _autoregressive(rng, days.shape, autocorrelation)
    batch = Batch(
        offsets=np.arange(n_meters + 1) * n_reads,
        start_day=edges[:, :-1].flatten(),
        end_day=edges[:, 1:].flatten(),
        usage=usage.ravel(),
        drivers=np.zeros((usage.size, 0)),
        station=station,
        can_heat=np.ones(n_meters, dtype=bool),
        can_cool=np.full(n_meters, is_electric),
        is_aggregate=np.zeros(n_meters, dtype=bool),
    )
    return SyntheticMeters(
        batch=batch,
        expected=expected.ravel(),
        base_load=base_load,
        heating_slope=heating_slope,
        heating_ref_f=np.where(heats, _HEATING_REFS_F[heating_ref], np.nan),
        cooling_slope=cooling_slope,
        cooling_ref_f=np.where(cools, _COOLING_REFS_F[cooling_ref], np.nan),
        nac=nac,
    )


def _read_dates(
    rng: np.random.Generator, n_meters: int, n_reads: int, first_date: str, is_daily: bool
) -> Ints:
    """Per meter, the first day of each read, and the day after the last."""
    first_day = np.datetime64(first_date, "D").astype(np.int64)
    if is_daily:
        return np.tile(first_day + np.arange(n_reads + 1), (n_meters, 1))
    months = np.round(np.arange(n_reads + 1) * DAYS_PER_YEAR / 12).astype(np.int64)
    cycle = rng.integers(26, size=(n_meters, 1))
    edges: Ints = first_day + cycle + months + rng.integers(3, size=(n_meters, n_reads + 1))
    return edges


def _autoregressive(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Rows of Gaussian noise of unit variance, each value correlated with the one before."""
    values = rng.standard_normal(shape)
    if correlation:
        for step in range(1, shape[1]):
            values[:, step] = (
                correlation * values[:, step - 1] + np.sqrt(1 - correlation**2) * values[:, step]
            )
    return values
