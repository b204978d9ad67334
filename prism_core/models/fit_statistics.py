"""Turning a sample's final fits into ``Fits``: statistics, standard errors, NAC, flags and intervals."""

import numpy as np

from prism_core.arrays import Bools, Floats, ratio
from prism_core.models.choice import FormChoice
from prism_core.models.climate import Normals
from prism_core.models.fits import Fits
from prism_core.models.forms import BASE, COOLING, HEATING, REF, SLOPE, Shape, candidate_models, widest_form
from prism_core.models.intervals import LIMITS_SHAPE, intervals_of
from prism_core.models.quantiles import student_t
from prism_core.models.residuals import serial_statistics
from prism_core.models.robust import WeightedFit, final_period_weights, least_fitted
from prism_core.models.sample import Sample, period_weights
from prism_core.models.solution import Solution
from prism_core.models.tables import EMPTY, MODELS, PARAMETERS, Codes, FitTable, Flatness, Loss, ResidualTable
from prism_core.models.uncertainty import Uncertainty, add_up, nac_parts, uncertainty_of
from prism_core.rules import FULL_YEAR_DAYS

LEAST_RELIABLE_DAYS = 210
"""A shorter record may hold one season alone, and then its standard errors know nothing of the others."""


def summarise(fit: WeightedFit, choice: FormChoice, normals: Normals, *, has_intervals: bool) -> Fits:
    """Everything that is reported of these fits. The ordinary NAC is their own."""
    sample, solution, options = fit.sample, fit.solution, fit.sample.options
    errors = uncertainty_of(fit)
    numbers = (
        _parameters(sample, solution, errors)
        | _nac(sample, solution, errors, normals)
        | _statistics(fit, errors)
    )

    n_reads, n_days = np.diff(sample.offsets), sample.total(sample.days).astype(np.int64)
    is_flat, is_short = ~solution.has_weather, n_days < FULL_YEAR_DAYS
    is_tight = numbers["nac_se"] <= options.reliable_cv_nac * np.abs(numbers["nac"])
    is_explained = (numbers["r2"] >= options.reliable_r2) | (is_flat & ~is_short)
    models = np.array([MODELS.index(name) for name in candidate_models(options)], dtype=np.int8)
    summary = FitTable(
        status=np.zeros(len(sample), dtype=np.int8),
        reason=np.full(len(sample), EMPTY, dtype=np.int8),
        model=models[choice.winner],
        n_reads=n_reads,
        n_days=n_days,
        n_set_aside=n_reads - sample.n_kept,
        n_parameters=solution.n_parameters,
        has_day_types=np.logical_or.reduce(~np.isnan(solution.day_type_means), axis=1),
        smoothing_days=choice.smoothing_days,
        variance_inflation=errors.inflation,
        nac_ordinary=numbers["nac"],
        nac_ordinary_se=numbers["nac_se"],
        nac_reason=np.where(np.isnan(numbers["nac"]), 0, EMPTY).astype(np.int8),
        flat_reason=_flat_reason(sample, choice, is_flat),
        is_reliable=is_tight & is_explained & (n_days >= LEAST_RELIABLE_DAYS),
        is_undetermined=np.logical_or.reduce(errors.is_open, axis=1),
        has_negative_base_load=numbers["nac_base"] < -np.sqrt(sample.least_rss),
        is_net_metered=sample.total(sample.rate < 0) > 0,
        is_short_record=is_short,
        is_nac_sensitive=np.full(len(sample), False),
        **numbers,
    )
    limits = np.full((len(sample), *LIMITS_SHAPE), np.nan)
    if has_intervals:
        values, standard_errors = (
            np.column_stack([numbers[name + suffix] for name in (*PARAMETERS, "nac")])
            for suffix in ("", "_se")
        )
        limits = intervals_of(fit, errors, normals, values, standard_errors)
    return Fits(
        options=options,
        offsets=sample.offsets,
        summary=summary,
        residuals=_residuals(fit, errors),
        parameters=solution.parameters,
        covariance=errors.covariance,
        residual_variance=errors.residual_variance,
        degrees_of_freedom=errors.degrees_of_freedom,
        day_type_means=solution.day_type_means,
        least_fitted=least_fitted(sample),
        candidate_rmse=choice.expected_rmse,
        candidate_loss=choice.loss,
        limits=limits,
    )


