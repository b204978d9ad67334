"""The covariance of a fit's parameters, and its NAC."""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from prism_core.models.climate import Normals
from prism_core.models.forms import (
    BASE,
    COOLING,
    FIRST_DRIVER,
    HEATING,
    HEATING_REF,
    REF,
    SLOPE,
    Shape,
    widest_form,
)
from prism_core.models.kernels.regression import leverages
from prism_core.models.residuals import variance_inflation
from prism_core.models.robust import HUBER_LIMIT, WeightedFit, standardised_residuals
from prism_core.models.sample import Sample
from prism_core.models.solution import Solution, jacobian, regress_on_jacobian


@dataclass(frozen=True)
class Uncertainty:
    """How well a sample's fits are known. Every attribute but the last is per series.

    Attributes:
        degrees_of_freedom: Reads kept, less parameters.
        residual_variance: Of a read of period weight 1, with no robust weights.
        fit_variance: The factor on inverse(J'WJ) in the covariance: the same, or its robust counterpart.
        inflation: The factor by which autocorrelation widens variances.
        root: A matrix R whose R R' is inverse(J'WJ).
        is_open: Per parameter, whether the reads leave it undetermined.
        leverage: Per read, j' inverse(J'WJ) j, where j is its row of J.
    """

    degrees_of_freedom: Ints
    residual_variance: Floats
    fit_variance: Floats
    inflation: Floats
    root: Floats
    is_open: Bools
    leverage: Floats

    @property
    def covariance(self) -> Floats:
        """Of the parameters, if reads are independent (Goldberg, Eq. 4.1; Robust PRISM, A III)."""
        result = np.zeros(self.root.shape)
        for column in np.moveaxis(self.root, 2, 0):
            result += column[:, :, None] * column[:, None, :]
        return result * self.fit_variance[:, None, None]

    def standard_error(self, gradient: Floats) -> Floats:
        """Of a quantity with this gradient in the parameters, widened for autocorrelation."""
        along = add_up(np.moveaxis(gradient[:, :, None] * self.root, 1, 0))
        return np.sqrt(add_up(along.T**2) * self.fit_variance * self.inflation)


def add_up(rows: Floats) -> Floats:
    """Sum over the first axis in order, so that the rows of zeros which other series add change no bit."""
    total: Floats = rows[0].copy()
    for row in rows[1:]:
        total += row
    return total


def uncertainty_of(fit: WeightedFit) -> Uncertainty:
    """Linearise the fit about its parameters, whose covariance is then s^2 x inverse(J'WJ).

    J holds each read's derivatives, and W its period weight (Goldberg, Eq. 4.1). For n reads and p
    parameters, s^2 is the sum of W x residual^2 over n - p. Where Huber weights apply it is instead
    scale^2 x sum of psi^2 / (n - p) / f^2, where psi is a standardised residual clipped at 1.345, and f is
    the share of reads that are not clipped (Robust PRISM, A III).
    """
    sample, solution = fit.sample, fit.solution
    residual, n_kept = sample.rate - solution.fitted, sample.n_kept
    spare = np.maximum(n_kept - solution.n_parameters, 1)
    residual_variance = fit_variance = sample.total(sample.weight * residual**2) / spare
    is_robust = sample.total(fit.robust_weight < 1) > 0
    if is_robust.any():
        standardised, scale = standardised_residuals(sample, solution)
        psi_squared = sample.total(np.minimum(standardised**2, HUBER_LIMIT**2))
        n_inside = np.maximum(sample.total(sample.is_kept & (np.abs(standardised) <= HUBER_LIMIT)), 1)
        robust_variance = scale**2 * psi_squared / spare / (n_inside / n_kept) ** 2
        fit_variance = np.where(is_robust, robust_variance, residual_variance)
    inflation = np.ones(len(sample))
    if sample.is_daily and sample.options.search == "exact":
        inflation = variance_inflation(sample, residual * fit.robust_weight)

    columns = jacobian(sample, solution.parameters, solution.day_type_means)
    linear = regress_on_jacobian(sample, columns, residual)
    is_open = _open_parameters(sample, solution, linear.is_kept)
    leverage = leverages(sample.offsets, columns, linear.transform)
    return Uncertainty(spare, residual_variance, fit_variance, inflation, linear.transform, is_open, leverage)


