"""Where the reporting period asks the baseline model about conditions that it never saw."""

import numpy as np

from prism_core.arrays import Bools, Floats, ratio
from prism_core.batch import Batch
from prism_core.models import FitOptions, Fits
from prism_core.models.forms import COOLING_REF, HEATING_REF
from prism_core.savings.columns import total
from prism_core.savings.portfolio import Periods, mean_temperatures

MARGIN = 0.1
"""A read is extrapolated when it is outside the baseline's range by this share of that range."""

_ROUNDING = 1e-9


def days_outside_weather(periods: Periods, fits: Fits) -> Floats:
    """Per analysis, the days of the reporting reads whose mean temperature is extrapolated.

    Only a side on which the model has a slope counts: a heating model says the same of any hot day.
    """
    before, after = (mean_temperatures(x, periods.weather) for x in (periods.baseline, periods.reporting))
    is_outside, _ = _outside(periods, before, after)
    reads, baseline = periods.reporting, periods.baseline
    is_cold = after < ratio(total(baseline, before), np.diff(baseline.offsets))[reads.series]
    has_slope = np.isfinite(fits.parameters[reads.series, np.where(is_cold, HEATING_REF, COOLING_REF)])
    return total(reads, reads.days * (is_outside & has_slope))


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


def _outside(periods: Periods, before: Floats, after: Floats) -> tuple[Bools, Bools]:
    """Per reporting read, whether its value is extrapolated, and whether the baseline had only one value."""
    extremes = np.full((2, len(periods.baseline)), np.nan)
    np.fmin.at(extremes[0], periods.baseline.series, before)
    np.fmax.at(extremes[1], periods.baseline.series, before)
    least, most = extremes[:, periods.reporting.series]
    rounding = _ROUNDING * np.abs(most)
    margin = MARGIN * (most - least) + rounding
    return (after < least - margin) | (after > most + margin), most - least <= rounding
