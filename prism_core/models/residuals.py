"""What a fit's residuals say about its errors."""

import numpy as np

from prism_core.arrays import Floats, ratio
from prism_core.models.sample import Sample


def serial_statistics(sample: Sample, residual: Floats) -> tuple[Floats, Floats]:
    """Per series, the lag-1 autocorrelation and the Durbin-Watson statistic of the weighted residuals.

    With e[t] the residual of use per day in read t, times the root of its weight, they are

        rho = sum of e[t] x e[t - 1] / sum of e[t]^2
        d = sum of (e[t] - e[t - 1])^2 / sum of e[t]^2    (Durbin and Watson)

    Both are NaN for a perfect fit.
    """
    error = residual * np.sqrt(sample.weight)
    before, has_before = np.roll(error, 1), sample.is_kept & np.roll(sample.is_kept, 1)
    has_before[sample.offsets[:-1]] = False
    squares = sample.total(error**2)
    squares[squares <= sample.least_rss] = 0.0
    products = sample.total(np.where(has_before, error * before, 0.0))
    return ratio(products, squares), ratio(
        sample.total(np.where(has_before, (error - before) ** 2, 0.0)), squares
    )


def variance_inflation(sample: Sample, residual: Floats) -> Floats:
    """Per series, how many reads are worth one independent read: (1 + rho) / (1 - rho), and at least 1."""
    rho = np.clip(np.nan_to_num(serial_statistics(sample, residual)[0]), 0.0, 0.99)
    return (1 + rho) / (1 - rho)
