"""What an evaluation gives."""

from dataclasses import dataclass, replace

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.columns import Columns, codes, sum_by
from prism_core.savings.eligibility import DaysLeftOut
from prism_core.savings.inputs import Meters, Projects
from prism_core.savings.meter.avoided import Measured
from prism_core.savings.meter.findings import BaselineReads, Findings, ReadSavings
from prism_core.savings.meter.months import Stretches
from prism_core.savings.options import SavingsOptions
from prism_core.savings.program.estimators import own_errors
from prism_core.savings.program.net import Net
from prism_core.savings.program.totals import (
    Corrections,
    GroupSavings,
    Outcomes,
    OwnErrors,
    Placebos,
    group_savings,
)
from prism_core.savings.uncertainty.calibration import Calibration
from prism_core.savings.uncertainty.intervals import Intervals, ParameterIntervals


@dataclass(frozen=True)
class Savings(Columns):
    """One row for each participant that has savings. Other tables name a participant by its row here.

    Attributes:
        meter: The meter's index.
        baseline_start_day: The first day of its baseline reads.
        baseline_end_day: The day after their last.
        reporting_start_day: The first day of its reporting reads.
        reporting_end_day: The day after their last.
        measured: Predicted, observed and avoided energy.
        findings: Normalised savings, the quality of the fit, and what was noticed.
        interval: The headline interval.
        calibration: What sized its calibrated interval.
        has_several_projects: Whether several projects of this program were taken as one.
        has_other_project: Whether another program did works in its building over these dates.
        period_start_day: The first day of its reporting period, whether or not it has a read.
        period_end_day: The day after the last.
        has_new_export: Whether it began to export, and that was taken as the program's doing.
        stopped_days: Days of both periods on which it read zero and was taken to have stopped.
        catch_up_days: Days of its reads that were left out for holding the use of a gap.
        has_doubtful_read: Whether a lone reporting read counts that may be a mistake.
        claimed: The savings per year that were claimed for it, or NaN.
    """

    meter: Ints
    baseline_start_day: Ints
    baseline_end_day: Ints
    reporting_start_day: Ints
    reporting_end_day: Ints
    measured: Measured
    findings: Findings
    interval: Intervals
    calibration: Calibration
    has_several_projects: Bools
    has_other_project: Bools
    period_start_day: Ints
    period_end_day: Ints
    has_new_export: Bools
    stopped_days: Floats
    catch_up_days: Floats
    has_doubtful_read: Bools
    claimed: Floats

    @property
    def avoided(self) -> Floats:
        """Predicted minus observed use."""
        return self.measured.avoided

    @property
    def avoided_low(self) -> Floats:
        return self.avoided - self.interval.half_width

    @property
    def avoided_high(self) -> Floats:
        return self.avoided + self.interval.half_width


