"""Each read's degree days at the reference temperatures that the blend averages over."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Bools, Floats, Ints
from prism_core.batch import Batch, Weather
from prism_core.models.forms import COOLING, HEATING
from prism_core.models.kernels import kernel
from prism_core.models.options import FitOptions

HEATING_REFS_F = (54.0, 58.0, 62.0, 66.0, 72.0, 85.0)
COOLING_REFS_F = (42.0, 50.0, 58.0, 66.0, 74.0)
"""The last heating reference and the first cooling one make nearly straight lines in most climates."""


class References(NamedTuple):
    """The weather terms on offer.

    Attributes:
        sign: Per term, ``HEATING`` or ``COOLING``. The heating terms come first.
        ref_f: Per series and term, the reference temperature; NaN where the series may not use the term.
        only_heats: Per series, whether its fuel serves heating but not cooling, as gas and oil do.
    """

    sign: Floats
    ref_f: Floats
    only_heats: Bools


class Reads(NamedTuple):
    """Reads as the blend sees them.

    Attributes:
        start_day: Per read, its first day.
        end_day: Per read, the day after its last.
        columns: Per read, its degree days per day for each term, and then its drivers. NaN if unknown.
    """

    start_day: Floats
    end_day: Floats
    columns: Floats


def references(batch: Batch, fitted_refs_f: Floats | None = None) -> References:
    """The fixed references that each series' fuel allows, and its fit's heating and cooling ones if given."""
    heating = np.where(batch.can_heat[:, None], HEATING_REFS_F, np.nan)
    cooling = np.where(batch.can_cool[:, None], COOLING_REFS_F, np.nan)
    if fitted_refs_f is not None:
        heating, cooling = (
            np.column_stack(pair) for pair in zip((heating, cooling), fitted_refs_f, strict=True)
        )
    sign = np.repeat([float(HEATING), float(COOLING)], [heating.shape[1], cooling.shape[1]])
    return References(sign, np.hstack([heating, cooling]), batch.can_heat & ~batch.can_cool)


def no_references(batch: Batch) -> References:
    """No weather terms, for residuals from which the weather has already been taken."""
    return References(np.zeros(0), np.zeros((len(batch), 0)), batch.can_heat & ~batch.can_cool)


def dates_only(batch: Batch) -> Reads:
    """The reads with neither weather terms nor drivers."""
    return Reads(batch.start_day.astype(float), batch.end_day.astype(float), np.zeros((len(batch.usage), 0)))


def with_terms(batch: Batch, weather: Weather, options: FitOptions, terms: References) -> Reads:
    """The reads with their degree days and drivers."""
    series, days, n_terms = batch.series, batch.days, len(terms.sign)
    columns = np.full((len(days), n_terms + len(options.drivers)), np.nan)
    first, stop = np.zeros((2, len(days)), dtype=np.int64)
    reads = np.flatnonzero(batch.station[series] >= 0)
    # A utility's sales for a month were used, on average, half a month earlier.
    lag = (batch.is_aggregate[series] * (days // 2))[reads]
    first[reads], stop[reads] = weather.span(
        batch.station[series[reads]], batch.start_day[reads] - lag, batch.end_day[reads] - lag
    )
    temp_f = np.require(weather.temp_f, np.float64, ["C", "W"])
    _degree_days(series, first, stop, temp_f, terms, columns)
    is_level = np.array([name in options.level_drivers for name in options.drivers], dtype=bool)
    columns[:, n_terms:] = batch.drivers / np.where(is_level, 1.0, np.maximum(days, 1)[:, None])
    return dates_only(batch)._replace(columns=columns)


@kernel
def _degree_days(
    series: Ints, first: Ints, stop: Ints, temp_f: Floats, terms: References, columns: Floats
) -> None:
    """Average over the days ``first[i]:stop[i]`` of known temperature. A read with none is left alone."""
    for i in range(len(series)):
        days, n_known = temp_f[first[i] : stop[i]], 0
        for day in range(len(days)):
            n_known += days[day] == days[day]
        for term in range(len(terms.sign) if n_known else 0):
            sign, ref_f, total = terms.sign[term], terms.ref_f[series[i], term], 0.0
            for day in range(len(days)):
                degrees = sign * (ref_f - days[day])
                total += degrees if degrees > 0 else 0.0
            columns[i, term] = total / n_known