def _parameters(sample: Sample, solution: Solution, errors: Uncertainty) -> dict[str, Floats]:
    shape, first = widest_form(sample.options).shape, len(PARAMETERS)
    values = solution.parameters[:, :first].copy()
    variance = (
        add_up(np.moveaxis(errors.root[:, :first] ** 2, 2, 0))
        * (errors.fit_variance * errors.inflation)[:, None]
    )
    if shape is Shape.JOINED:
        variance[:, REF[COOLING]] = variance[:, REF[HEATING]]
    variance[errors.is_open[:, :first]] = np.inf
    for sign in REF:
        values[~solution.has(sign), SLOPE[sign]] = np.nan
        if shape is Shape.LINE:
            variance[:, REF[sign]] = np.nan
    standard_errors = np.where(np.isnan(values), np.nan, np.sqrt(variance))
    return dict(zip(PARAMETERS, values.T, strict=True)) | {
        f"{name}_se": column for name, column in zip(PARAMETERS, standard_errors.T, strict=True)
    }


def _nac(sample: Sample, solution: Solution, errors: Uncertainty, normals: Normals) -> dict[str, Floats]:
    base, heating, cooling = nac_parts(sample, solution, normals)
    whole, is_split_open = base + heating + cooling, errors.is_open[:, BASE]
    columns = {"nac": whole.value, "nac_se": errors.standard_error(whole.gradient)}
    for name, part, exists in (
        ("nac_base", base, np.full(len(sample), True)),
        ("nac_heating", heating, solution.has(HEATING)),
        ("nac_cooling", cooling, solution.has(COOLING)),
    ):
        is_open = is_split_open & exists & ~np.isnan(part.value)
        columns[name], columns[f"{name}_se"] = (
            part.value,
            np.where(is_open, np.inf, errors.standard_error(part.gradient)),
        )
    return columns


def _statistics(fit: WeightedFit, errors: Uncertainty) -> dict[str, Floats]:
    """The toolkit's Eqs. 5, 7 and 8, weighted as in Robust PRISM's A IV, and with p counted once."""
    sample, residual = fit.sample, fit.sample.rate - fit.solution.fitted
    weight, days, n_kept = sample.weight * fit.robust_weight, sample.days * sample.is_kept, sample.n_kept
    spread = sample.total(weight * (sample.rate - sample.mean(sample.rate, weight)[sample.series]) ** 2)
    unexplained = ratio(
        fit.solution.rss, np.where(spread - fit.solution.rss > sample.least_rss, spread, 0.0), 1.0
    )
    rmse = np.sqrt(errors.residual_variance * n_kept / sample.total(sample.weight))
    autocorrelation, durbin_watson = serial_statistics(sample, residual)
    return {
        "r2": 1 - unexplained,
        "adjusted_r2": 1 - unexplained * (n_kept - 1) / errors.degrees_of_freedom,
        "rmse": rmse,
        "cv_rmse": ratio(
            rmse,
            np.abs(sample.mean(sample.rate, period_weights(sample.days, sample.options) * sample.is_kept)),
        ),
        "bias": ratio(sample.total(-residual * days), np.abs(sample.total(sample.rate * days))),
        "autocorrelation": autocorrelation,
        "durbin_watson": durbin_watson,
    }


def _residuals(fit: WeightedFit, errors: Uncertainty) -> ResidualTable:
    """The band is the toolkit's Eq. 24 in matrix form: the read's own noise, and the error of the fit."""
    sample, fitted, series = fit.sample, fit.solution.fitted, fit.sample.series
    weight = final_period_weights(sample, fitted, least_fitted(sample))
    fit_variance = errors.leverage * (errors.fit_variance * errors.inflation)[series]
    reach = student_t((1 - sample.options.confidence) / 2, errors.degrees_of_freedom)[series]
    half_width = reach * np.sqrt(errors.residual_variance[series] / weight + fit_variance)
    return ResidualTable(
        predicted=fitted * sample.days,
        predicted_low=(fitted - half_width) * sample.days,
        predicted_high=(fitted + half_width) * sample.days,
        weight=fit.robust_weight * sample.is_kept,
        is_set_aside=~sample.is_kept,
    )


def _flat_reason(sample: Sample, choice: FormChoice, is_flat: Bools) -> Codes:
    """The weather form that came closest says why."""
    reason = np.full(len(sample), Flatness.ASKED, dtype=np.int8)
    if sample.options.model == "auto":
        reason = choice.loss[:, 1:].min(axis=1)
        reason[(choice.loss == Loss.ONE_READ).any(axis=1)] = Flatness.ONE_READ
        spread = sample.total(
            sample.weight * (sample.rate - sample.mean(sample.rate, sample.weight)[sample.series]) ** 2
        )
        reason[spread <= sample.least_rss] = Flatness.CONSTANT
        reason[~sample.can_heat & ~sample.can_cool] = Flatness.WRONG_SIGN
    return np.where(is_flat, reason, np.int8(EMPTY))