@dataclass(frozen=True)
class Evaluation:
    """A program's savings, and how every meter fared.

    Attributes:
        options: The settings used.
        meters: The meters, as given.
        works: One project for each meter in the program.
        exclusion: Per row of ``works``, its ``Exclusion``.
        missing_baseline_days: Per row of ``works``, the days of its baseline that no usable read covers.
        savings: The participants that have savings, in the order of ``works``.
        reads: Their reporting reads.
        intervals: Their intervals by every method.
        parameters: The bootstraps' intervals for their models' parameters.
        placebos: Their matched comparison meters, and any earlier years that were analysed.
        fate: Per meter, its ``Fate`` as a comparison meter.
        joined_to: Per meter, the one whose savings include its reads: itself, unless the two were combined.
        baselines: The participants' baseline reads, and their models over them.
        stretches: The participants' savings by calendar month.
        net: Net savings by meter, by month and by each estimator, and the comparison group's balance.
        days_left_out: The days that each rule took from meters that were included.
    """

    options: SavingsOptions
    meters: Meters
    works: Projects
    exclusion: Ints
    missing_baseline_days: Ints
    savings: Savings
    reads: ReadSavings
    intervals: Intervals
    parameters: ParameterIntervals
    placebos: Placebos
    fate: Ints
    joined_to: Ints
    baselines: BaselineReads
    stretches: Stretches
    net: Net
    days_left_out: list[DaysLeftOut]

    @property
    def net_annual(self) -> Floats:
        """Per participant, net savings in a normal year; NaN unless its reads cover the seasons."""
        net, meters = np.full(len(self.savings), np.nan), self.meters[self.savings.meter]
        kind, is_annual = (
            codes(meters.fuel, meters.unit),
            np.isfinite(self.savings.findings.normalized_savings),
        )
        for each in np.unique(kind):
            if group := self.annual(np.flatnonzero(kind == each)):
                net[is_annual & (kind == each)] = group.net_by_meter
        return net

    def group(self, participants: Ints | None = None) -> GroupSavings:
        """Gross and net savings of some rows of ``savings``, by default all, of one fuel and unit."""
        savings = self.savings
        return self._group(self._rows(participants), savings.avoided, savings.measured.size, self.placebos)

    def annual(self, participants: Ints | None = None) -> GroupSavings | None:
        """The same in one year of normal weather, for those of them whose reads cover the seasons, if any."""
        rows, findings = self._rows(participants), self.savings.findings
        rows = rows[np.isfinite(findings.normalized_savings[rows])]
        placebos = Placebos.concatenate(
            [self.net.annual_matches, self.placebos[self.placebos.years_back > 0]]
        )
        return (
            self._group(
                rows, findings.normalized_savings, findings.annual_size, placebos, self.net.annual_corrections
            )
            if len(rows)
            else None
        )

    def year(self, year: int, participants: Ints | None = None) -> GroupSavings | None:
        """The same in one year since the works, counted from 1, for those that have reads in it, if any."""
        is_inside, n = self.stretches.year == year, len(self.savings)
        own, theirs = self.stretches[is_inside], self.net.matches[is_inside[self.net.matches.stretch]]
        rows = np.intersect1d(self._rows(participants), own.participant)
        if len(rows) == 0:
            return None
        earlier, matches = (
            self.placebos[self.placebos.years_back > 0],
            self.placebos[self.placebos.years_back == 0],
        )
        avoided, size = (sum_by(theirs.pair, x, len(matches)) for x in (theirs.avoided, theirs.size))
        matches = replace(matches, outcome=Outcomes(avoided, size, matches.outcome.building))
        avoided, size = (sum_by(own.participant, x, n) for x in (own.avoided, own.size))
        return self._group(rows, avoided, size, Placebos.concatenate([matches, earlier]))

    def _rows(self, participants: Ints | None) -> Ints:
        rows = np.arange(len(self.savings)) if participants is None else participants
        meters = self.meters[self.savings.meter[rows]]
        kinds = sorted({f"{fuel} in {unit}" for fuel, unit in zip(meters.fuel, meters.unit, strict=True)})
        if len(kinds) != 1:
            raise ValueError(
                f"a group needs participants of one fuel and unit, not {', '.join(kinds) or 'none'}"
            )
        return rows

    def _group(
        self,
        rows: Ints,
        avoided: Floats,
        size: Floats,
        placebos: Placebos,
        corrections: Corrections | None = None,
    ) -> GroupSavings:
        """``avoided`` and ``size`` may be for other days than the reads', and errors are scaled to them."""
        savings = self.savings
        own, scale = (
            own_errors(savings.measured, savings.interval.half_width),
            ratio(size, savings.measured.size, 1.0),
        )
        # A part is as unsure, in percent, as the whole, and has less time for its noise to average out.
        own = OwnErrors(scale * own.half_width, np.maximum(scale, scale**2) * own.variance, own.degrees)
        has_net = np.isfinite(self.net.by_meter[placebos.participant]) | (placebos.years_back > 0)
        return group_savings(
            Outcomes(avoided, size, self.meters.building[savings.meter])[rows],
            own[rows],
            placebos[has_net].of(rows, len(savings)),
            self.options.confidence,
            (self.net.corrections if corrections is None else corrections)[rows],
            self.net.block[rows],
        )
