"""What an evaluation gives."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from prism_core.arrays import Bools, Floats, Ints
from prism_core.savings.calibration import Calibration
from prism_core.savings.columns import Columns
from prism_core.savings.intervals import Intervals, ParameterIntervals
from prism_core.savings.measure import Measured
from prism_core.savings.options import SavingsOptions
from prism_core.savings.participants import Findings, ReadSavings
from prism_core.savings.portfolio import Meters, Projects
from prism_core.savings.program import GroupSavings, Outcomes, OwnErrors, Placebos, group_savings


class Exclusion(IntEnum):
    """The first rule that kept a meter with a project from having savings, in the order applied."""

    no_reads = 0
    no_weather = 1
    short_baseline = 2
    baseline_left_out = 3
    short_reporting = 4
    not_fitted = 5
    constant_driver = 6
    included = 7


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

    def group(self, participants: Ints | None = None) -> GroupSavings:
        """Gross and net savings of some rows of ``savings``, by default all, of one fuel and unit."""
        rows = np.arange(len(self.savings)) if participants is None else participants
        savings = self.savings[rows]
        meters = self.meters[savings.meter]
        kinds = sorted({f"{fuel} in {unit}" for fuel, unit in zip(meters.fuel, meters.unit, strict=True)})
        if len(kinds) != 1:
            raise ValueError(
                f"a group needs participants of one fuel and unit, not {', '.join(kinds) or 'none'}"
            )
        terms = savings.measured.terms
        return group_savings(
            Outcomes(savings.avoided, savings.measured.size, meters.building),
            OwnErrors(
                savings.interval.half_width, terms.sampling_variance, terms.n_baseline - terms.n_parameters
            ),
            self.placebos.of(rows, len(self.savings)),
            self.options.confidence,
        )
