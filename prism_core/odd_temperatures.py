"""Temperatures that are not weather: codes for a missing value, a stuck sensor, and a change of unit.

A real cold snap comes and goes over some days, and varies as weather does. A stretch in another unit starts
and ends with a jump, and its swings from day to day are too small or too large by the ratio of the units.
"""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, MAD_TO_SD, Bools, Floats, Ints, first_of_runs

UNITS = {
    "degrees C": (1.8, 32.0),
    "degrees F, but read as C": (1 / 1.8, -32 / 1.8),
}
"""What a stretch may have been written in, with the factor and offset that turn it into degrees F."""
_CELSIUS, _READ_AS_C = range(len(UNITS))

CODES_F = (0.0, 32.0, -1.0, -9.0, -9.9, 99.0, 99.9)
"""What is often written for a missing value, and could be weather. 32 F is a zero in Celsius."""
CODE_JUMP_F, ANY_JUMP_F = 20.0, 45.0
"""A value stands apart if it is this far above, or below, the readings on both sides of it."""
CALM_STEP_F = 7.0
"""Where the median change from one reading to the next is greater, those limits grow in step with it."""
STUCK_DAYS = 10

MIN_EVIDENCE = 25.0
"""The log likelihood ratio that settles a stretch's unit."""
MIN_DAYS_TO_JUDGE = 45
PERSISTENCE, TAIL_FREEDOM = 0.7, 6.0
"""The share of a day's departure from its season that lasts until the next, and the tails of what is new."""
SUMMER_RANGE_F = (45.0, 110.0)
"""Wherever there are buildings, the warmest days of a year average between these."""

ODD_MONTH_F, ODD_MONTH_SDS = 25.0, 3.0
"""No real month averages this far from its season, both in degrees and in standard deviations of a day."""


@dataclass(frozen=True)
class Verdicts:
    """What is found of each of a station's days.

    Attributes:
        unit: The index in ``UNITS`` of what it was written in, or -1 if it is in degrees F.
        is_placeholder, is_odd_month: It is not to be used, as a code or a stuck value, or as part of a month
            that no unit explains.
    """

    unit: Ints
    is_placeholder: Bools
    is_odd_month: Bools

    def in_fahrenheit(self, written: Floats, day: Ints | slice = slice(None)) -> Floats:
        """Temperatures that were written on the given days, as indices among those judged."""
        factor, offset = np.array([*UNITS.values(), (1.0, 0.0)])[self.unit[day]].T
        return np.where(self.unit[day] < 0, written, (factor * written + offset).round(6))


def judge_days(day: Ints, temp_f: Floats) -> Verdicts:
    """Judge one station's daily means, given in order of their day numbers.

    >>> day = np.arange(730)
    >>> temp_f = 55 - 20 * np.cos(day / 58.1) + np.random.default_rng(0).normal(0, 3, 730)
    >>> temp_f[400:460] = (temp_f[400:460] - 32) / 1.8
    >>> np.flatnonzero(judge_days(day, temp_f).unit == 0)[[0, -1]].tolist()
    [400, 459]
    """
    is_placeholder = _is_stuck(temp_f) | stands_apart(day, temp_f, max_step=7)
    verdicts = Verdicts(np.full(len(day), -1), is_placeholder, np.zeros(len(day), bool))
    at = np.flatnonzero(~is_placeholder)
    if len(at) >= MIN_DAYS_TO_JUDGE:
        verdicts.unit[at] = _units(day[at], temp_f[at])
        verdicts.is_odd_month[at] = _is_odd_month(day[at], verdicts.in_fahrenheit(temp_f[at], at))
    return verdicts


def stands_apart(time: Ints, temp_f: Floats, max_step: int) -> Bools:
    """Whether each reading, or run of equal ones, is far from those on both sides and so is no temperature.

    A code that stands apart in most of the places where it occurs is a code in all of them. Readings more
    than ``max_step`` apart say nothing of each other, and a run needs two sides unless it is of a code.
    """
    is_first = first_of_runs(temp_f)
    run, firsts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    value = temp_f[firsts]
    step_f = np.where(np.diff(time)[firsts[1:] - 1] <= max_step, np.diff(value), np.nan)
    rise, fall = np.append(np.nan, step_f), np.append(-step_f, np.nan)
    jump = np.where(rise * fall <= 0, 0.0, np.fmin(np.abs(rise), np.abs(fall)))
    if len(temp_f) > 1:
        jump /= max(float(np.median(np.abs(np.diff(temp_f)))) / CALM_STEP_F, 1.0)
    is_apart = (jump > ANY_JUMP_F) & ~np.isnan(rise + fall)
    for code in np.intersect1d(CODES_F, value):
        is_code = value == code
        is_far = is_code & (jump > CODE_JUMP_F)
        is_apart |= is_code if is_far.sum() > is_code.sum() / 2 else is_far & (jump > 1.5 * CODE_JUMP_F)
    return np.asarray(is_apart[run])


