"""The compiled loops of ``averaging``, which states the model."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Floats, Ints
from prism_core.baseline.priors import Priors
from prism_core.baseline.terms import Reads, References
from prism_core.models.kernels import kernel

MONTH_DAYS = DAYS_PER_YEAR / 12

_STEADY, _DRIFTING, _PASSING = range(3)
_LONGEST_MERGE_DAYS = 31
_VAGUE = 1e7
"""The prior variance of the constant and the drivers' coefficients, which leaves them to the reads."""
_ROUNDING = 1e-12
_LEAST_TERM_MONTHS = 1.5
"""A weather term must be spread over this many months: (sum of degree days)^2 / sum of their squares."""
_LEAST_DEGREES = 0.02
"""And it must average this many degree days per day."""


class Windows(NamedTuple):
    """Window ``w`` learns from the known reads ``first[w]:stop[w]``, and predicts ``since[w]:until[w]``."""

    series: Ints
    first: Ints
    stop: Ints
    since: Ints
    until: Ints


class Blend(NamedTuple):
    """Use per day of each window's wanted reads, end to end; NaN for a window with too little to learn from.

    Attributes:
        steady: Under the steady account alone.
        averaged: Averaged over the accounts.
    """

    steady: Floats
    averaged: Floats


class _Months(NamedTuple):
    """One window's reads, newest first, with short ones merged up to a month."""

    start_day: Floats
    end_day: Floats
    days: Floats
    weight: Floats
    size: Floats  # By month: its use per day over the window's mean.
    values: Floats  # By month: the terms, the drivers and use per day, each about its mean.
    mean: Floats
    precision: Floats  # Per column: one over a driver's variance, or 1 for a usable term; otherwise 0.


class _Work(NamedTuple):
    seasonal: Floats  # Month by month: the covariance that every account shares.
    root: Floats  # Month by month: the Cholesky factor of one account's covariance.
    white: Floats  # Column by month: the values, made independent by that factor.
    products: Floats  # Column by column: the inner products of those.
    slopes: Floats  # Account by column.
    pull: Floats  # Account by month: the inverse covariance times the residuals.
    share: Floats  # Per account.
    constant: Floats  # Per account.
    season_at: Floats  # By days apart, around the year.
    level_at: Floats  # By days apart.


def scratch(known: Reads, windows: Windows, priors: Priors) -> tuple[_Months, _Work]:
    """Working space for the longest of the windows."""
    first, stop = (ends[windows.stop > windows.first] for ends in (windows.first, windows.stop))
    # Any two merged months in a row span more days than one may.
    most_months = 2 * (known.end_day[stop - 1] - known.start_day[first]) // _LONGEST_MERGE_DAYS + 2
    n, width = int(np.minimum(stop - first, most_months).max(initial=0)), known.columns.shape[1] + 1
    apart = np.arange(10 * priors.level_days)
    season_at = priors.season * np.exp(-apart[: int(DAYS_PER_YEAR)] / priors.season_days)
    level_at = priors.level * np.exp(-apart / priors.level_days)
    level_at += priors.swing * np.exp(-apart / priors.swing_days)
    shapes: tuple[tuple[int, ...] | int, ...] = (
        (n, n),
        (n, n),
        (width, n),
        (width, width),
        (3, width),
        (3, n),
        3,
        3,
    )
    return (
        _Months._make(np.zeros(shape) for shape in (n, n, n, n, n, (n, width), width, width)),
        _Work._make([*(np.zeros(shape) for shape in shapes), season_at, level_at]),
    )


@kernel
def blend_each(
    known: Reads,
    rate: Floats,
    size: Floats,
    weight: Floats,
    wanted: Reads,
    terms: References,
    windows: Windows,
    seasonality: Floats,
    offsets: Ints,
    n_accounts: int,
    priors: Priors,
    months: _Months,
    work: _Work,
    result: Blend,
) -> None:
    """Fill in the result, whose window ``w`` begins at ``offsets[w]``.

    ``seasonality`` is each series' factor on the seasonal variances.
    """
    n_terms, use = len(terms.sign), len(months.mean) - 1
    for w in range(len(windows.first)):
        n = _merge(known, rate, size, weight, windows.first[w], windows.stop[w], months)
        if n == 0:
            continue
        n_free = n - 1 - _centre(months, n, n_terms)
        end_day = known.end_day[windows.stop[w] - 1]
        seasons = seasonality[windows.series[w]]
        _shared_covariance(months, n, n_terms, seasons, priors.same_days, work.season_at, work.seasonal)
        most = -np.inf
        for account in range(n_accounts):
            log_volume = _factorise(months, n, account, end_day, priors, work)
            _whiten(months, n, work)
            log_fit = _average_forms(
                terms.sign, terms.ref_f[windows.series[w]], months, n_free, priors, work, account
            )
            _explain_residuals(months, n, n_terms, work, account)
            odds = (1.0, priors.drifting_odds, priors.passing_odds)[account]
            work.share[account] = np.log(odds) + priors.account_power * (
                log_fit - priors.form_power * log_volume
            )
            most = max(most, work.share[account])
        total = 0.0
        for account in range(n_accounts):
            work.share[account] = np.exp(work.share[account] - most)
            total += work.share[account]

        for i in range(windows.since[w], windows.until[w]):
            start, end = wanted.start_day[i], wanted.end_day[i]
            steady = drifting = passing = 0.0
            for c in range(use):
                value = wanted.columns[i, c] - months.mean[c]
                steady += value * work.slopes[_STEADY, c]
                drifting += value * work.slopes[_DRIFTING, c]
                passing += value * work.slopes[_PASSING, c]
            for m in range(n if start >= end_day and end > start else 0):
                before, after = months.start_day[m], months.end_day[m]
                seasonal = seasons * _seasonal(start, end, before, after, priors.same_days, work.season_at)
                steady += seasonal * work.pull[_STEADY, m]
                drifting += (seasonal + _level(start + end, before + after, work.level_at)) * work.pull[
                    _DRIFTING, m
                ]
                passing += seasonal * work.pull[_PASSING, m]
            place = offsets[w] + i - windows.since[w]
            result.steady[place] = steady + work.constant[_STEADY]
            result.averaged[place] = (
                work.share[_STEADY] * result.steady[place]
                + work.share[_DRIFTING] * (drifting + work.constant[_DRIFTING])
                + work.share[_PASSING] * (passing + work.constant[_PASSING])
            ) / total


