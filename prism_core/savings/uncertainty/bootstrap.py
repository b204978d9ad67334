"""The four bootstraps of section 3.4 of the report. Every draw searches for its change points afresh."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from prism_core.arrays import Floats, Ints
from prism_core.models import refit
from prism_core.savings.meter.avoided import Prediction
from prism_core.savings.options import BOOTSTRAP_METHODS, BootstrapMethod, SavingsOptions
from prism_core.savings.reads.portfolio import Periods, seed_of
from prism_core.savings.uncertainty.formulas import t_value

_VALUES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Draws:
    """One meter's bootstrap.

    Attributes:
        model_error: Per draw, the refitted total for the reporting period less the fitted one.
        noise: Per draw, the sum of fresh residuals for the reporting reads.
        parameters: Per draw, the refitted parameters.
        degrees_of_freedom: Baseline reads less parameters.
        block_length: Reads drawn together.
    """

    model_error: Floats
    noise: Floats
    parameters: Floats
    degrees_of_freedom: float
    block_length: int

    def limits(self, values: Floats, confidence: float) -> Floats:
        """The lower and upper percentile of each column.

        They lie as far out as Student's t would put them (Hesterberg's expanded percentiles). The plain 5th
        and 95th take the residual variance as known, and so cover too seldom on twelve bills.
        """
        tail = float(ndtr(-t_value(self.degrees_of_freedom, confidence)))
        return np.quantile(values, [tail, 1 - tail], axis=0)

    def half_widths(self, confidence: float) -> Floats:
        """Half the distance between the percentiles of the total error, the model error and the noise."""
        errors = np.column_stack([self.model_error - self.noise, self.model_error, self.noise])
        low, high = self.limits(errors, confidence)
        return np.asarray((high - low) / 2)


def block_length(rho: float, n_reads: int) -> int:
    """The length that best estimates the variance of a sum of first-order autoregressive residuals.

    It is Politis and White's rule for circular blocks, with the spectrum of that process put in.
    """
    best = (1.5 * n_reads * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    return int(np.clip(np.ceil(best), 1, max(n_reads // 4, 1)))


def bootstrap(
    periods: Periods, prediction: Prediction, series: int, method: BootstrapMethod, options: SavingsOptions
) -> Draws:
    """Resamples one fitted meter's baseline, refits it, and predicts its reporting total, many times.

    The draws depend on the seed, the meter's id and the method, and on no other meter.
    """
    fits, terms = prediction.fits, prediction.analysed.measured.terms
    kept, after = (
        slice(*model.reads.offsets[series : series + 2])
        for model in (prediction.baseline, prediction.reporting)
    )
    own = slice(*periods.baseline.offsets[series : series + 2])
    fitted, usage = fits.residuals.predicted[own], periods.baseline.usage[own]
    place = np.flatnonzero(~fits.residuals.is_set_aside[own] & np.isfinite(fitted))
    spread, reporting_spread = (
        prediction.baseline.precision[kept] ** -0.5,
        prediction.reporting.precision[after] ** -0.5,
    )

    n, degrees_of_freedom = len(place), len(place) - terms.n_parameters[series]
    residual = (usage[place] - prediction.baseline.predicted[kept]) / spread
    # Residuals are smaller than the errors behind them, because the fit has followed them part of the way.
    residual = (residual - residual.mean()) * np.sqrt(n / degrees_of_freedom)
    block = (
        min(options.block_length or block_length(terms.rho[series], n), max(n // 2, 1))
        if method == "block"
        else 1
    )
    rng = np.random.default_rng(
        [options.seed, seed_of(periods.names[series]), BOOTSTRAP_METHODS.index(method)]
    )

    def errors(draws: int, count: int) -> Floats:
        if method == "normal":
            return rng.normal(0.0, residual.std(), (draws, count))
        return np.take(residual, _circular_blocks(rng, n, block, draws, count))

    reporting = periods.reporting.take(np.array([series]))
    at_once = max(_VALUES_AT_ONCE // max(len(usage), len(reporting_spread)), 1)
    refits, noise = [], []
    for done in range(0, options.bootstrap_draws, at_once):
        draws = min(at_once, options.bootstrap_draws - done)
        resampled = np.zeros((draws, len(usage)))
        if method == "pairs":
            resampled[:, place] = rng.multinomial(n, np.full(n, 1 / n), draws)
            refits.append(
                refit(fits, periods.baseline, periods.weather, series, reporting, multiplicity=resampled)
            )
        else:
            resampled[:, place] = fitted[place] + spread * errors(draws, n)
            refits.append(refit(fits, periods.baseline, periods.weather, series, reporting, usage=resampled))
        noise.append((errors(draws, len(reporting_spread)) * reporting_spread).sum(axis=1))

    totals = np.concatenate([part.predicted_total for part in refits])
    is_refitted = np.isfinite(totals)
    return Draws(
        model_error=totals[is_refitted] - prediction.reporting.predicted[after].sum(),
        noise=np.concatenate(noise)[is_refitted],
        parameters=np.concatenate([part.parameters for part in refits])[is_refitted],
        degrees_of_freedom=degrees_of_freedom,
        block_length=block,
    )


def _circular_blocks(rng: np.random.Generator, n: int, block: int, draws: int, count: int) -> Ints:
    """Per draw, ``count`` indices below ``n`` in runs of ``block``, wrapped to make all equally likely."""
    starts = rng.integers(n, size=(draws, -(-count // block), 1))
    return (starts + np.arange(block)).reshape(draws, -1)[:, :count] % n
