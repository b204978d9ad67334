"""All that is worked out for a participant from its own reads: savings, checks on them, and bootstraps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, offsets_of
from prism_core.batch import Batch
from prism_core.columns import Columns, Texts, total
from prism_core.faults.steps import Steps, find_steps
from prism_core.models import FitOptions
from prism_core.savings.meter.avoided import Measured, Prediction, predict_reporting
from prism_core.savings.meter.extrapolation import days_outside_drivers, outside_weather
from prism_core.savings.meter.months import Stretches
from prism_core.savings.meter.normal_year import normal_year
from prism_core.savings.options import SavingsOptions
from prism_core.savings.reads.portfolio import Periods
from prism_core.savings.uncertainty.bootstrap import bootstrap
from prism_core.savings.uncertainty.formulas import GUIDELINE_CONFIDENCE
from prism_core.savings.uncertainty.intervals import Intervals, ParameterIntervals
from prism_core.windows import ReadIndex


@dataclass(frozen=True)
class Findings(Columns):
    """Per participant, beyond its totals. Energy is in the meter's unit, and NaN is unknown.

    Attributes:
        model: The form of the baseline model.
        r2: Its R2.
        cv_rmse: Its CV(RMSE).
        is_reliable: Whether the fit passes PRISM's test of reliability.
        n_set_aside: Baseline reads that screening left out, and that the reporting period did not repeat.
        n_implausible: Baseline reads so high that they are more likely mistakes than use.
        baseline_days: Days of the baseline reads.
        balance: The fraction by which predictions were raised to match the baseline's total.
        adjustment: The energy that events added in the reporting period.
        nac_before: Use in a normal year by the baseline model, at the reporting period's mean drivers. NaN
            unless both periods cover a year.
        nac_after: The same from the reporting period, with every read counted.
        normalized_savings_se: The standard error of their difference.
        extrapolated_days: Days of the reporting reads whose weather takes a slope beyond the baseline's.
        extrapolated_driver_days: The same for any driver.
        baseline_step: A likely step change in the baseline.
        reporting_step: One in the reporting period.
        annual_size: ``nac_before`` with exported energy counted as positive.
        extrapolated_use: The predicted use that rests on temperatures beyond the baseline's.
    """

    model: Texts
    r2: Floats
    cv_rmse: Floats
    is_reliable: Bools
    n_set_aside: Ints
    n_implausible: Ints
    baseline_days: Floats
    balance: Floats
    adjustment: Floats
    nac_before: Floats
    nac_after: Floats
    normalized_savings_se: Floats
    extrapolated_days: Floats
    extrapolated_driver_days: Floats
    baseline_step: Steps
    reporting_step: Steps
    annual_size: Floats
    extrapolated_use: Floats

    @property
    def normalized_savings(self) -> Floats:
        return self.nac_before - self.nac_after


@dataclass(frozen=True)
class ReadSavings(Columns):
    """Per reporting read. ``predicted`` includes ``adjustment``, the energy that events added."""

    participant: Ints
    start_day: Ints
    end_day: Ints
    usage: Floats
    predicted: Floats
    adjustment: Floats


@dataclass(frozen=True)
class BaselineReads(Columns):
    """Per baseline read: its use less what events added, and the balanced model's; NaN if set aside."""

    participant: Ints
    start_day: Ints
    end_day: Ints
    usage: Floats
    predicted: Floats


_Rows = TypeVar("_Rows", ReadSavings, BaselineReads, Stretches, Intervals, ParameterIntervals)


@dataclass(frozen=True)
class Examined:
    """What ``examine`` finds in one shard. Rows name a participant by its place in the shard."""

    measured: Measured
    findings: Findings
    reads: ReadSavings
    baselines: BaselineReads
    stretches: Stretches
    bootstraps: Intervals
    parameters: ParameterIntervals

    @classmethod
    def concatenate(cls, shards: Sequence["Examined"]) -> "Examined":
        """The shards as one, with their participants numbered on from one to the next."""
        first = offsets_of(np.array([len(shard.measured) for shard in shards]))
        moved = [
            shard._renumbered(start + np.arange(len(shard.measured)))
            for shard, start in zip(shards, first[:-1], strict=True)
        ]
        return cls(
            Measured.concatenate([shard.measured for shard in moved]),
            Findings.concatenate([shard.findings for shard in moved]),
            ReadSavings.concatenate([shard.reads for shard in moved]),
            BaselineReads.concatenate([shard.baselines for shard in moved]),
            Stretches.concatenate([shard.stretches for shard in moved]),
            Intervals.concatenate([shard.bootstraps for shard in moved]),
            ParameterIntervals.concatenate([shard.parameters for shard in moved]),
        )

    def take(self, rows: Ints) -> "Examined":
        """The given participants, in the given order."""
        number = np.full(len(self.measured), -1)
        number[rows] = np.arange(len(rows))
        return replace(self._renumbered(number), measured=self.measured[rows], findings=self.findings[rows])

    def _renumbered(self, number: Ints) -> "Examined":
        """With participant i called ``number[i]`` in the long tables, and dropped from them if that is -1."""

        def moved(rows: _Rows) -> _Rows:
            kept = rows[number[rows.participant] >= 0]
            kept = replace(kept, participant=number[kept.participant])
            return kept[np.argsort(kept.participant, kind="stable")]

        return replace(
            self,
            reads=moved(self.reads),
            baselines=moved(self.baselines),
            stretches=moved(self.stretches),
            bootstraps=moved(self.bootstraps),
            parameters=moved(self.parameters),
        )


