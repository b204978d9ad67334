"""From transformer loads and reported counts to class curves, true counts and suspects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from prism_core.arrays import Floats, Ints
from prism_core.loads.checks import (
    LoadsError,
    can_separate,
    chance_of_same_mix,
    check_confidence,
    check_loads,
    check_misreporting,
    check_separable,
)
from prism_core.loads.counts import describe_counts, learned_beliefs, moments
from prism_core.loads.lasting import LastingFit, fit_lasting
from prism_core.loads.own_lines import weather_loads
from prism_core.loads.published import PublishedFit, fit_published, starting_noise
from prism_core.loads.regression import regress
from prism_core.loads.reporting import candidate_counts
from prism_core.loads.results import ClassCurves, LoadFit
from prism_core.loads.screening import screen, tail_freedom
from prism_core.loads.splines import choose_splines
from prism_core.loads.sufficient_statistics import Summary, day_shifts, mean_curves, summarise
from prism_core.loads.suspects import examine_loads, find_suspects
from prism_core.loads.weather import WeatherResponse, choose_response

_MINUTES_PER_DAY = 1440


def fit_class_curves(
    load_kw: ArrayLike,
    transformer: ArrayLike,
    reported: ArrayLike,
    *,
    misreporting: ArrayLike | None = None,
    day: ArrayLike | None = None,
    model: Literal["lasting", "published"] = "lasting",
    splines: int | Literal["auto"] = 9,
    perturbation_splines: int | None = None,
    confidence: float = 0.90,
    classes: Sequence[str] | None = None,
    temp_f: ArrayLike | None = None,
) -> LoadFit:
    """Estimate each class's daily load curve, and each transformer's true customers by class.

    Transformer i's load on one day is y_i(t) = sum_c M_ic a_c(t) + e_i(t), in kW. M_ic is its true count of
    class c, a_c the class curve, and e_i its customers' departures and noise (Lenzi and others).

    Args:
        load_kw: A row for each day of each transformer, and a column for each equal interval of the day.
        transformer: Per row of ``load_kw``, its row of ``reported``.
        reported: Customers on record, a row per transformer and a column per class.
        misreporting: The probability that a customer of the row's class is reported in the column's.
            Without it the counts are taken as right.
        day: Per row of ``load_kw``, its date or day number. With it, the lasting model allows for
            transformers having been logged on different days.
        model: ``published`` is the paper's, in which every day is a fresh set of customers. ``lasting``
            lets customers differ from their class in the same way every day, as real ones do.
        splines: Cubic B-splines in a class curve, at most one per interval. The paper uses nine.
        perturbation_splines: The same for a customer's departure from the curve; by default, ``splines``.
        confidence: The coverage of the bands and intervals.
        classes: Names for the classes, used in error messages.
        temp_f: Per row of ``load_kw``, the day's mean temperature, or NaN. It needs ``day``. With it, the
            lasting model finds whether loads follow the weather, and allows for transformers having had
            different weather. Pass the result to ``fit_peak_model`` for curves and peaks at any temperature.

    Raises:
        LoadsError: The input is malformed, or the counts cannot separate the classes.

    >>> homes = np.array([[10], [20], [30]])
    >>> transformer, day = np.indices((3, 8)).reshape(2, -1)
    >>> load_kw = np.random.default_rng(0).normal(2.0 * homes[transformer], 0.1, (24, 12))
    >>> fit_class_curves(load_kw, transformer, homes).curves.load_kw.mean().round(1).item()
    2.0
    """
    loads, owner = np.asarray(load_kw, dtype=float), np.asarray(transformer)
    check_loads(loads, owner, np.asarray(reported, dtype=float))
    owner, on_record = owner.astype(np.int64), np.asarray(reported, dtype=np.int64)
    _check_settings(model, splines, perturbation_splines, confidence)
    names = [str(c) for c in range(on_record.shape[1])] if classes is None else classes
    matrix = np.eye(len(names)) if misreporting is None else np.asarray(misreporting, dtype=float)
    check_misreporting(matrix, names)
    # Lasting differences show only in what is left when each class has taken one transformer.
    check_separable(on_record, matrix, names, spare=int(model == "lasting"))

    observed = mean_curves(loads, owner)
    candidates = candidate_counts(on_record, matrix)
    beliefs = learned_beliefs(candidates)
    expected = moments(beliefs)
    response, shifts = _shifts(loads, owner, day, temp_f if model == "lasting" else None, expected[0])
    if splines == "auto":
        splines = choose_splines(observed - shifts, on_record.astype(float))
    splines = min(splines, loads.shape[1])
    perturbation_splines = min(perturbation_splines or splines, loads.shape[1])
    summary = summarise(loads, owner, splines, perturbation_splines)
    on_average_day = replace(summary, mean=summary.mean - shifts @ summary.basis)

    screening = screen(on_average_day, *expected)
    evidence = examine_loads(screening, on_record)

    tail = (1 - confidence) / 2
    best: LastingFit | PublishedFit
    if model == "lasting":
        best = fit_lasting(on_average_day, beliefs, screening, observed)
        is_used, covariance = best.spread.is_used, best.spread.covariance_from_others()
        regression = regress(on_average_day.mean, covariance, *expected, best.curves, is_used)
        estimates, quantile = [best.curves], scipy.stats.t.isf(tail, is_used.sum() - len(names) + 2)
        posteriors = regression.prediction.weigh(beliefs, tail_freedom(best.spread))[0]
        for i in np.flatnonzero(evidence.is_unexplained):
            posteriors[i] = beliefs[i]  # Such a load says nothing that can be trusted about the counts.
        counts = describe_counts(posteriors, on_record, confidence, None)
    else:
        best = fit_published(summary, on_record, candidates, starting_noise(loads))
        is_used, shifts = np.ones(len(on_record), dtype=bool), np.zeros_like(shifts)
        regression = regress(summary.mean, best.covariance, *expected, best.curves, is_used)
        # Maximising over the counts biases the curves (section 6.2), so the band also spans the regression's.
        estimates, quantile = [best.curves, regression.curves], scipy.stats.norm.isf(tail)
        counts = describe_counts(regression.prediction.weigh(beliefs)[0], on_record, confidence, best.counts)

    curves = _curves(summary, estimates, regression.curve_covariance, float(quantile))
    return LoadFit(
        model=model,
        splines=splines,
        perturbation_splines=perturbation_splines,
        curves=curves,
        counts=counts,
        suspects=find_suspects(evidence, counts, is_used, confidence),
        variances=best.variances,
        observed_kw=observed,
        fitted_kw=counts.estimated @ curves.load_kw + shifts,
        log_likelihood=best.log_likelihood,
        has_converged=bool(best.has_converged),
        p_same_mix=chance_of_same_mix(on_record, matrix),
        has_exact_counts=all(each.is_exact for each in candidates),
        response=response,
    )


def _shifts(
    loads: Floats, owner: Ints, day: ArrayLike | None, temp_f: ArrayLike | None, counts: Floats
) -> tuple[WeatherResponse | None, Floats]:
    """How loads follow the weather, and how far each transformer's days and weather lift its mean curve."""
    temps = np.full(len(loads), np.nan) if temp_f is None else np.asarray(temp_f, dtype=float)
    if temp_f is not None and (day is None or temps.shape != owner.shape or np.isinf(temps).any()):
        raise LoadsError("temp_f needs a temperature, or NaN, for each row of load_kw, and needs day too")
    if day is None:
        return None, np.zeros((len(counts), loads.shape[1]))
    dates, is_known = np.asarray(day), ~np.isnan(temps)
    response = None
    if is_known.all() or can_separate(counts[np.unique(owner[is_known])]):
        response = choose_response(loads[is_known], owner[is_known], dates[is_known], temps[is_known])
    if not (response and response.has_slopes):
        return response, day_shifts(loads, owner, dates)
    added = weather_loads(loads, owner, response.degrees(temps), counts)
    return response, mean_curves(added, owner) + day_shifts(loads - added, owner, dates)


def _check_settings(
    model: str, splines: int | str, perturbation_splines: int | None, confidence: float
) -> None:
    if model not in ("lasting", "published"):
        raise LoadsError(f'model must be "lasting" or "published", not "{model}"')
    if splines != "auto" and (isinstance(splines, str) or splines < 1):
        raise LoadsError(f'splines must be 1 or more, or "auto", not {splines!r}')
    if perturbation_splines is not None and perturbation_splines < 1:
        raise LoadsError(f"perturbation_splines must be 1 or more, not {perturbation_splines}")
    check_confidence(confidence)


def _curves(summary: Summary, estimates: list[Floats], covariance: Floats, quantile: float) -> ClassCurves:
    """The first estimate as load curves, with a band ``quantile`` standard errors beyond all."""
    to_curve = summary.basis @ summary.curve_span @ summary.curve_span.T
    load_kw = np.array(estimates) @ to_curve.T
    margin = quantile * np.sqrt(np.einsum("tj,cjck,tk->ct", to_curve, covariance, to_curve))
    minute = np.arange(len(to_curve)) * _MINUTES_PER_DAY / len(to_curve)
    return ClassCurves(minute, load_kw[0], load_kw.min(axis=0) - margin, load_kw.max(axis=0) + margin)
