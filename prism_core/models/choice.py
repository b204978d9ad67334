"""Choosing each series' form, day types and smoothing by the error to expect on unseen reads."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from prism_core.arrays import Bools, Floats, Ints
from prism_core.batch import Batch, Weather
from prism_core.models.forms import COOLING, FORMS, HEATING, REF, Shape, candidate_models
from prism_core.models.options import FitOptions
from prism_core.models.ranges import allowed_ranges
from prism_core.models.residuals import variance_inflation
from prism_core.models.sample import Sample, are_daily, prepare, ratio
from prism_core.models.search import search, search_again
from prism_core.models.solution import Solution, regress_without_weather, solve
from prism_core.models.tables import EMPTY, Codes, Loss

SMOOTHING_DAYS = (0.5, 1.0, 2.0, 4.0)
"""The time constants that ``auto`` tries."""

_MOST_INFLATION = 4.0
"""Autocorrelation makes a weather parameter count more, up to this. Beyond it the pattern is mostly seasonal,
and comes again the next year."""

_WORTHWHILE = 1.005
"""Day types and smoothing must each lower the expected error by this factor, which chance seldom does."""


@dataclass(frozen=True)
class Choice:
    """Per series, all that its fit needs to be rebuilt, and how each candidate form fared.

    Attributes:
        expected_rmse: Per candidate, its expected error in use per day; NaN if it is not sensible.
        loss: Per candidate, why it lost; empty for the winner.
    """

    smoothing_days: Floats
    has_day_types: Bools
    heating_ref_f: Floats
    cooling_ref_f: Floats
    expected_rmse: Floats
    loss: Codes

    @property
    def winner(self) -> Ints:
        """Per series, the chosen candidate's place."""
        return np.nonzero(self.loss == EMPTY)[1]

    @property
    def least_rmse(self) -> Floats:
        """Per series, the chosen candidate's expected error."""
        return self.expected_rmse[np.arange(len(self.loss)), self.winner]

    def solve(self, sample: Sample) -> Solution:
        """The chosen fits."""
        return solve(sample, self.heating_ref_f, self.cooling_ref_f)

    def take(self, series: Ints) -> Self:
        """A copy of the given series' choices."""
        return type(self)(*(getattr(self, field.name)[series] for field in fields(self)))

    def put(self, series: Ints, other: Self) -> None:
        """Overwrite the given series' choices."""
        for field in fields(self):
            getattr(self, field.name)[series] = getattr(other, field.name)


def choose(batch: Batch, weather: Weather, options: FitOptions, is_kept: Bools) -> tuple[Sample, Choice]:
    """The best choice for each series of a batch that is all daily or all billed, and its sample.

    A daily series settles its day types first, then its smoothing in the form that leads, then its form.
    """
    is_auto, is_daily = options.model == "auto", bool(are_daily(batch).all())

    def sample_of(smoothing_days: Floats, has_day_types: Bools) -> Sample:
        sample = prepare(batch, weather, options, smoothing_days, has_day_types)
        return sample.weighted(sample.weight * is_kept)

    may_have_types = is_daily and (options.day_types == "on" or (options.day_types == "auto" and is_auto))
    smoothing_days = np.full(len(batch), (options.smoothing_days or 0.0) * is_daily)
    sample = sample_of(smoothing_days, np.full(len(batch), may_have_types))
    choice = choose_form(sample)
    if may_have_types and options.day_types == "auto":
        plain = choose_form(sample.without_day_types())
        better = np.flatnonzero(plain.least_rmse <= choice.least_rmse * _WORTHWHILE)
        choice.put(better, plain.take(better))
        sample = sample_of(smoothing_days, choice.has_day_types)
    if is_daily and is_auto and options.smoothing_days is None:
        leader = choice.solve(sample)
        active = np.flatnonzero(leader.has_weather)
        least_rss = np.maximum(leader.rss, sample.least_rss) / _WORTHWHILE**2
        for days in SMOOTHING_DAYS:
            trial = sample_of(np.full(len(batch), days), choice.has_day_types)
            search_again(trial, leader, active)
            better = active[leader.rss[active] < least_rss[active]]
            smoothing_days[better], least_rss[better] = days, leader.rss[better]
        sample, changed = sample_of(smoothing_days, choice.has_day_types), np.flatnonzero(smoothing_days)
        if len(changed):
            choice.put(changed, choose_form(sample.take(changed)))
    return sample, replace(choice, smoothing_days=smoothing_days)


def choose_form(sample: Sample) -> Choice:
    """Fit every candidate form that makes sense for each series, and keep the one of least expected error."""
    models, n_kept, is_auto = candidate_models(sample.options), sample.n_kept, sample.options.model == "auto"
    shape = (len(sample), len(models))
    loss = np.full(shape, Loss.LARGER_ERROR, dtype=np.int8)
    rss, n_parameters = np.full(shape, np.nan), np.ones(shape)
    refs_f = {sign: np.full(shape, np.nan) for sign in REF}
    others, inflation = regress_without_weather(sample), np.ones(len(sample))
    is_narrow = np.greater(*allowed_ranges(sample).of(HEATING))
    for place, model in enumerate(models):
        form = FORMS[model]
        if is_auto and form.shape is not Shape.FLAT:
            loss[is_narrow, place] = Loss.NARROW_WEATHER
            loss[n_kept <= others.rank + form.n_weather_parameters, place] = Loss.TOO_FEW_READS
            loss[~_suits_fuel(sample, form.shape), place] = Loss.WRONG_FUEL
        series = np.flatnonzero(loss[:, place] == Loss.LARGER_ERROR)
        if len(series) == 0:
            continue
        part = sample.take(series)
        fit = search(part, form.shape, others if part is sample else None)
        is_sensible = np.full(len(series), True)
        if is_auto and form.shape is not Shape.FLAT:
            is_sensible = fit.has_weather & fit.rises & (fit.n_parameters < n_kept[series])
        loss[series[~is_sensible], place] = Loss.WRONG_SIGN
        rss[series, place] = np.where(is_sensible, np.maximum(fit.rss, part.least_rss), np.nan)
        n_parameters[series, place] = fit.n_parameters
        for sign in REF:
            refs_f[sign][series, place] = fit.ref_f(sign)
        if sample.is_daily:
            is_closest = rss[series, place] <= np.fmin.reduce(rss[series], axis=1)
            inflation[series[is_closest]] = variance_inflation(part, part.rate - fit.fitted)[is_closest]

    n_weather = np.array([FORMS[model].n_weather_parameters for model in models])
    n_parameters += n_weather * (np.minimum(inflation, _MOST_INFLATION)[:, None] - 1)
    expected_rmse = _expected_rmse(rss / sample.total(sample.weight)[:, None], n_parameters, n_kept[:, None])
    winner = np.arange(len(sample)), np.argmin(np.nan_to_num(expected_rmse, nan=np.inf), axis=1)
    loss[winner] = EMPTY
    return Choice(
        np.zeros(len(sample)),
        sample.has_day_types.copy(),
        refs_f[HEATING][winner],
        refs_f[COOLING][winner],
        expected_rmse,
        loss,
    )


def _suits_fuel(sample: Sample, shape: Shape) -> Bools:
    return (sample.can_heat | (shape is Shape.COOLING)) & (sample.can_cool | (shape is Shape.HEATING))


def _expected_rmse(mean_square: Floats, n_parameters: Floats, n_reads: Ints) -> Floats:
    """Generalised cross-validation: the error of predicting each read from the rest, at average leverage."""
    return np.sqrt(mean_square) * ratio(n_reads, np.maximum(n_reads - n_parameters, 0.5))
