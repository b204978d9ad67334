"""The linear part of a fit: the regression at given reference temperatures, and its derivatives."""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.models.day_types import TERMS
from prism_core.models.forms import (
    BASE,
    COOLING,
    COOLING_REF,
    COOLING_SLOPE,
    FIRST_DRIVER,
    HEATING,
    HEATING_REF,
    HEATING_SLOPE,
    REF,
    SLOPE,
    Shape,
    widest_form,
)
from prism_core.models.kernels.day_terms import add_centred, shares_of
from prism_core.models.kernels.regression import Regression, regress
from prism_core.models.sample import Sample
from prism_core.models.tables import PARAMETERS

_TERM_PARAMETERS = tuple(PARAMETERS.index(term.parameter) for term in TERMS)
"""For each day-type term, the place of the parameter that it changes."""


@dataclass(frozen=True)
class Solution:
    """A fit of each series of a sample.

    Attributes:
        parameters: Per series, a row laid out as in ``forms``. An absent side has a reference of NaN.
        day_type_means: Per series and day-type term, the average that it is measured from; NaN if unused.
            So the base load and the slopes are averages over the day types.
        n_parameters: Per series, how many were estimated.
        rss: Per series, the weighted residual sum of squares.
        fitted: Per read, fitted use per day.
    """

    parameters: Floats
    day_type_means: Floats
    n_parameters: Ints
    rss: Floats
    fitted: Floats

    def ref_f(self, sign: int) -> Floats:
        """Per series, one side's reference temperature."""
        return self.parameters[:, REF[sign]].copy()

    def has(self, sign: int) -> Bools:
        """Per series, whether it has that side."""
        return ~np.isnan(self.parameters[:, REF[sign]])

    @property
    def has_weather(self) -> Bools:
        """Per series, whether it has either side."""
        return self.has(HEATING) | self.has(COOLING)

    @property
    def rises(self) -> Bools:
        """Per series, whether every slope that it has is positive."""
        heats, cools = (
            ~self.has(sign) | (self.parameters[:, SLOPE[sign]] > 0) for sign in (HEATING, COOLING)
        )
        return heats & cools

    def take(self, sample: Sample, series: Ints) -> Self:
        """A copy of the given series' fits."""
        reads = sample.reads_of(series)
        return type(self)(
            *(getattr(self, f.name)[reads if f.name == "fitted" else series] for f in fields(self))
        )

    def put(self, sample: Sample, series: Ints, other: Self, where: Bools | None = None) -> None:
        """Overwrite the given series with ``other``'s, or with those of them that ``where`` marks."""
        chosen = np.ones(len(series), dtype=bool) if where is None else where
        for name in ("parameters", "day_type_means", "n_parameters", "rss"):
            getattr(self, name)[series[chosen]] = getattr(other, name)[chosen]
        is_read_chosen = np.repeat(chosen, np.diff(sample.offsets)[series])
        self.fitted[sample.reads_of(series[chosen])] = other.fitted[is_read_chosen]


class Exposure(NamedTuple):
    """Degree days per day on one side, and their derivative with respect to that side's reference."""

    degrees: Floats
    derivative: Floats


def exposure(sample: Sample, sign: int, ref_f: Floats) -> Exposure:
    """Each read's exposure. A straight line runs on past its reference, which only anchors it."""
    if widest_form(sample.options).shape is Shape.LINE:
        degrees = np.nan_to_num(sign * (ref_f[sample.series] - sample.mean_temp_f))
        return Exposure(degrees, np.zeros(len(degrees)))
    degrees, share = sample.degree_days(sign, ref_f)
    return Exposure(degrees, sign * share)


def design(sample: Sample, heating: Floats, cooling: Floats, day_type_means: Floats) -> Floats:
    """The regressors, a row to a parameter, given each read's degree days. The references' rows are zero."""
    first_term = FIRST_DRIVER + len(sample.drivers)
    columns = np.zeros((first_term + (len(TERMS) if len(sample.day_types) else 0), len(sample.rate)))
    columns[BASE], columns[HEATING_SLOPE], columns[COOLING_SLOPE] = 1.0, heating, cooling
    columns[FIRST_DRIVER:first_term] = sample.drivers
    for term in _terms_in_use(day_type_means):
        _add_term(sample, day_type_means, term, columns[_TERM_PARAMETERS[term]], columns[first_term + term])
    return columns


def _terms_in_use(day_type_means: Floats) -> list[int]:
    if np.isnan(day_type_means).all():  # Much quicker than the test by column, and true of all bills.
        return []
    return [int(term) for term in np.flatnonzero(~np.isnan(day_type_means).all(axis=0))]


def _add_term(sample: Sample, day_type_means: Floats, term: int, factor: Floats, result: Floats) -> None:
    add_centred(
        sample.offsets, sample.day_types[TERMS[term].day_type], day_type_means[:, term], factor, result
    )


