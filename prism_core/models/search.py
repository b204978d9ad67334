"""Finding the reference temperatures of one shape, for every series of a sample."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from prism_core.arrays import Floats, Ints
from prism_core.models.forms import COOLING, COOLING_REF, HEATING, HEATING_REF, HEATING_SLOPE, Shape
from prism_core.models.imt import imt_references
from prism_core.models.kernels.grid import Grid, best_pairs
from prism_core.models.kernels.regression import Regression
from prism_core.models.kernels.sweep import sweep
from prism_core.models.sample import Sample
from prism_core.models.solution import (
    Solution,
    jacobian,
    regress_on,
    regress_on_jacobian,
    regress_without_weather,
    slope_gain,
    solve,
)

LEAST_SIDE_DAYS = 10.0
"""Days that ``auto`` wants on each side of a reference temperature, as CalTRACK 3.2.2.2 does."""

LEAST_SIDE_READS = 2

_GRID_LIMITS_F = (-80.0, 140.0)
_MOST_ROUNDS = 12
_SETTLED = 1e-9

_Proposal: TypeAlias = Callable[[Sample, Solution], tuple[Floats, Floats]]


def search(sample: Sample, shape: Shape, others: Regression | None = None) -> Solution:
    """The best fit of one shape under the sample's weights.

    With ``model = "auto"`` only sensible fits count, and a series with none gets a flat fit.

    Args:
        sample: The series.
        shape: The shape to fit.
        others: The regression without weather, if it is at hand.
    """
    absent = np.full(len(sample), np.nan)
    if shape is Shape.FLAT:
        return solve(sample, absent, absent)
    if shape is Shape.LINE:
        return _line(sample)
    if shape is Shape.JOINED:
        others = _regress_on_temperature(sample)
    elif others is None:
        others = regress_without_weather(sample)

    is_imt, gain = sample.options.search == "imt", np.ones(len(sample.rate))
    if is_imt:
        heating_f, cooling_f = imt_references(sample, shape, others, *allowed_range(sample))
    elif shape is Shape.BOTH:
        heating_f, cooling_f = _best_whole_degrees(sample, others, gain)
    else:
        sign = COOLING if shape is Shape.COOLING else HEATING
        ref_f = _best_reference(sample, others, sign, gain, *allowed_range(sample), may_end=True)
        heating_f = absent if shape is Shape.COOLING else ref_f
        cooling_f = absent if shape is Shape.HEATING else ref_f
    if sample.options.model != "auto":
        heating_f, cooling_f = _or_far_end(sample, shape, heating_f, cooling_f)

    solution = solve(sample, heating_f, cooling_f)
    if not is_imt:
        refine(sample, shape, solution)
    return solution


def allowed_range(sample: Sample) -> tuple[Floats, Floats]:
    """Per series, the lowest and highest reference temperatures that may be chosen."""
    if sample.options.model == "auto":
        return sample.inner_range(LEAST_SIDE_DAYS, LEAST_SIDE_READS)
    return sample.inner_range()


def grid_of(low_f: Floats, high_f: Floats, sign: int, step_f: float = 1.0) -> Floats:
    """Per series, its range's ends and the multiples of ``step_f`` between, in the order ``sign`` walks."""
    start, end = (sign * np.clip(edge, *_GRID_LIMITS_F) for edge in (low_f, high_f)[::sign])
    first, last = np.floor(start / step_f), np.ceil(end / step_f)
    steps = first[:, None] + np.arange(max(int((last - first).max()), 0) + 1)
    is_used = (steps <= last[:, None]) & (start <= end)[:, None]
    return np.where(is_used, sign * np.clip(steps * step_f, start[:, None], end[:, None]), np.nan)


def _line(sample: Sample) -> Solution:
    """A straight line is heating or cooling by its sign, anchored where its use is least."""
    low_f, high_f = sample.inner_range()
    falls = _regress_on_temperature(sample).coefficients[:, HEATING_SLOPE] < 0
    return solve(sample, np.where(falls, high_f, np.nan), np.where(falls, np.nan, low_f))


def _regress_on_temperature(sample: Sample) -> Regression:
    """With temperature as a regressor, one degree-day term makes two slopes that meet."""
    return regress_on(sample, sample.mean_temp_f, np.zeros(len(sample.rate)))[0]


def _best_reference(
    sample: Sample, others: Regression, sign: int, gain: Floats, low_f: Floats, high_f: Floats, may_end: bool
) -> Floats:
    is_auto = sample.options.model == "auto"
    found = sweep(
        sample.offsets, sample.points, others, sign, gain, low_f, high_f, must_rise=is_auto, may_end=may_end
    )
    return np.where(low_f <= high_f, found.ref_f, np.nan)


