"""Where the reporting period asks the baseline model about conditions that it never saw."""

import numpy as np

from prism_core.arrays import Bools, Floats
from prism_core.batch import Batch
from prism_core.columns import total
from prism_core.models import FitOptions, Fits
from prism_core.models.forms import COOLING_SLOPE, HEATING_SLOPE
from prism_core.savings.reads.portfolio import Periods, mean_temperatures

MARGIN = 0.1
"""A read is extrapolated when it is outside the baseline's range by this share of that range."""

_ROUNDING = 1e-9


def outside_weather(periods: Periods, fits: Fits) -> tuple[Floats, Floats]:
    """Per analysis, the days of the reporting reads whose weather is extrapolated, and the use that adds.

    Only a side on which the model has a slope counts: a heating model says the same of any hot day.
    """
    reads = periods.reporting
    before, after = (mean_temperatures(x, periods.weather) for x in (periods.baseline, reads))
    least, most = _extremes(periods, before)
    slope = fits.parameters[reads.series, np.where(after < least, HEATING_SLOPE, COOLING_SLOPE)]
    days = reads.days * (_outside(periods, before, after)[0] & (slope != 0))
    use = np.nan_to_num(days * np.abs(slope) * np.maximum(least - after, after - most))
    return total(reads, days), total(reads, use)


def days_outside_drivers(periods: Periods, fit_options: FitOptions) -> tuple[Floats, Bools]:
    """The same for any driver, and whether one of those never varied, so that its effect is unknown."""
    after = periods.reporting
    is_outside, is_unknown = np.zeros((2, len(after.usage)), dtype=bool)
    for driver, name in enumerate(fit_options.drivers):
        is_level = name in fit_options.level_drivers
        levels = (_level(reads, driver, is_level) for reads in (periods.baseline, after))
        is_beyond, was_constant = _outside(periods, *levels)
        is_outside |= is_beyond
        is_unknown |= is_beyond & was_constant
    return total(after, after.days * is_outside), total(after, is_unknown) > 0


def _level(reads: Batch, driver: int, is_level: bool) -> Floats:
    return reads.drivers[:, driver] / (1 if is_level else reads.days)


def _extremes(periods: Periods, before: Floats) -> Floats:
    """Per reporting read, in two rows, the least and the greatest of its baseline's values."""
    extremes = np.full((2, len(periods.baseline)), np.nan)
    np.fmin.at(extremes[0], periods.baseline.series, before)
    np.fmax.at(extremes[1], periods.baseline.series, before)
    return extremes[:, periods.reporting.series]


def _outside(periods: Periods, before: Floats, after: Floats) -> tuple[Bools, Bools]:
    """Per reporting read, whether its value is extrapolated, and whether the baseline had only one value."""
    least, most = _extremes(periods, before)
    rounding = _ROUNDING * np.abs(most)
    margin = MARGIN * (most - least) + rounding
    return (after < least - margin) | (after > most + margin), most - least <= rounding