@kernel
def _merge(
    known: Reads, rate: Floats, size: Floats, weight: Floats, first: int, stop: int, months: _Months
) -> int:
    """Fill ``months`` with sums over the reads that have weight, and return how many there are."""
    m, use = -1, len(months.mean) - 1
    for i in range(stop - 1, first - 1, -1):
        if weight[i] == 0:
            continue
        if m < 0 or months.end_day[m] - known.start_day[i] > _LONGEST_MERGE_DAYS:
            m += 1
            months.end_day[m], months.days[m], months.weight[m] = known.end_day[i], 0.0, 0.0
            months.size[m] = 0.0
            for c in range(use + 1):
                months.values[m, c] = 0.0
        days = known.end_day[i] - known.start_day[i]
        months.start_day[m] = known.start_day[i]
        months.days[m] += days
        months.weight[m] += days * weight[i] / MONTH_DAYS
        for c in range(use):
            months.values[m, c] += days * known.columns[i, c]
        months.values[m, use] += days * rate[i]
        months.size[m] += days * size[i]
    return m + 1


@kernel
def _centre(months: _Months, n: int, n_terms: int) -> int:
    """Turn the sums into rates about their means, mark the usable columns, and count the varying drivers."""
    n_drivers, days, size = 0, 0.0, 0.0
    for m in range(n):
        days += months.days[m]
        size += abs(months.size[m])
    for m in range(n):
        months.size[m] = abs(months.size[m]) / months.days[m] * days / max(size, 1e-200)
    for c in range(len(months.mean)):
        total = squares = spread = 0.0
        for m in range(n):
            total += months.values[m, c]
            squares += months.values[m, c] ** 2
        months.mean[c] = mean = total / days
        for m in range(n):
            months.values[m, c] = months.values[m, c] / months.days[m] - mean
            spread += months.values[m, c] ** 2 / n
        varies = spread > _ROUNDING * mean * mean
        if c < n_terms:
            is_broad = total * total >= _LEAST_TERM_MONTHS * squares and mean >= _LEAST_DEGREES
            months.precision[c] = 1.0 if varies and is_broad else 0.0
        elif c < len(months.mean) - 1:
            months.precision[c] = 1 / spread if varies else 0.0
            n_drivers += varies
    return n_drivers


@kernel
def _seasonal(
    start: float, end: float, before: float, after: float, same_days: float, season_at: Floats
) -> float:
    """The covariance of two periods' seasonal parts: by the dates they share, and by their nearness."""
    apart = (start + end - before - after) / 2
    years = np.floor(apart / DAYS_PER_YEAR + 0.5) * DAYS_PER_YEAR
    shared = max(min(end - years, after) - max(start - years, before), 0.0)
    near: float = season_at[int(abs(apart - years) + 0.5)]
    return near + same_days * MONTH_DAYS * shared / ((end - start) * (after - before))


@kernel
def _level(twice_middle: float, twice_other: float, level_at: Floats) -> float:
    covariance: float = level_at[min(int(abs(twice_middle - twice_other) / 2), len(level_at) - 1)]
    return covariance


@kernel
def _shared_covariance(
    months: _Months,
    n: int,
    n_terms: int,
    seasons: float,
    same_days: float,
    season_at: Floats,
    covariance: Floats,
) -> None:
    """The lower triangle of the noise, the seasons, the constant and the drivers."""
    start, end = months.start_day, months.end_day
    for m in range(n):
        for k in range(m + 1):
            vague = 1.0
            for c in range(n_terms, len(months.mean) - 1):
                vague += months.values[m, c] * months.values[k, c] * months.precision[c]
            covariance[m, k] = _VAGUE * vague + seasons * _seasonal(
                start[m], end[m], start[k], end[k], same_days, season_at
            )
        covariance[m, m] += 1 / months.weight[m]


