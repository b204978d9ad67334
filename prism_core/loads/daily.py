"""How one day differs from the expected curve: by a part that all transformers share, and by chance.

The chance part is what makes a day's peak higher than the peak of the mean day. It is not modelled, but
drawn from the days seen, and rescaled to the customers and the weather in question.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from prism_core.arrays import Bools, Floats, Ints
from prism_core.loads.counts import sample_of
from prism_core.loads.octaves import octave_power, to_cosines
from prism_core.loads.own_lines import sum_rows

DRAWS = 1000
"""Simulated days behind each peak."""

_LEAST_SHARING = 4
"""On a date with fewer transformers, the shared part cannot be told from chance."""
_PRIOR_DAYS = 4
"""The weight, in days, of its classes' variance in a transformer's own."""
_PRIOR_TRANSFORMERS = 0.05
"""The weight of the guess that a class's variance is in step with its load."""


@dataclass(frozen=True)
class Residuals:
    """The days that say how loads vary, a row for each day of each transformer.

    Attributes:
        kw: The load less that expected.
        date: The day's index among the distinct dates.
        ratio: The result of ``load_ratio`` for the day's weather.
    """

    kw: Floats
    transformer: Ints
    date: Ints
    ratio: Floats


@dataclass(frozen=True)
class ChanceDays:
    """Standardised days that can be moved to any number of customers: the load of a few is more skewed.

    The Wilson-Hilferty cube root takes out the skewness of each day's own transformer, and puts in another.

    Attributes:
        symmetric: By draw and interval, the days with their skewness taken out.
        skewness: That of one customer.
    """

    symmetric: Floats
    skewness: float

    @classmethod
    def of(cls, days: Floats, size: Floats) -> "ChanceDays":
        """From days on transformers of these sizes."""
        skewness = float(np.mean(days * days * days) / np.mean(size**-0.5))
        sixth = _sixth(skewness, size[:, np.newaxis])
        return cls((np.cbrt(1 + 3 * sixth * days) - 1 + sixth**2) / sixth, skewness)

    def at_size(self, size: float) -> Floats:
        sixth = _sixth(self.skewness, size)
        root = 1 - sixth**2 + sixth * self.symmetric
        return np.asarray((root * root * root - 1) / (3 * sixth))


def _sixth(skewness: float, size: Floats | float) -> Floats:
    return np.asarray(np.clip(skewness / np.sqrt(size), 0.01, 3.0) / 6)


@dataclass(frozen=True)
class DailyVariation:
    """Variances are those of a day of mean weather.

    Attributes:
        class_kw2: By class and interval, the variance of one customer's load.
        exponent: The variance grows as the expected load to this power.
        own_factor: By metered transformer and interval, its variance over that of its classes.
        own_power: By metered transformer and octave, its days' power, in units of its classes' variance.
        shared: By draw and interval, a date's shared part, as a share of a transformer's mean load.
        chance: One transformer's chance part on that date, over its classes' standard deviation.
        own_chance: The same over its own standard deviation.
    """

    class_kw2: Floats
    exponent: float
    own_factor: Floats
    own_power: Floats
    shared: Floats
    chance: ChanceDays
    own_chance: ChanceDays


def load_ratio(load_kw: Floats, usual_kw: Floats) -> Floats:
    """Each expected curve over its usual one, steadied where that is near zero."""
    floor = 0.25 * np.abs(usual_kw).mean(axis=-1, keepdims=True) + 1e-300
    return np.asarray((np.abs(load_kw) + floor) / (np.abs(usual_kw) + floor))


