"""Intervals for avoided energy by every method, in one long table."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.columns import Columns, Texts
from prism_core.savings.meter.avoided import Measured
from prism_core.savings.options import FORMULA_METHODS, SavingsOptions
from prism_core.savings.uncertainty.allowance import allowance, drift_scale
from prism_core.savings.uncertainty.calibration import Calibration, error_scale
from prism_core.savings.uncertainty.formulas import GUIDELINE_CONFIDENCE, GUIDELINE_FSU, half_widths, t_value

EARLIER_YEARS_METHOD, ALLOWANCE_METHOD = "calibrated_history", "drift_allowance"


@dataclass(frozen=True)
class Intervals(Columns):
    """Per participant and method. The interval is avoided energy plus or minus ``half_width``.

    Attributes:
        participant: The participant's index.
        method: The method's name.
        half_width: At the chosen confidence.
        model_error: The part that comes from the parameters, if the method has one. Parts add in quadrature.
        noise_error: The part that comes from the reporting reads' scatter.
        half_width_68: The half width at 68% confidence.
        measurement_error: The part that comes from the meter's stated accuracy.
        block_length: Reads in a block of the block bootstrap.
    """

    participant: Ints
    method: Texts
    half_width: Floats
    model_error: Floats
    noise_error: Floats
    half_width_68: Floats
    measurement_error: Floats
    block_length: Floats

    @classmethod
    def of(
        cls,
        participant: Ints,
        method: str,
        half_width: Floats | float,
        model_error: Floats | float,
        noise_error: Floats | float,
        half_width_68: Floats | float,
        block_length: float = np.nan,
    ) -> Self:
        """Rows of one method, with no measurement error yet."""
        values = (half_width, model_error, noise_error, half_width_68, 0.0, block_length)
        count = len(participant)
        return cls(
            participant,
            np.full(count, method, dtype=object),
            *(np.full(count, x, dtype=float) for x in values),
        )

    @classmethod
    def none(cls) -> Self:
        """No rows."""
        return cls.of(np.zeros(0, dtype=np.int64), "", np.nan, np.nan, np.nan, np.nan)

    def with_measurement_error(self, measured: Measured, options: SavingsOptions) -> Self:
        """Adds each read's own error in quadrature (Eqs. 26 and 27 of the Inverse Modeling Toolkit)."""
        error = options.meter_accuracy * measured.usage_norm[self.participant]
        to_68 = t_value(np.inf, GUIDELINE_CONFIDENCE) / t_value(np.inf, options.confidence)
        return replace(
            self,
            half_width=np.hypot(self.half_width, error),
            half_width_68=np.hypot(self.half_width_68, error * to_68),
            measurement_error=error,
        )

    def headline(self, n_participants: int, wanted: str) -> Self:
        """One row for each participant, in order: the wanted method's, or else that of ``ols``."""
        row = np.zeros(n_participants, dtype=np.int64)
        for method in (
            "ols",
            *([ALLOWANCE_METHOD, EARLIER_YEARS_METHOD] if wanted == "calibrated" else []),
            wanted,
        ):
            found = np.flatnonzero(self.method == method)
            row[self.participant[found]] = found
        return self[row]

    def fsu(self, avoided: Floats) -> Floats:
        """Fractional savings uncertainty, given each participant's avoided energy; NaN where that is zero."""
        return ratio(self.half_width, np.abs(avoided[self.participant]))

    def meets_guideline_14(self, avoided: Floats) -> Bools:
        """Whether savings are positive and their uncertainty at 68% confidence is under half of them."""
        return self.half_width_68 < GUIDELINE_FSU * avoided[self.participant]


@dataclass(frozen=True)
class ParameterIntervals(Columns):
    """Per participant, bootstrap and parameter of its baseline model: the fitted value and its interval."""

    participant: Ints
    method: Texts
    parameter: Texts
    estimate: Floats
    low: Floats
    high: Floats

    @classmethod
    def none(cls) -> Self:
        """No rows."""
        texts, numbers = np.zeros(0, dtype=object), np.zeros(0)
        return cls(np.zeros(0, dtype=np.int64), texts, texts, numbers, numbers, numbers)


def formula_intervals(measured: Measured, confidence: float) -> Intervals:
    """Every closed formula for every participant."""
    parts = []
    for method in FORMULA_METHODS:
        widths, at_68 = (
            half_widths(method, measured.terms, level) for level in (confidence, GUIDELINE_CONFIDENCE)
        )
        parts.append(
            Intervals.of(
                np.arange(len(measured)), method, widths.total, widths.model, widths.noise, at_68.total
            )
        )
    return Intervals.concatenate(parts)


def allowance_intervals(rows: Ints, measured: Measured, scores: Floats, confidence: float) -> Intervals:
    """The given participants' intervals, from the allowance and the few ``scores`` at hand."""
    scale, terms = drift_scale(measured)[rows], measured.terms[rows]
    half_width, at_68 = (
        np.maximum(scale * allowance(scores, level), half_widths("ols", terms, level).total)
        for level in (confidence, GUIDELINE_CONFIDENCE)
    )
    return Intervals.of(rows, ALLOWANCE_METHOD, half_width, np.nan, np.nan, at_68)


def calibrated_intervals(calibration: Calibration, measured: Measured, confidence: float) -> Intervals:
    """The intervals of the participants that have a calibration.

    None is narrower than ``ols``: calm meters' small errors say nothing against a noisy meter's own.
    """
    rows = np.flatnonzero(calibration.is_calibrated)
    scale, found, terms = error_scale(measured)[rows], calibration[rows], measured.terms[rows]
    half_width = np.maximum(scale * found.multiplier, half_widths("ols", terms, confidence).total)
    at_68 = np.maximum(scale * found.multiplier_68, half_widths("ols", terms, GUIDELINE_CONFIDENCE).total)
    intervals = Intervals.of(rows, "calibrated", half_width, np.nan, np.nan, at_68)
    intervals.method[found.source == "earlier_years"] = EARLIER_YEARS_METHOD
    return intervals