def day_type_means(sample: Sample, heating: Floats, cooling: Floats) -> Floats:
    """For each term, its day type's share of the days, or of the degree days if it changes a slope."""
    means = np.full((len(sample), len(TERMS)), np.nan)
    if len(sample.day_types):
        days = sample.days * sample.is_kept
        shares = {BASE: shares_of(sample.offsets, sample.day_types, days)}
        for place, degrees in ((HEATING_SLOPE, heating), (COOLING_SLOPE, cooling)):
            if degrees.any():
                shares[place] = shares_of(sample.offsets, sample.day_types, days * degrees)
        type_days = shares[BASE][0] * sample.has_day_types
        for term, ((day_type, _, least_days), place) in enumerate(zip(TERMS, _TERM_PARAMETERS, strict=True)):
            if place in shares:
                parts, wholes = shares[place]
                is_used = (type_days[day_type] >= least_days) & (wholes != 0)
                np.divide(parts[day_type], wholes, out=means[:, term], where=is_used)
    return means


def regress_on(sample: Sample, heating: Floats, cooling: Floats) -> tuple[Regression, Floats]:
    """The regression on these degree days and every other regressor, and the day-type means that it uses."""
    means = day_type_means(sample, heating, cooling)
    return regress(sample.offsets, design(sample, heating, cooling, means), sample.rate, sample.weight), means


def regress_without_weather(sample: Sample) -> Regression:
    """The regression on the constant, the drivers and the day types."""
    nothing = np.zeros(len(sample.rate))
    return regress_on(sample, nothing, nothing)[0]


def solve(sample: Sample, heating_ref_f: Floats, cooling_ref_f: Floats) -> Solution:
    """The weighted least-squares fit at the given reference temperatures; NaN leaves a side out."""
    heating, cooling = exposure(sample, HEATING, heating_ref_f), exposure(sample, COOLING, cooling_ref_f)
    fit, means = regress_on(sample, heating.degrees, cooling.degrees)
    parameters = fit.coefficients
    parameters[:, HEATING_REF], parameters[:, COOLING_REF] = heating_ref_f, cooling_ref_f
    form = widest_form(sample.options)
    n_weather = np.full(len(sample), form.n_weather_parameters)
    if sample.options.model == "auto":
        n_weather = 2 * (np.isfinite(heating_ref_f).astype(np.int64) + np.isfinite(cooling_ref_f))
    n_others = fit.rank - fit.is_kept[:, HEATING_SLOPE] - fit.is_kept[:, COOLING_SLOPE]
    return Solution(parameters, means, n_weather + n_others, fit.rss, fit.fitted)


def slope_gain(sample: Sample, parameters: Floats, day_type_means: Floats, *signs: int) -> Floats:
    """Per read, its day type's slope as a multiple of the average one. Two sides' slopes are added."""
    gain = np.ones(len(sample.rate))
    slopes = [SLOPE[sign] for sign in signs]
    for term in _terms_in_use(day_type_means):
        if _TERM_PARAMETERS[term] in slopes:
            change = parameters[:, FIRST_DRIVER + len(sample.drivers) + term]
            slope = parameters[:, slopes].sum(axis=1)
            multiple = ratio(change * np.sign(slope), np.abs(slope), 0.0)
            _add_term(sample, day_type_means, term, multiple[sample.series], gain)
    return gain


def jacobian(sample: Sample, parameters: Floats, day_type_means: Floats) -> Floats:
    """The derivative of each read's use per day, a row to a parameter (Goldberg, section 3).

    Two slopes that meet have one reference, whose row is the heating reference's.
    """
    sides = {sign: exposure(sample, sign, parameters[:, REF[sign]]) for sign in (HEATING, COOLING)}
    columns = design(sample, sides[HEATING].degrees, sides[COOLING].degrees, day_type_means)
    is_joined = widest_form(sample.options).shape is Shape.JOINED
    if is_joined:
        # A read right at the reference is on one side only.
        sides[COOLING] = sides[COOLING]._replace(derivative=sides[HEATING].derivative - 1)
    for sign, side in sides.items():
        slope = parameters[:, SLOPE[sign]][sample.series] * slope_gain(
            sample, parameters, day_type_means, sign
        )
        columns[HEATING_REF if is_joined else REF[sign]] += slope * side.derivative
    return columns


REFS_LAST = (HEATING_REF, COOLING_REF)


def regress_on_jacobian(sample: Sample, columns: Floats, response: Floats) -> Regression:
    """Regress with the references last, so that they are what is dropped when the reads leave them open."""
    order = np.array([*(row for row in range(len(columns)) if row not in REFS_LAST), *REFS_LAST])
    fit, back = regress(sample.offsets, columns[order], response, sample.weight), np.argsort(order)
    return fit._replace(
        coefficients=fit.coefficients[:, back], is_kept=fit.is_kept[:, back], transform=fit.transform[:, back]
    )
