"""Goldberg's five confidence intervals for the parameters and NAC."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Floats, Ints, ratio
from prism_core.models.climate import Normals
from prism_core.models.forms import (
    BASE,
    COOLING,
    COOLING_SLOPE,
    FIRST_DRIVER,
    HEATING,
    REF,
    SLOPE,
    Shape,
)
from prism_core.models.kernels.grid import Grid, profile
from prism_core.models.kernels.regression import regress
from prism_core.models.kernels.sweep import sweep
from prism_core.models.quantiles import student_t
from prism_core.models.robust import WeightedFit
from prism_core.models.sample import Sample
from prism_core.models.search import by_shape
from prism_core.models.solution import Solution, design, slope_gain
from prism_core.models.tables import METHODS, PARAMETERS
from prism_core.models.uncertainty import Uncertainty, normal_drivers

GAUSSIAN, SUM_OF_SQUARES, FIXED_TAU, EXTREME_TAU, COMPOSITE = range(len(METHODS))
NAC = len(PARAMETERS)
LIMITS_SHAPE = (len(PARAMETERS) + 1, len(METHODS), 2)

_STEPS = 12
_CONTOUR = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * _STEPS + 1))
"""Where the contour is traced, from one end of the accepted references through the best to the other.

Equal angles on an ellipse miss its extremes by at most 0.2% of the half-width.
"""

_LEAST_DEGREES_OF_FREEDOM = 3


def critical_t(confidence: float, errors: Uncertainty) -> Floats:
    """Student's t for a two-sided interval, on the degrees of freedom that autocorrelation leaves."""
    spare = errors.degrees_of_freedom
    left = np.maximum(
        np.round(spare / errors.inflation).astype(np.int64), np.minimum(spare, _LEAST_DEGREES_OF_FREEDOM)
    )
    return student_t((1 - confidence) / 2, left)


def intervals_of(
    fit: WeightedFit, errors: Uncertainty, normals: Normals, values: Floats, standard_errors: Floats
) -> Floats:
    """Per series, parameter and method, the interval's two ends; NaN where the method does not apply.

    The methods are those of Goldberg, Bloomfield and Fels. The Gaussian interval is the estimate plus or
    minus t standard errors (Eq. 4.3). The sum-of-squares interval holds every value at which the residual
    sum of squares is within t^2 x s^2 of its least. Each is in its parameter's unit.

    Args:
        fit: The final fits.
        errors: Their uncertainty.
        normals: Their normal years.
        values: Per series, its five parameters and NAC; NaN for those that it lacks.
        standard_errors: Their standard errors.
    """
    sample = fit.sample
    reach = critical_t(sample.options.confidence, errors) * _robust_widening(errors)
    limits = np.full((len(sample), *LIMITS_SHAPE), np.nan)
    half_width = reach[:, None] * standard_errors
    limits[:, :, GAUSSIAN, 0], limits[:, :, GAUSSIAN, 1] = values - half_width, values + half_width  # Eq. 4.3

    # Robust weights flatten the sum of squares by their mean, so the allowance shrinks with them.
    allowance = (
        reach**2 * errors.fit_variance * errors.inflation * sample.mean(fit.robust_weight, sample.weight)
    )
    final = sample.weighted(sample.weight * fit.robust_weight)
    for shape, series in by_shape(sample, fit.solution, np.arange(len(sample))):
        if shape in (Shape.HEATING, Shape.COOLING, Shape.JOINED):
            part, solution = final.take(series), fit.solution.take(sample, series)
            contour = _Contour(part, solution, shape, np.maximum(allowance[series], part.least_rss))
            for sign in contour.sides:
                limits[series, REF[sign], SUM_OF_SQUARES] = contour.reference_limits()
            for parameter, target in _targets(contour, normals, series).items():
                limits[series, parameter, SUM_OF_SQUARES:] = contour.limits(target)
    return limits


def _robust_widening(errors: Uncertainty) -> Floats:
    """On few reads the robust standard errors run small, since the scale comes from the residuals.

    So an interval is as wide as the plain residual variance would make it, up to twice the robust variance.
    """
    return np.sqrt(np.clip(ratio(errors.residual_variance, errors.fit_variance, 1.0), 1.0, 2.0))


class _Target(NamedTuple):
    """A quantity that is linear in the coefficients at each traced reference.

    Attributes:
        on_others: By row of the design, its weight on that coefficient.
        on_term: Its weight on the coefficient of the degree-day term.
        runs_off: Per series and end, the sign of the infinity that it heads for if that end is open, or 0.
    """

    on_others: dict[int, Floats | float]
    on_term: Floats | float
    runs_off: Floats