def examine(periods: Periods, fit_options: FitOptions, options: SavingsOptions) -> Examined:
    """Measures a shard of participants."""
    prediction = predict_reporting(periods, fit_options, options)
    periods = replace(prediction.periods, baseline=periods.baseline)
    before, after, summary = periods.baseline, periods.reporting, prediction.fits.summary
    routine = replace(after, usage=after.usage - periods.adjustment)
    normal = normal_year(periods, prediction, options)
    extrapolated_days, extrapolated_use = outside_weather(periods, prediction.fits)
    findings = Findings(
        model=np.array([*(summary.labels("model") or ()), None], dtype=object)[summary.model],
        r2=summary.r2,
        cv_rmse=summary.cv_rmse,
        is_reliable=summary.is_reliable,
        n_set_aside=prediction.n_set_aside,
        n_implausible=prediction.n_implausible,
        baseline_days=total(before, before.days),
        balance=prediction.balance,
        adjustment=total(after, periods.adjustment),
        nac_before=normal.before,
        nac_after=normal.after,
        normalized_savings_se=normal.standard_error,
        extrapolated_days=extrapolated_days,
        extrapolated_driver_days=days_outside_drivers(periods, fit_options)[0],
        baseline_step=find_steps(prediction.baseline.reads, prediction.baseline.predicted),
        reporting_step=find_steps(routine, np.nan_to_num(prediction.reporting.predicted)),
        annual_size=normal.size,
        extrapolated_use=extrapolated_use,
    )
    predicted = prediction.reporting.predicted + periods.adjustment
    reads = ReadSavings(
        after.series, after.start_day, after.end_day, after.usage, predicted, periods.adjustment
    )
    return Examined(
        prediction.measured,
        findings,
        reads,
        _baseline_reads(before, prediction),
        prediction.pieces().joined(),
        *_bootstraps(prediction, options),
    )


def _baseline_reads(reads: Batch, prediction: Prediction) -> BaselineReads:
    fitted, predicted = prediction.baseline, np.full(len(reads.usage), np.nan)
    predicted[ReadIndex(reads).count_started(fitted.reads.series, fitted.reads.start_day)] = fitted.predicted
    return BaselineReads(reads.series, reads.start_day, reads.end_day, reads.usage, predicted)


def _bootstraps(prediction: Prediction, options: SavingsOptions) -> tuple[Intervals, ParameterIntervals]:
    periods, fits, measured = prediction.periods, prediction.fits, prediction.measured
    names = np.array(fits.parameter_names, dtype=object)
    intervals, parameters = [Intervals.none()], [ParameterIntervals.none()]
    for series in np.flatnonzero(measured.is_fitted):
        for method in options.bootstrap_methods:
            draws = bootstrap(periods, prediction, int(series), method, options)
            if len(draws.noise) == 0:
                continue
            whole, model, noise = draws.half_widths(options.confidence)
            at_68 = draws.half_widths(GUIDELINE_CONFIDENCE)[0]
            block = draws.block_length if method == "block" else np.nan
            intervals.append(Intervals.of(np.array([series]), method, whole, model, noise, at_68, block))
            estimate = fits.parameters[series]
            used = np.flatnonzero(np.isfinite(estimate) & (estimate != 0))
            low, high = draws.limits(draws.parameters[:, used], options.confidence)
            methods = np.full(len(used), method, dtype=object)
            parameters.append(
                ParameterIntervals(
                    np.full(len(used), series), methods, names[used], estimate[used], low, high
                )
            )
    return Intervals.concatenate(intervals), ParameterIntervals.concatenate(parameters)
