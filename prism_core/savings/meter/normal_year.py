"""Savings in a year of normal weather, from the fits of both periods."""

from dataclasses import dataclass, replace

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Floats, ratio
from prism_core.columns import Columns, total
from prism_core.models import FitOptions
from prism_core.models.tables import PARAMETERS
from prism_core.rules import FULL_YEAR_DAYS
from prism_core.savings.meter.avoided import (
    Measured,
    Prediction,
    fit_period,
    predict_reporting,
    shortfall_per_day,
)
from prism_core.savings.meter.months import Stretches
from prism_core.savings.options import SavingsOptions
from prism_core.savings.reads.portfolio import Periods


@dataclass(frozen=True)
class NormalYear(Columns):
    """Per analysis, use in a normal year. It is NaN unless both periods cover a year.

    Attributes:
        before: By the baseline model, at the reporting period's mean drivers.
        after: By a model of the reporting period, with every read counted.
        standard_error: That of their difference.
        size: ``before`` with exported energy counted as positive.
    """

    before: Floats
    after: Floats
    standard_error: Floats
    size: Floats


def measure_comparisons(
    periods: Periods, fit_options: FitOptions, options: SavingsOptions
) -> tuple[Measured, Stretches, NormalYear]:
    """All that a participant's savings are compared with: the totals, the months and the normal year."""
    prediction = predict_reporting(periods, fit_options, options)
    return prediction.measured, prediction.pieces(), normal_year(periods, prediction, options)


def normal_year(given: Periods, prediction: Prediction, options: SavingsOptions) -> NormalYear:
    """``given`` are the periods as they were before any read was set aside or cut."""
    periods, fit_options = prediction.periods, prediction.fits.options
    routine = replace(periods.reporting, usage=periods.reporting.usage - periods.adjustment)
    days = np.minimum(total(given.baseline, given.baseline.days), total(routine, routine.days))
    routine = routine.where((days >= FULL_YEAR_DAYS)[routine.series])
    later = fit_period(routine, periods.weather, fit_options, options)
    # A read that the fit discounts was still used and billed, so all of them count towards the total after.
    balance_per_day = shortfall_per_day(routine, later.residuals.predicted) * options.balance_baseline
    shift, shift_se = _driver_shift(prediction)
    # As energy, because a fraction of NAC is nothing for a meter that exports as much as it uses.
    nac_before = prediction.fits.summary.nac + shift + DAYS_PER_YEAR * prediction.balance_per_day
    nac_after = later.summary.nac + DAYS_PER_YEAR * balance_per_day
    is_known = np.isfinite(nac_before) & np.isfinite(nac_after)
    standard_error = np.hypot(np.hypot(prediction.fits.summary.nac_se, shift_se), later.summary.nac_se)
    before, after, error = np.where(is_known, [nac_before, nac_after, standard_error], np.nan)
    measured = prediction.measured
    per_year = measured.size * ratio(np.array(DAYS_PER_YEAR), measured.terms.reporting_days)
    return NormalYear(
        before, after, error, np.where(measured.size > 1.01 * measured.predicted, per_year, np.abs(before))
    )


def _driver_shift(prediction: Prediction) -> tuple[Floats, Floats]:
    """What the baseline's NAC gains at the reporting period's mean drivers, and its standard error.

    Each fit's NAC is at its own period's means, so a fall in production would otherwise pass for savings.
    """
    fits = prediction.fits
    drivers = slice(len(PARAMETERS), len(PARAMETERS) + len(fits.options.drivers))
    change = np.zeros(fits.parameters[:, drivers].shape)
    for sign, model in ((1, prediction.reporting), (-1, prediction.baseline)):
        years = total(model.reads, model.reads.days) / DAYS_PER_YEAR
        for driver, column in enumerate(model.jacobian[:, drivers].T):
            change[:, driver] += sign * ratio(total(model.reads, column), years)
    variance = (
        change[:, :, np.newaxis] * fits.covariance[:, drivers, drivers] * change[:, np.newaxis, :]
    ).sum(axis=(1, 2))
    shift = (change * fits.parameters[:, drivers]).sum(axis=1)
    return shift, np.sqrt(np.maximum(variance, 0.0) * fits.summary.variance_inflation)