@kernel
def _share_since(day: float, start: float, end: float) -> float:
    return min(max(end - day, 0.0) / (end - start), 1.0)


@kernel
def _factorise(months: _Months, n: int, account: int, end_day: float, priors: Priors, work: _Work) -> float:
    """Cholesky's factor of an account's covariance, its diagonal inverted. Returns the log determinant."""
    start, end, root, log_volume = months.start_day, months.end_day, work.root, 0.0
    for m in range(n):
        for k in range(m + 1):
            left = work.seasonal[m, k]
            if account == _DRIFTING:
                left += _level(start[m] + end[m], start[k] + end[k], work.level_at)
            elif account == _PASSING and end[m] > end_day - 3 * MONTH_DAYS:
                shape = priors.passing_flat + (1 - priors.passing_flat) * months.size[m] * months.size[k]
                for n_months, variance in ((3, priors.passing_quarter), (2, priors.passing_two_months)):
                    day = end_day - n_months * MONTH_DAYS
                    shares = _share_since(day, start[m], end[m]) * _share_since(day, start[k], end[k])
                    left += variance * shape * shares
            for j in range(k):
                left -= root[m, j] * root[k, j]
            root[m, k] = left * root[k, k] if k < m else 1 / np.sqrt(left)
        log_volume -= 2 * np.log(root[m, m])
    return log_volume


@kernel
def _whiten(months: _Months, n: int, work: _Work) -> None:
    white, use = work.white, len(months.mean) - 1
    for c in range(use + 1):
        if c < use and months.precision[c] == 0:
            continue
        for m in range(n):
            left = months.values[m, c]
            for k in range(m):
                left -= work.root[m, k] * white[c, k]
            white[c, m] = left * work.root[m, m]
        for other in range(c + 1):
            product = 0.0
            for m in range(n):
                product += white[c, m] * white[other, m]
            work.products[c, other] = product


@kernel
def _average_forms(
    sign: Floats, ref_f: Floats, months: _Months, n_free: int, priors: Priors, work: _Work, account: int
) -> float:
    """Average the slopes of the flat form and of those with one or two rising terms. Returns the log weight.

    Weights are kept relative to the best form so far, since a near-perfect fit's would overflow.
    """
    products, slopes, use, n_terms = work.products, work.slopes[account], len(months.mean) - 1, len(sign)
    floor = _ROUNDING * (products[use, use] + months.mean[use] ** 2) + 1e-200
    spread, power = products[use, use] + floor, priors.form_power * max(n_free, 0)
    n_heating, best, total = 0, spread, 1.0
    for c in range(use):
        slopes[c] = 0.0
    for c in range(n_terms):
        n_heating += sign[c] > 0
    for a in range(n_terms):
        if months.precision[a] == 0:
            continue
        odds = (
            priors.heating_odds / n_heating if a < n_heating else priors.cooling_odds / (n_terms - n_heating)
        )
        for b in range(a + 1):
            if a == b and n_free >= 3:
                prior, slope, other = odds, products[use, a] / products[a, a], 0.0
            elif b < n_heating <= a and months.precision[b] > 0 and ref_f[b] <= ref_f[a] and n_free >= 5:
                volume = products[a, a] * products[b, b] - products[a, b] ** 2
                if volume <= 1e-9 * products[a, a] * products[b, b]:
                    continue
                prior = 2 * odds * priors.heating_odds / n_heating  # About half of the pairs are in order.
                slope = (products[use, a] * products[b, b] - products[use, b] * products[a, b]) / volume
                other = (products[use, b] * products[a, a] - products[use, a] * products[a, b]) / volume
            else:
                continue
            if slope <= 0 or other < 0:
                continue
            rss = max(spread - slope * products[use, a] - other * products[use, b], floor)
            if rss < best:
                shrink, best = (rss / best) ** power, rss
                total *= shrink
                for c in range(n_terms):
                    slopes[c] *= shrink
            weight = prior * (best / rss) ** power
            total += weight
            slopes[a] += weight * slope
            slopes[b] += weight * other
    for c in range(n_terms):
        slopes[c] /= total
    return float(np.log(total) - power * np.log(best))


@kernel
def _explain_residuals(months: _Months, n: int, n_terms: int, work: _Work, account: int) -> None:
    """From what the averaged terms leave, find each month's pull, the constant and the drivers' slopes."""
    pull, slopes, use, total = work.pull[account], work.slopes[account], len(months.mean) - 1, 0.0
    for m in range(n - 1, -1, -1):
        left = work.white[use, m]
        for c in range(n_terms):
            if slopes[c] != 0:
                left -= slopes[c] * work.white[c, m]
        for k in range(m + 1, n):
            left -= work.root[k, m] * pull[k]
        pull[m] = left * work.root[m, m]
        total += pull[m]
        for c in range(n_terms, use):
            slopes[c] += _VAGUE * months.precision[c] * months.values[m, c] * pull[m]
    work.constant[account] = months.mean[use] + _VAGUE * total
