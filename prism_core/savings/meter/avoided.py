"""Avoided energy: fit each baseline, predict its reporting period, and subtract what was metered.

Participants and the meters that they are compared with all pass through ``measure``, so that the errors of
the one group speak for the other.
"""

from dataclasses import dataclass, replace

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.baseline import predict_baseline
from prism_core.batch import Batch, Weather
from prism_core.columns import Columns, total
from prism_core.faults import odd_reads
from prism_core.models import FitOptions, Fits, fit_batch, linearize
from prism_core.savings.comparison.traits import describe
from prism_core.savings.meter.caltrack import fit_caltrack
from prism_core.savings.meter.extrapolation import days_outside_drivers
from prism_core.savings.meter.months import Stretches, split_reads, within_period
from prism_core.savings.options import SavingsOptions
from prism_core.savings.reads.portfolio import Periods, mean_temperatures
from prism_core.savings.uncertainty.formulas import ErrorTerms, Linearized, error_terms


@dataclass(frozen=True)
class Measured(Columns):
    """Per analysis, its totals over the reporting period, in the meter's unit.

    Attributes:
        is_fitted: Whether the baseline has a fit that can predict. The totals mean nothing without one.
        has_unknown_driver: Whether it cannot, because a driver changed that the baseline held constant.
        predicted: What would have been used, with the energy that events added.
        observed: What was metered, every read at its face value.
        size: ``predicted`` with exported energy counted as positive.
        usage_norm: The root sum of squares of the reporting reads.
        has_high_read: Whether any reporting read is several times its prediction.
        has_peak: Whether one lone reporting read is so high that it may be a mistake.
        has_spike: Whether that is more likely a mistake than use.
        has_dip: Whether one lone reporting read is so low that it may be a mistake.
        terms: What the formulas need.
        has_odd_baseline: In two columns, whether screening set aside a low read, and a high one.
        has_odd_reporting: The same for reporting reads that miss their predictions as badly.
        traits: A row that describes its baseline.
    """

    is_fitted: Bools
    has_unknown_driver: Bools
    predicted: Floats
    observed: Floats
    size: Floats
    usage_norm: Floats
    has_high_read: Bools
    has_peak: Bools
    has_spike: Bools
    has_dip: Bools
    terms: ErrorTerms
    has_odd_baseline: Bools
    has_odd_reporting: Bools
    traits: Floats

    @property
    def avoided(self) -> Floats:
        return self.predicted - self.observed


@dataclass(frozen=True)
class Prediction:
    """A fitted baseline carried into the reporting period.

    Attributes:
        periods: The reads, without those too implausible to fit, and with a long last one cut short.
        fits: The baseline fits.
        baseline: The model over the baseline reads that the fit did not set aside.
        reporting: The model over the reporting reads, before events.
        balance: Per analysis, the fraction by which predictions were raised to match the baseline's total.
        balance_per_day: The same as energy per day of the baseline.
        n_set_aside: Per analysis, the reads that screening set aside and the reporting period did not repeat.
        n_implausible: Per analysis, the baseline reads so high that they are more likely mistakes than use.
        measured: The totals.
    """

    periods: Periods
    fits: Fits
    baseline: Linearized
    reporting: Linearized
    balance: Floats
    balance_per_day: Floats
    n_set_aside: Ints
    n_implausible: Ints
    measured: Measured

    def pieces(self) -> Stretches:
        """The reporting reads, cut at the end of each month."""
        return split_reads(self.periods, self.fits, self.reporting.predicted + self.periods.adjustment)


def measure(periods: Periods, fit_options: FitOptions, options: SavingsOptions) -> Measured:
    """The totals alone, which is all that is kept of a meter with no project."""
    return predict_reporting(periods, fit_options, options).measured