def _open_parameters(sample: Sample, solution: Solution, is_kept: Bools) -> Bools:
    """A reference is open when moving it does nothing that the other parameters cannot undo.

    With every day on its sloping side it trades against the base load. Otherwise one read alone has degree
    days, and it trades against the slope.
    """
    shape, is_open = widest_form(sample.options).shape, np.zeros(is_kept.shape, dtype=bool)
    low_f, high_f = sample.spread.observed_f
    for sign, far_end_f in ((HEATING, high_f), (COOLING, low_f)):
        is_open[:, SLOPE[sign]] = solution.has(sign) & ~is_kept[:, SLOPE[sign]]
        if shape is Shape.LINE:
            continue
        row = HEATING_REF if shape is Shape.JOINED else REF[sign]
        is_idle = solution.parameters[:, SLOPE[sign]] ** 2 * sample.total(sample.weight) <= sample.least_rss
        is_open[:, REF[sign]] = solution.has(sign) & (
            ~is_kept[:, row] | (is_idle & (shape is not Shape.JOINED))
        )
        is_at_far_end = sign * (solution.ref_f(sign) - far_end_f) >= 0
        is_traded = is_open[:, REF[sign]] & ~is_idle
        is_open[:, BASE] |= is_traded & (is_at_far_end | (shape is Shape.JOINED))
        is_open[:, SLOPE[sign]] |= is_traded & ~is_at_far_end
    return is_open


@dataclass(frozen=True)
class NacPart:
    """Per series, a part of normalised annual consumption, and its gradient in the parameters."""

    value: Floats
    gradient: Floats

    def __add__(self, other: "NacPart") -> "NacPart":
        return NacPart(self.value + other.value, self.gradient + other.gradient)


def normal_drivers(sample: Sample) -> Floats:
    """Per series and driver, its value in a normal year: its mean over the days of the reads kept."""
    return sample.mean(sample.drivers, sample.days * sample.is_kept).T


def nac_parts(sample: Sample, solution: Solution, normals: Normals) -> tuple[NacPart, NacPart, NacPart]:
    """The base, heating and cooling parts of normalised annual consumption (Robust PRISM, Eq. 2 and A III).

    NAC = 365.25 x (base load + drivers + heating slope x H + cooling slope x C), in the meter's unit, where H
    and C are a normal year's degree days per day at the fit's references. A flat fit needs no normal year.
    """
    parameters, shape = solution.parameters, widest_form(sample.options).shape
    drivers = slice(FIRST_DRIVER, FIRST_DRIVER + len(sample.drivers))
    gradient = np.zeros(parameters.shape)
    gradient[:, BASE], gradient[:, drivers] = DAYS_PER_YEAR, DAYS_PER_YEAR * normal_drivers(sample)
    parts = [NacPart(add_up((gradient * np.nan_to_num(parameters)).T), gradient)]
    for sign in (HEATING, COOLING):
        slope, every = parameters[:, SLOPE[sign]], np.arange(len(sample))
        degrees, share = normals.degree_days(every, sign, solution.ref_f(sign))
        if shape is Shape.LINE:
            degrees = degrees - normals.degree_days(every, -sign, solution.ref_f(sign))[0]
        degrees, share = (
            DAYS_PER_YEAR * np.where(solution.has(sign), each, 0.0) for each in (degrees, share)
        )
        gradient = np.zeros(parameters.shape)
        gradient[:, SLOPE[sign]] = degrees
        gradient[:, HEATING_REF if shape is Shape.JOINED else REF[sign]] = sign * slope * share
        parts.append(NacPart(slope * degrees, gradient))
    return parts[0], parts[1], parts[2]
