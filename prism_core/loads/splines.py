"""The B-spline bases of Eqs. 1 and 2, and how many splines the data support."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import orth

from prism_core.arrays import Floats

_SIZES = (4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 21, 24, 27, 32, 40, 48)


def spline_basis(points: int, splines: int) -> Floats:
    """Cubic B-splines with equally spaced knots over one day, at the middle of each of its intervals.

    Returns:
        A row per interval and a column per spline. With fewer than four splines the degree is lower.
    """
    if splines >= points:
        return np.eye(points)
    degree = min(3, splines - 1)
    knots = np.pad(np.linspace(0.0, 1.0, splines - degree + 1), degree, mode="edge")
    return BSpline.design_matrix((np.arange(points) + 0.5) / points, knots, degree).toarray()


def choose_splines(mean_kw: Floats, counts: Floats) -> int:
    """The number of splines whose class curves best predict a transformer left out of their fit.

    Args:
        mean_kw: Per transformer, its mean daily curve.
        counts: Per transformer, its customers in each class.
    """
    points = mean_kw.shape[1]
    root_size = np.sqrt(counts.sum(axis=1, keepdims=True))
    curves, span = mean_kw / root_size, orth(counts / root_size)
    leverage = np.sum(span**2, axis=1)
    has_peers = leverage < 0.99
    residual = curves - span @ (span.T @ curves)
    predicted = curves[has_peers] - residual[has_peers] / (1 - leverage[has_peers, np.newaxis])

    def error(splines: int) -> float:
        basis = orth(spline_basis(points, splines))
        if has_peers.any():
            return float(np.sum((curves[has_peers] - predicted @ basis @ basis.T) ** 2))
        # No transformer can be predicted from the others: generalised cross-validation over the points.
        return float(np.sum((curves - curves @ basis @ basis.T) ** 2) / (points - splines) ** 2)

    return min((size for size in _SIZES if size < points), key=error, default=points)