def predict_reporting(periods: Periods, fit_options: FitOptions, options: SavingsOptions) -> Prediction:
    """Fits the baselines and predicts the reporting reads.

    Huber weights find the typical read, but savings are a total. Where residuals are skewed, by holidays for
    one, the two differ, and the difference would be paid as savings. So predictions are scaled until they sum
    to the baseline's own total, leaving out only the reads that seem wrong, do not recur and are not made up
    for by their neighbours.
    """
    given, is_robust = periods.baseline, fit_options.robust != "off"
    is_towering = odd_reads.towers_over_neighbours(given, periods.reporting)
    is_in_fit = ~(is_towering & is_robust)
    periods = replace(periods, baseline=given.where(is_in_fit))
    before, fits = periods.baseline, fit_period(periods.baseline, periods.weather, fit_options, options)
    periods = within_period(periods, fits)
    is_aside, fitted = np.zeros(len(is_in_fit), dtype=bool), np.empty(len(is_in_fit))
    is_aside[is_in_fit], fitted[is_in_fit] = fits.residuals.is_set_aside, fits.residuals.predicted
    if not is_in_fit.all():
        fitted[~is_in_fit] = linearize(fits, given.where(~is_in_fit), periods.weather).predicted
    baseline = _linearized(fits, given.where(is_in_fit & ~is_aside & np.isfinite(fitted)), periods.weather)
    blended = predict_baseline(fits, before, periods.reporting, periods.weather)
    reporting = replace(_linearized(fits, periods.reporting, periods.weather), predicted=blended)

    after = replace(periods.reporting, usage=periods.reporting.usage - periods.adjustment)
    expected = _raised(reporting, shortfall(after, reporting.predicted)).predicted
    is_repeated = odd_reads.is_miss_repeated(given, given.usage - fitted, after, after.usage - expected)
    is_made_up = odd_reads.is_made_up(given, given.usage - fitted)
    is_odd = is_aside & ~is_repeated & ~is_made_up
    direction = np.column_stack([given.usage < fitted, given.usage > fitted])
    is_ordinary = (direction & periods.counts_odd_reads[given.series]).any(axis=1)
    is_wrong = is_odd & ~(is_ordinary & odd_reads.is_believable(given, fitted))
    is_spike = is_towering | ~is_aside & odd_reads.towers_over_model(given, fitted, periods.reporting)
    is_spike &= ~(is_made_up & is_robust)
    is_counted = np.isfinite(fitted) & ~is_wrong & ~(is_spike & is_robust)
    counted = given.where(is_counted)
    balance = shortfall(counted, fitted[is_counted]) * options.balance_baseline
    balance_per_day = shortfall_per_day(counted, fitted[is_counted]) * options.balance_baseline
    baseline, reporting = _raised(baseline, balance), _raised(reporting, balance)

    reads = periods.reporting
    predicted = total(reads, reporting.predicted + periods.adjustment)
    terms = error_terms(baseline, reporting, fits.summary.n_parameters)
    has_fit = np.isfinite(predicted + terms.noise_variance)
    _, has_unknown_driver = days_outside_drivers(periods, fit_options)
    measured = Measured(
        is_fitted=has_fit & ~has_unknown_driver,
        has_unknown_driver=has_fit & has_unknown_driver,
        predicted=predicted,
        observed=total(reads, reads.usage),
        size=total(reads, np.abs(reporting.predicted + periods.adjustment)),
        usage_norm=np.sqrt(total(reads, reads.usage**2)),
        **odd_reads.find_peaks(reads, reporting.predicted + periods.adjustment)._asdict(),
        has_dip=odd_reads.has_dip(reads, reporting.predicted + periods.adjustment),
        terms=terms,
        has_odd_baseline=np.column_stack([total(given, is_odd & side) > 0 for side in direction.T]),
        has_odd_reporting=odd_reads.has_odd_reads(after, expected),
        traits=describe(before, np.nan_to_num(mean_temperatures(before, periods.weather))),
    )
    return Prediction(
        periods=periods,
        fits=fits,
        baseline=baseline,
        reporting=reporting,
        balance=balance,
        balance_per_day=balance_per_day,
        n_set_aside=total(given, is_wrong).astype(np.int64),
        n_implausible=total(given, is_spike).astype(np.int64),
        measured=measured,
    )


def fit_period(reads: Batch, weather: Weather, fit_options: FitOptions, options: SavingsOptions) -> Fits:
    """Fits one period of each meter, by the preset's own search if it has one."""
    return (fit_caltrack if options.preset == "caltrack" else fit_batch)(reads, weather, fit_options)


def shortfall(reads: Batch, predicted: Floats) -> Floats:
    """Per series, observed minus predicted use, as a fraction of the size of the predictions."""
    return ratio(total(reads, reads.usage - predicted), total(reads, np.abs(predicted)), 0.0)


def shortfall_per_day(reads: Batch, predicted: Floats) -> Floats:
    """Per series, observed minus predicted use, per day."""
    return ratio(total(reads, reads.usage - predicted), total(reads, reads.days), 0.0)


def _linearized(fits: Fits, reads: Batch, weather: Weather) -> Linearized:
    model = linearize(fits, reads, weather)
    # A balance point that the reads cannot place has a derivative of almost nothing, and no honest variance.
    is_determined = np.diagonal(fits.covariance, axis1=1, axis2=2) > 0
    jacobian = np.nan_to_num(model.jacobian) * is_determined[reads.series]
    return Linearized(reads, model.predicted, jacobian, model.period_weight / reads.days**2)


def _raised(model: Linearized, fraction: Floats) -> Linearized:
    predicted = model.predicted + fraction[model.reads.series] * np.abs(model.predicted)
    return Linearized(model.reads, predicted, model.jacobian, model.precision)
