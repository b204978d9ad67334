"""Daily curves reduced to what the likelihoods need, in the rotated basis of section 4."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from prism_core.arrays import Floats, Ints, offsets_of
from prism_core.loads.splines import spline_basis


@dataclass(frozen=True)
class Summary:
    """Each transformer's days, as coordinates in one orthonormal basis that spans both sets of splines.

    Attributes:
        basis: Points by coordinates. The eigenvectors of the perturbations' covariance come first.
        eigenvalues: Per coordinate, the diagonal of the paper's Gamma; zero beyond the perturbations' span.
        curve_span: Coordinates by splines: an orthonormal basis of the class curves' span.
        days: Per transformer, its number of days.
        mean: Per transformer, the coordinates of its mean curve.
        scatter: Per transformer, the sums of squares and products of its days about that mean.
        outside: Per transformer, the sum of squares that lies outside the basis, over all its days.
        least_variance: A floor, in kW squared, so that loads with no noise at all can be fitted.
    """

    basis: Floats
    eigenvalues: Floats
    curve_span: Floats
    days: Ints
    mean: Floats
    scatter: Floats
    outside: Floats
    least_variance: float

    @property
    def spare_points(self) -> int:
        """The dimensions of a day that lie outside the basis, and so hold only noise."""
        return int(self.basis.shape[0] - self.basis.shape[1])


def mean_curves(load_kw: Floats, transformer: Ints) -> Floats:
    """Per transformer, the mean of its rows of ``load_kw``."""
    share = 1 / np.bincount(transformer)[transformer]
    return np.asarray(sparse.csr_array((share, (transformer, np.arange(len(transformer))))) @ load_kw)


def summarise(load_kw: Floats, transformer: Ints, splines: int, perturbation_splines: int) -> Summary:
    """Rotate daily curves (a row each, with its transformer's index) and sum them by transformer."""
    points = load_kw.shape[1]
    curve_basis = orth(spline_basis(points, splines))
    basis, singular, _ = np.linalg.svd(spline_basis(points, perturbation_splines), full_matrices=False)
    rest, size, _ = np.linalg.svd(curve_basis - basis @ (basis.T @ curve_basis), full_matrices=False)
    basis = np.hstack([basis, rest[:, size > 1e-6]])

    rotated = load_kw @ basis
    days = np.bincount(transformer)
    mean = mean_curves(rotated, transformer)
    deviations = (rotated - mean[transformer])[np.argsort(transformer, kind="stable")]
    return Summary(
        basis=basis,
        eigenvalues=np.pad(singular**2, (0, basis.shape[1] - len(singular))),
        curve_span=basis.T @ curve_basis,
        days=days,
        mean=mean,
        scatter=np.array([own.T @ own for own in np.split(deviations, offsets_of(days)[1:-1])]),
        outside=np.asarray(
            np.bincount(transformer, np.sum((load_kw - rotated @ basis.T) ** 2, axis=1)), float
        ),
        least_variance=1e-6 * float(np.median(np.abs(load_kw[load_kw != 0]))) ** 2,
    )


def day_shifts(load_kw: Floats, transformer: Ints, day: Ints) -> Floats:
    """Per transformer, how far in kW its own days lift its mean curve above that of the average day.

    A transformer logged only in a cold week would otherwise seem to have more electric heating. Each day has
    one curve, shared by all transformers in proportion to their loads and fitted beside a curve for each
    transformer. The shifts are zero when all have the same days, and between groups with no day in common.
    """
    _, column = np.unique(day, return_inverse=True)
    level = mean_curves(np.abs(load_kw).mean(axis=1, keepdims=True), transformer)
    deviation = load_kw - mean_curves(load_kw, transformer)[transformer]
    deviation /= np.where(level > 0, level, 1.0)[transformer]

    has_day = sparse.csr_array((np.ones(len(day)), (transformer, column)))
    share = sparse.diags_array(1 / np.bincount(transformer)) @ has_day
    seen = np.bincount(column)
    # The ridge of one transformer a day keeps a day that few saw from taking on their noise.
    normal = np.diag(seen + 1.0) - (has_day.T @ share).toarray()
    effect = np.linalg.solve(normal, mean_curves(deviation, column) * seen[:, np.newaxis])
    return np.asarray(level * (share @ effect - np.average(effect, axis=0, weights=seen)))
