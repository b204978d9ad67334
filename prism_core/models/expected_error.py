"""How wrong to expect a fit to be next year, by rules measured on real buildings.

A fit's own statistics know only its own year. Real buildings also drift, the calmest included, so each rule
has a floor. ``python -m benchmarks.expected_error`` checks them.
"""

from dataclasses import replace

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, ratio
from prism_core.models.tables import FitTable

SENSITIVE_NAC_SHARE = 0.1

_READ_DRIFT, _READ_SCATTER, _READ_UNSEEN = 0.07, 1.1, 0.2
"""Next year's CV(RMSE) adds in quadrature a floor, and these multiples of the fit's own CV(RMSE) and of the
share of the year that it has not seen."""

_TOTAL_DRIFT, _TOTAL_SAMPLING, _TOTAL_DISPUTED, _TOTAL_UNSEEN = 0.025, 1.15, 0.8, 0.03
"""The median error of next year's total is the sum of a floor, and these multiples of NAC's relative standard
error, of how far robust fitting moved NAC, and of the share of the year unseen."""

_TAIL_POWER = 0.6
"""The error of a total is log-logistic: its quantile at p is the median times (p / (1 - p)) to this power."""


def with_expected_errors(fits: FitTable, confidence: float) -> FitTable:
    """The fits with ``expected_cv_rmse``, ``expected_annual_error`` and ``is_nac_sensitive`` filled in.

    With u the share of a year that a fit has not seen, m the share by which robust fitting moved NAC, and c
    the confidence, these are, as shares of use and per series:

        expected_cv_rmse = sqrt(0.07^2 + (1.1 x cv_rmse)^2 + (0.2 x u)^2)
        expected_annual_error = (0.025 + 1.15 x nac_se / |nac| + 0.8 x m + 0.03 x u) x (c / (1 - c))^0.6

    The second is never less than m.
    """
    unseen = np.maximum(1 - fits.n_days / DAYS_PER_YEAR, 0.0)
    size = np.maximum(np.abs(fits.nac), np.abs(fits.nac_ordinary))
    moved = np.nan_to_num(ratio(np.abs(fits.nac - fits.nac_ordinary), size, 0.0))
    error_of_mean = fits.cv_rmse * np.sqrt(ratio(fits.variance_inflation, fits.n_reads))
    sampling = np.where(np.isnan(fits.nac), error_of_mean, ratio(fits.nac_se, np.abs(fits.nac)))
    median = _TOTAL_DRIFT + _TOTAL_SAMPLING * sampling + _TOTAL_DISPUTED * moved + _TOTAL_UNSEEN * unseen
    return replace(
        fits,
        expected_cv_rmse=np.hypot(_READ_SCATTER * fits.cv_rmse, np.hypot(_READ_DRIFT, _READ_UNSEEN * unseen)),
        expected_annual_error=np.maximum(median * (confidence / (1 - confidence)) ** _TAIL_POWER, moved),
        is_nac_sensitive=moved > SENSITIVE_NAC_SHARE,
    )