class _Contour:
    """The region where the residual sum of squares is within ``allowance`` of the fit's (Eq. 4.6).

    Its first end is the one where the slope covers the fewest days. Two slopes that meet are written as one
    heating term, with the sum of the slopes, and the cooling slope times temperature.
    """

    def __init__(self, sample: Sample, solution: Solution, shape: Shape, allowance: Floats) -> None:
        self.sample, self.solution, self.allowance = sample, solution, allowance[:, None]
        self.sign = sign = COOLING if shape is Shape.COOLING else HEATING
        self.sides = (HEATING, COOLING) if shape is Shape.JOINED else (sign,)
        self.best_f = best_f = solution.ref_f(sign)

        degrees = {side: sample.degree_days(side, solution.ref_f(side))[0] for side in REF}
        columns = design(sample, degrees[HEATING], degrees[COOLING], solution.day_type_means)
        columns[SLOPE[sign]] = 0.0
        if shape is Shape.JOINED:
            columns[COOLING_SLOPE] = degrees[COOLING] - degrees[HEATING]
        self.others = others = regress(sample.offsets, columns, sample.rate, sample.weight)
        gain = slope_gain(sample, solution.parameters, solution.day_type_means, *self.sides)

        low_f, high_f = sample.spread.observed_f
        least_drop = others.rss - solution.rss - allowance
        found = sweep(sample.offsets, sample.points, others, sign, gain, low_f, high_f, least_drop=least_drop)
        ends = sign * np.column_stack([found.accepted_from_f, found.accepted_to_f])
        self.may_be_flat = least_drop <= 0
        ends[self.may_be_flat] = -np.inf, np.inf
        best = sign * best_f[:, None]
        self.ends_f = sign * np.column_stack([np.minimum(ends[:, :1], best), np.maximum(ends[:, 1:], best)])

        # At the very edge of the data the term vanishes, so an open end is traced from just inside it.
        # The sloping end stops where the search did: a slope on a day or two says anything of a colder year.
        if sign == HEATING:
            low_f = sample.spread.allowed_f[0]
        else:
            high_f = sample.spread.allowed_f[1]
        inside_f = 1e-3 * (high_f - low_f)[:, None]
        traced_f = np.clip(
            self.ends_f,
            np.fmin(low_f[:, None] + inside_f, best_f[:, None]),
            np.fmax(high_f[:, None] - inside_f, best_f[:, None]),
        )
        reach_f = np.where(_CONTOUR < 0, best_f[:, None] - traced_f[:, :1], traced_f[:, 1:] - best_f[:, None])
        self.refs_f = best_f[:, None] + _CONTOUR * reach_f
        self.fits = profile(sample.offsets, sample.points, others, sign, Grid(self.refs_f, gain))
        self.room = self.fits.drop - least_drop[:, None]  # The right side of Eq. 4.7.
        self.room[:, _STEPS] = allowance

    def reference_limits(self) -> Floats:
        """The hull of the references that Eq. 4.8 accepts."""
        return np.sort(self.ends_f, axis=1)

    def limits(self, target: _Target) -> Floats:
        """Per series, the sum-of-squares, fixed-tau, extreme-tau and composite limits."""
        others, fits = self.others, self.fits
        value, variance = np.zeros((2, *self.refs_f.shape))
        on_term = np.zeros(self.refs_f.shape) + target.on_term
        for row, weight in target.on_others.items():
            value += weight * others.coefficients[:, row, None]
        for k in range(others.rank.max()):
            along = sum(
                weight * others.transform[:, row, k, None] for row, weight in target.on_others.items()
            )
            variance += along**2
            on_term -= along * fits.overlap[k]
        value += on_term * fits.slope
        variance += on_term**2 * fits.slope_variance

        best, sides = value[:, _STEPS, None], np.array([-1.0, 1.0])
        half_width = np.sqrt(variance * np.maximum(self.room, 0.0))  # Eq. 4.9
        value = np.where(self.room >= -1e-6 * self.allowance, value, best)
        whole = np.column_stack([(value - half_width).min(axis=1), (value + half_width).max(axis=1)])
        fixed = half_width[:, _STEPS, None]
        at_ends = value[:, [0, -1]]
        extreme = np.column_stack(
            [np.minimum(at_ends, best).min(axis=1), np.maximum(at_ends, best).max(axis=1)]
        )
        heads_for = np.where(np.isinf(self.ends_f), target.runs_off, 0.0)
        is_open = np.column_stack([(heads_for < 0).any(axis=1), (heads_for > 0).any(axis=1)])
        whole, extreme = (np.where(is_open, sides * np.inf, each) for each in (whole, extreme))
        # Where a flat fit is acceptable, so is a slope of either sign at a reference beyond the data.
        whole[self.may_be_flat & target.runs_off.any(axis=1)] = -np.inf, np.inf
        composite = best + sides * np.sqrt((extreme - best) ** 2 + fixed**2)  # Eq. 5.8
        return np.stack([whole, best + sides * fixed, extreme, composite], axis=1)


def _targets(contour: _Contour, normals: Normals, series: Ints) -> dict[int, _Target]:
    """The base load, the slopes and NAC, by their place in the limits."""
    sample, sign, refs_f = contour.sample, contour.sign, contour.refs_f
    first, last = np.sign(contour.fits.slope[:, [0, -1]]).T
    never = np.zeros(len(sample))
    drivers = {
        FIRST_DRIVER + k: DAYS_PER_YEAR * mean[:, None] for k, mean in enumerate(normal_drivers(sample).T)
    }
    normal = DAYS_PER_YEAR * normals.degree_days(series, sign, refs_f)[0]
    nac = _Target({BASE: DAYS_PER_YEAR, **drivers}, normal, np.column_stack([never, never]))
    steepens = np.column_stack([first, never])
    if len(contour.sides) == 1:
        return {
            BASE: _Target({BASE: 1.0}, 0.0, np.column_stack([never, -last])),
            SLOPE[sign]: _Target({}, 1.0, steepens),
            NAC: nac,
        }
    warmer_f = (
        normals.degree_days(series, COOLING, contour.best_f)[0]
        - normals.degree_days(series, HEATING, contour.best_f)[0]
    )
    return {
        BASE: _Target(
            {BASE: 1.0, COOLING_SLOPE: refs_f - contour.best_f[:, None]}, 0.0, np.column_stack([never, never])
        ),
        SLOPE[HEATING]: _Target({COOLING_SLOPE: -1.0}, 1.0, steepens),
        SLOPE[COOLING]: _Target({COOLING_SLOPE: 1.0}, 0.0, np.column_stack([never, last])),
        NAC: nac._replace(on_others={**nac.on_others, COOLING_SLOPE: DAYS_PER_YEAR * warmer_f[:, None]}),
    }