def fit_daily(
    residuals: Residuals, counts: Floats, curves: Floats, level_kw: Floats, is_used: Bools
) -> DailyVariation:
    """Split the residuals into their two parts, and fit the variance of chance by class and time of day.

    A residual in kW is ratio^(exponent / 2) * (level * shared(date, t) + chance), and the variance of chance
    is sum_c counts_c * class_kw2_c(t). Counts are transformers by classes, and curves classes by intervals.

    Args:
        counts: Per metered transformer, its expected customers by class.
        curves: The class curves on a day of mean weather.
        level_kw: Per metered transformer, its mean absolute load.
        is_used: The transformers that speak for their classes.
    """
    owner, date, n = residuals.transformer, residuals.date, len(counts)
    used = is_used[owner].astype(float)
    sample = sample_of(np.flatnonzero(used), 5000)
    exponent = _exponent(
        residuals.kw[sample] / np.sqrt(level_kw[owner[sample], None]), residuals.ratio[sample]
    )
    chance = residuals.kw / residuals.ratio ** (exponent / 2)

    is_shared = np.bincount(date, used) >= _LEAST_SHARING
    weight = used * is_shared[date] / np.maximum(np.bincount(date, used * level_kw[owner]), 1e-300)[date]
    shared = sum_rows(chance, date, weight, len(is_shared))
    chance -= shared[date] * level_kw[owner, np.newaxis]

    days, ones = np.bincount(owner, minlength=n)[:, np.newaxis], np.ones(len(owner))
    variance = sum_rows(chance**2, owner, ones, n) / np.maximum(days, 1)
    trust = is_used * (days / (days + _PRIOR_DAYS))[:, 0]
    class_kw2 = _class_variances(variance, counts, curves, trust)
    chance /= np.sqrt(counts @ class_kw2)[owner]

    two_hours = max(chance.shape[1] // 12, 1)
    factor = uniform_filter1d(variance / (counts @ class_kw2), two_hours, mode="wrap")
    own_factor = (days * factor + _PRIOR_DAYS) / (days + _PRIOR_DAYS)
    power = sum_rows(octave_power(to_cosines(chance)), owner, ones, n)
    usual_power = power[is_used].sum(axis=0) / days[is_used].sum() + 1e-6
    drawn = np.resize(np.random.default_rng(0).permutation(np.flatnonzero(used)), DRAWS)
    size = counts.sum(axis=1)[owner[drawn]]
    return DailyVariation(
        class_kw2=class_kw2,
        exponent=exponent,
        own_factor=own_factor,
        own_power=(power + _PRIOR_DAYS * usual_power) / (days + _PRIOR_DAYS),
        shared=shared[date[drawn]],
        chance=ChanceDays.of(chance[drawn], size),
        own_chance=ChanceDays.of(chance[drawn] / np.sqrt(own_factor[owner[drawn]]), size),
    )


def _exponent(residual: Floats, ratio: Floats) -> float:
    """The likeliest power of the load ratio, from 0 to 2, with a variance of its own at each time of day."""

    def deviance(exponent: float) -> float:
        variance = np.mean(residual**2 / ratio**exponent, axis=0) + 1e-300
        return float(np.log(variance).mean() + exponent * np.log(ratio).mean())

    return float(min(np.linspace(0.0, 2.0, 9), key=deviance))


def _class_variances(variance: Floats, counts: Floats, curves: Floats, trust: Floats) -> Floats:
    """Regress the transformers' variances on their counts, with a ridge towards a guess that is positive."""
    size = counts.sum(axis=1, keepdims=True)
    mix, per_customer = counts / size, variance / size
    load = np.abs(curves) + 0.25 * np.abs(curves).mean()
    pooled = np.average(per_customer, axis=0, weights=trust) + 1e-8 * load.mean() ** 2
    guess = pooled * load / (np.average(mix, axis=0, weights=trust) @ load)
    weighted = mix.T * (trust / trust.max() / np.mean(mix @ guess / pooled, axis=1) ** 2)
    ridge = _PRIOR_TRANSFORMERS * np.diag(1 / np.mean(guess / pooled, axis=1) ** 2)
    fitted = np.linalg.solve(weighted @ mix + ridge, weighted @ per_customer + ridge @ guess)
    return np.asarray(np.maximum(fitted, 0.1 * guess))
