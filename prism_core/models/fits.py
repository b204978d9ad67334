"""What fitting a batch gives."""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Floats, Ints
from prism_core.models.day_types import DAY_TYPES
from prism_core.models.options import FitOptions
from prism_core.models.tables import (
    EMPTY,
    MODELS,
    PARAMETERS,
    CandidateTable,
    Codes,
    CoefficientTable,
    FitTable,
    IntervalTable,
    ResidualTable,
)

AUTO_MODELS = ("mean", "hdd", "cdd", "hdd_cdd")
DAY_TYPE_TERMS = tuple(
    f"{day_type}_{parameter}"
    for parameter in ("base_load", "heating_slope", "cooling_slope")
    for day_type in DAY_TYPES
)


def candidate_models(options: FitOptions) -> tuple[str, ...]:
    """The forms that the options allow."""
    return AUTO_MODELS if options.model == "auto" else (options.model,)


@dataclass(frozen=True)
class Fits:
    """The fit of every series in a batch, in flat arrays. A series with no fit has NaN throughout.

    The five result tables are ``summary``, ``residuals``, ``candidates``, ``intervals`` and ``coefficients``.

    Attributes:
        options: The options that gave these fits.
        summary: Per series, its parameters, statistics, NAC and flags.
        residuals: Per read, its prediction and weight.
        parameters: Per series, a row in the order of ``parameter_names``. A term that the fit lacks has a
            coefficient of 0 and a reference temperature of NaN.
        covariance: Per series, the covariance of ``parameters`` if reads are independent, with zeros for
            those absent or undetermined. The standard errors in ``summary`` also allow for autocorrelation.
        residual_variance: Per series, the variance of use per day in a read whose period weight is 1.
        degrees_of_freedom: Per series, reads kept less parameters.
        day_type_means: Per series and day-type term, the average about which the term is measured.
        least_fitted: Per series, the floor on fitted use per day under ``days_over_fitted``.
        candidate_rmse: Per series and candidate form, its expected error.
        candidate_loss: Per series and candidate form, the code of why it lost.
        limits: Per series, parameter and method, an interval's two ends. Empty before ``reweight``.
    """

    options: FitOptions
    summary: FitTable
    residuals: ResidualTable
    parameters: Floats
    covariance: Floats
    residual_variance: Floats
    degrees_of_freedom: Ints
    day_type_means: Floats
    least_fitted: Floats
    candidate_rmse: Floats
    candidate_loss: Codes
    limits: Floats

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """``PARAMETERS``, the drivers, and then the day-type terms if the batch has daily series."""
        return (*PARAMETERS, *self.options.drivers, *DAY_TYPE_TERMS)[: self.parameters.shape[1]]

    @property
    def candidates(self) -> CandidateTable:
        """What each form scored, and why it lost."""
        fitted = np.flatnonzero(self.summary.model != EMPTY)
        models = np.array([MODELS.index(name) for name in candidate_models(self.options)], dtype=np.int8)
        loss = self.candidate_loss[fitted].ravel()
        return CandidateTable(
            series=np.repeat(fitted, len(models)),
            model=np.tile(models, len(fitted)),
            expected_rmse=self.candidate_rmse[fitted].ravel(),
            is_chosen=loss == EMPTY,
            reason=loss,
        )

    @property
    def intervals(self) -> IntervalTable:
        """Each parameter's confidence interval by each method that applies."""
        low, high = self.limits[..., 0], self.limits[..., 1]
        exists = ~np.isnan(low)
        series, parameter, method = np.nonzero(exists)
        return IntervalTable(
            series, parameter.astype(np.int8), method.astype(np.int8), low[exists], high[exists]
        )

    @property
    def coefficients(self) -> CoefficientTable:
        """The drivers' and day types' coefficients."""
        first, n_drivers = len(PARAMETERS), len(self.options.drivers)
        values = self.parameters[:, first:]
        variance = np.diagonal(self.covariance, axis1=1, axis2=2)[:, first:]
        is_driver = np.arange(values.shape[1]) < n_drivers
        is_estimated = (values != 0) | (variance > 0)
        series, term = np.nonzero(~np.isnan(values) & (is_driver | is_estimated))
        error = np.sqrt(variance[series, term] * self.summary.variance_inflation[series])
        return CoefficientTable(
            series=series,
            term=term.astype(np.int8),
            coefficient=values[series, term],
            coefficient_se=np.where(is_estimated[series, term], error, np.inf),
            terms=(*self.options.drivers, *DAY_TYPE_TERMS),
        )