def _is_stuck(temp_f: Floats) -> Bools:
    """Long runs of one value, at a station whose other days vary. A cap on the highest values is not one."""
    run = np.cumsum(first_of_runs(temp_f)) - 1
    length = np.bincount(run)
    if len(length) < STUCK_DAYS or np.median(length) > 1:
        return np.zeros(len(run), bool)
    is_cap = (temp_f == temp_f.max()) & ~np.isin(temp_f, CODES_F)
    return np.asarray((length[run] >= STUCK_DAYS) & ~is_cap)


def _units(day: Ints, written: Floats) -> Ints:
    """Per day, its index in ``UNITS`` or -1. The likeliest stretch is converted, until none is left."""
    unit, temp_f = np.full(len(day), -1), written.copy()
    conversions = list(UNITS.values())
    while True:
        mean_f, sd_f = _season(day, temp_f)
        found = [_likeliest_stretch(day, temp_f, mean_f, sd_f, *each, unit < 0) for each in conversions]
        best = int(np.argmax([evidence for evidence, _ in found]))
        evidence, stretch = found[best]
        if evidence < MIN_EVIDENCE:
            break
        factor, offset = conversions[best]
        unit[stretch], temp_f[stretch] = best, factor * temp_f[stretch] + offset
    # If most of a record is in the wrong unit, its other days have just been put in that unit too.
    summer_f = np.quantile(temp_f, 0.98)
    if (unit == _READ_AS_C).any() and np.ptp(day) > 300 and summer_f < SUMMER_RANGE_F[0]:
        return np.where(unit == _READ_AS_C, -1, _CELSIUS)
    if (unit == _CELSIUS).any() and summer_f > SUMMER_RANGE_F[1]:
        return np.where(unit == _CELSIUS, -1, _READ_AS_C)
    return unit


def _likeliest_stretch(
    day: Ints, temp_f: Floats, mean_f: Floats, sd_f: Floats, factor: float, offset: float, is_free: Bools
) -> tuple[float, slice]:
    """The days that gain most by being converted, and the log likelihood ratio of converting them.

    Departures from the season, in its standard deviations, are autoregressive: z_t = p z_(t-1) + e_t, with
    Student's t errors. Each converted day also adds log(factor), the Jacobian of the conversion. The best
    stretch is the greatest sum of consecutive terms, found from their running total.
    """
    written, converted = (temp_f - mean_f) / sd_f, (factor * temp_f + offset - mean_f) / sd_f
    carried = PERSISTENCE ** np.diff(day, prepend=day[0] - 1000).clip(max=1000)

    def log_density(today: Floats, yesterday: Floats) -> Floats:
        squared = (today - carried * np.roll(yesterday, 1)) ** 2 / (1 - carried**2)
        return np.asarray(-(TAIL_FREEDOM + 1) / 2 * np.log1p(squared / TAIL_FREEDOM))

    plain, within = log_density(written, written), log_density(converted, converted)
    gain = np.where(is_free, within - plain + np.log(factor), -1e6)
    total = np.cumsum(gain)
    opening = log_density(converted, written) - within - (total - gain)
    closing = total + np.append((log_density(written, converted) - plain)[1:], 0.0)
    evidence = closing + np.maximum.accumulate(opening)
    last = int(evidence.argmax())
    return float(evidence[last]), slice(int(opening[: last + 1].argmax()), last + 1)


def _season(day: Ints, temp_f: Floats) -> tuple[Floats, Floats]:
    """Each day's usual temperature, and the standard deviation about it, from two harmonics of the year.

    The mean is fitted by least absolute deviations, and the spread from the changes between consecutive
    days, so that a stretch in another unit moves neither by much.
    """
    angle = 2 * np.pi * day / DAYS_PER_YEAR
    terms = np.column_stack([np.ones(len(day)), *(f(k * angle) for k in (1, 2) for f in (np.cos, np.sin))])

    def median_curve(values: Floats, stiffness: float) -> Floats:
        weight = np.ones(len(values))
        for _ in range(8):
            weighted = terms.T * (weight / weight.mean())
            ridge = np.diag([0.0, stiffness, stiffness, 30 * stiffness, 30 * stiffness])
            curve: Floats = terms @ np.linalg.solve(weighted @ terms + ridge, weighted @ values)
            weight = 1 / np.maximum(np.abs(values - curve), 1.0)
        return curve

    mean_f = median_curve(temp_f, 2.0)
    change_f = median_curve(np.abs(np.diff(temp_f, prepend=temp_f[1])), 30.0)
    return mean_f, np.maximum(MAD_TO_SD * change_f / np.sqrt(2 * (1 - PERSISTENCE)), 2.0)


def _is_odd_month(day: Ints, temp_f: Floats) -> Bools:
    mean_f, sd_f = _season(day, temp_f)
    _, month, n_days = np.unique(
        day.astype("datetime64[D]").astype("datetime64[M]"), return_inverse=True, return_counts=True
    )
    departure, usual = (np.bincount(month, each) / n_days for each in (temp_f - mean_f, sd_f))
    return np.asarray(
        ((np.abs(departure) > np.maximum(ODD_MONTH_F, ODD_MONTH_SDS * usual)) & (n_days >= 15))[month]
    )
