"""Avoided energy: fit each baseline, predict its reporting period, and subtract what was metered.

Participants and the meters that they are compared with all pass through ``measure``, so that the errors of
the one group speak for the other.
"""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Bools, Floats
from prism_core.batch import Batch, Weather
from prism_core.models import FitOptions, Fits, fit_batch, linearize
from prism_core.savings.columns import Columns, ratio, total
from prism_core.savings.formulas import ErrorTerms, Linearized, error_terms
from prism_core.savings.options import SavingsOptions
from prism_core.savings.portfolio import Periods

_SPIKE_FACTOR = 3.0
_SPIKE_SHARE = 0.1


@dataclass(frozen=True)
class Measured(Columns):
    """Per analysis, its totals over the reporting period, in the meter's unit.

    Attributes:
        is_fitted: Whether the baseline has a fit. Nothing else means anything without one.
        predicted: What would have been used, with the energy that events added.
        observed: What was metered, every read at its face value.
        size: ``predicted`` with exported energy counted as positive.
        usage_norm: The root sum of squares of the reporting reads.
        has_spike: Whether one lone reporting read is so high that it is more likely a mistake than use.
        has_dip: Whether one lone reporting read is so low that it may be a mistake.
        terms: What the formulas need.
    """

    is_fitted: Bools
    predicted: Floats
    observed: Floats
    size: Floats
    usage_norm: Floats
    has_spike: Bools
    has_dip: Bools
    terms: ErrorTerms

    @property
    def avoided(self) -> Floats:
        return self.predicted - self.observed


@dataclass(frozen=True)
class Prediction:
    """A fitted baseline carried into the reporting period.

    Attributes:
        fits: The baseline fits.
        baseline: The model over the baseline reads that the fit did not set aside.
        reporting: The model over the reporting reads, before events.
        balance: Per analysis, the fraction by which predictions were raised to match the baseline's total.
        measured: The totals.
    """

    fits: Fits
    baseline: Linearized
    reporting: Linearized
    balance: Floats
    measured: Measured


def measure(periods: Periods, fit_options: FitOptions, options: SavingsOptions) -> Measured:
    """The totals alone, which is all that is kept of a meter with no project."""
    return predict_reporting(periods, fit_options, options).measured


def predict_reporting(periods: Periods, fit_options: FitOptions, options: SavingsOptions) -> Prediction:
    """Fits the baselines and predicts the reporting reads.

    Huber weights find the typical read, but savings are a total. Where residuals are skewed, by holidays for
    one, the two differ, and the difference would be paid as savings. So predictions are scaled until they sum
    to the baseline's own total, leaving out only the reads that screening found to be wrong.
    """
    fits = fit_batch(periods.baseline, periods.weather, fit_options)
    is_kept = ~fits.residuals.is_set_aside & np.isfinite(fits.residuals.predicted)
    baseline = _linearized(fits, periods.baseline.where(is_kept), periods.weather)
    reporting = _linearized(fits, periods.reporting, periods.weather)
    balance = shortfall(baseline.reads, baseline.predicted) * options.balance_baseline
    baseline, reporting = _raised(baseline, balance), _raised(reporting, balance)

    reads = periods.reporting
    predicted = total(reads, reporting.predicted + periods.adjustment)
    terms = error_terms(baseline, reporting, fits.summary.n_parameters)
    measured = Measured(
        is_fitted=np.isfinite(predicted + terms.noise_variance),
        predicted=predicted,
        observed=total(reads, reads.usage),
        size=total(reads, np.abs(reporting.predicted + periods.adjustment)),
        usage_norm=np.sqrt(total(reads, reads.usage**2)),
        has_spike=_has_spike(reads, reporting.predicted + periods.adjustment),
        has_dip=_has_dip(reads, reporting.predicted + periods.adjustment),
        terms=terms,
    )
    return Prediction(fits, baseline, reporting, balance, measured)


def shortfall(reads: Batch, predicted: Floats) -> Floats:
    """Per series, observed minus predicted use, as a fraction of the size of the predictions."""
    return ratio(total(reads, reads.usage - predicted), total(reads, np.abs(predicted)), 0.0)


def _has_spike(reads: Batch, predicted: Floats) -> Bools:
    """Whether just one read is over three times both its prediction and the mean, by a tenth of the total."""
    size, series = total(reads, np.abs(predicted)), reads.series
    usual = np.maximum(np.abs(predicted), ratio(size, total(reads, reads.days))[series] * reads.days)
    is_high = reads.usage > _SPIKE_FACTOR * usual
    excess = total(reads, np.where(is_high, reads.usage - predicted, 0.0))
    is_lone: Bools = (total(reads, is_high) == 1) & (np.diff(reads.offsets) > 2)
    return is_lone & (excess > _SPIKE_SHARE * size)


def _has_dip(reads: Batch, predicted: Floats) -> Bools:
    """Whether just one read is under a third of its prediction, by a twentieth of the total."""
    is_low = _SPIKE_FACTOR * reads.usage < predicted
    is_low &= predicted - reads.usage > _SPIKE_SHARE / 2 * total(reads, np.abs(predicted))[reads.series]
    is_lone: Bools = (total(reads, is_low) == 1) & (np.diff(reads.offsets) > 2)
    return is_lone


def _linearized(fits: Fits, reads: Batch, weather: Weather) -> Linearized:
    model = linearize(fits, reads, weather)
    return Linearized(
        reads, model.predicted, np.nan_to_num(model.jacobian), model.period_weight / reads.days**2
    )


def _raised(model: Linearized, fraction: Floats) -> Linearized:
    predicted = model.predicted + fraction[model.reads.series] * np.abs(model.predicted)
    return Linearized(model.reads, predicted, model.jacobian, model.precision)