def _best_whole_degrees(sample: Sample, others: Regression, gain: Floats) -> tuple[Floats, Floats]:
    heating, cooling = (Grid(grid_of(*allowed_range(sample), sign), gain) for sign in (HEATING, COOLING))
    must_rise = sample.options.model == "auto"
    return best_pairs(sample.offsets, sample.points, others, heating, cooling, must_rise=must_rise)


def _or_far_end(sample: Sample, shape: Shape, heating_f: Floats, cooling_f: Floats) -> tuple[Floats, Floats]:
    """A named form keeps terms that the temperatures cannot place. They show as undetermined."""
    low_f, high_f = sample.inner_range()
    edge_f = low_f if shape is Shape.COOLING else high_f
    if shape is not Shape.COOLING:
        heating_f = np.where(np.isnan(heating_f), edge_f, heating_f)
    if shape is not Shape.HEATING:
        cooling_f = np.where(np.isnan(cooling_f), edge_f, cooling_f)
    return heating_f, cooling_f


def refine(sample: Sample, shape: Shape, solution: Solution) -> None:
    """Improve, in place, the fits that one sweep cannot settle: two references, or slopes by day type.

    Gauss-Newton steps move everything at once, and land exactly on an optimum that lies between observed
    temperatures. Sweeps of one reference at a time find those that lie on one. No step makes a fit worse.
    """
    has_weather = solution.has(HEATING) | solution.has(COOLING)
    active = np.flatnonzero(has_weather & (sample.has_day_types | (shape is Shape.BOTH)))
    for _ in range(_MOST_ROUNDS):
        if len(active) == 0:
            return
        moving, moved = active, []
        for _ in range(_MOST_ROUNDS if shape is Shape.BOTH else 0):
            moving = _improve(sample, solution, moving, _gauss_newton)
        if shape in (Shape.HEATING, Shape.BOTH):
            moved.append(_improve(sample, solution, active, partial(_sweep_side, HEATING)))
        if shape in (Shape.COOLING, Shape.BOTH):
            moved.append(_improve(sample, solution, active, partial(_sweep_side, COOLING)))
        are_joined = solution.ref_f(HEATING)[active] == solution.ref_f(COOLING)[active]
        moved.append(_improve(sample, solution, active[are_joined], _sweep_joined))
        active = np.unique(np.concatenate(moved))


def _improve(sample: Sample, solution: Solution, series: Ints, propose: _Proposal) -> Ints:
    """Adopt the proposed references where they fit better. Returns the series that gained much."""
    if len(series) == 0:
        return series
    part, before = sample.take(series), solution.take(sample, series)
    heating_f, cooling_f = propose(part, before)
    trial = solve(
        part,
        np.where(np.isnan(heating_f), before.ref_f(HEATING), heating_f),
        np.where(np.isnan(cooling_f), before.ref_f(COOLING), cooling_f),
    )
    is_better = (trial.rss < before.rss) & (trial.rises | (sample.options.model != "auto"))
    solution.put(sample, series, trial, is_better)
    return series[is_better & (before.rss - trial.rss > _SETTLED * before.rss + part.least_rss)]


def _gauss_newton(sample: Sample, fit: Solution) -> tuple[Floats, Floats]:
    columns = jacobian(sample, fit.parameters, fit.day_type_means)
    step = regress_on_jacobian(sample, columns, sample.rate - fit.fitted).coefficients
    heating_f, cooling_f = (
        fit.ref_f(HEATING) + step[:, HEATING_REF],
        fit.ref_f(COOLING) + step[:, COOLING_REF],
    )
    middle_f, (low_f, high_f) = (heating_f + cooling_f) / 2, allowed_range(sample)
    return np.clip(np.minimum(heating_f, middle_f), low_f, high_f), np.clip(
        np.maximum(cooling_f, middle_f), low_f, high_f
    )


def _sweep_side(sign: int, sample: Sample, fit: Solution) -> tuple[Floats, Floats]:
    """One side's best reference, with the other side's held."""
    other_f, (low_f, high_f) = fit.ref_f(-sign), allowed_range(sample)
    if sign == HEATING:
        high_f = np.fmin(high_f, other_f)
    else:
        low_f = np.fmax(low_f, other_f)
    others, _ = regress_on(sample, sample.degree_days(-sign, other_f)[0], np.zeros(len(sample.rate)))
    gain = slope_gain(sample, fit.parameters, fit.day_type_means, sign)
    ref_f = _best_reference(sample, others, sign, gain, low_f, high_f, may_end=not fit.has(-sign).any())
    return (ref_f, other_f) if sign == HEATING else (other_f, ref_f)


def _sweep_joined(sample: Sample, fit: Solution) -> tuple[Floats, Floats]:
    """The best single reference for both sides."""
    gain = slope_gain(sample, fit.parameters, fit.day_type_means, HEATING, COOLING)
    others = _regress_on_temperature(sample)
    ref_f = _best_reference(sample, others, HEATING, gain, *allowed_range(sample), may_end=False)
    return ref_f, ref_f
