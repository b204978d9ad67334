"""Regressing transformers' mean curves on counts that are themselves uncertain.

Arrays have a leading axis for transformers. ``curves`` has a row of coordinates for each class.
"""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Bools, Floats
from prism_core.loads.counts import Belief


def outer(rows: Floats) -> Floats:
    """Each row times its own transpose."""
    return rows[:, :, np.newaxis] * rows[:, np.newaxis, :]


def apply(matrices: Floats, rows: Floats) -> Floats:
    """Each matrix times its row."""
    return (matrices @ rows[:, :, np.newaxis])[:, :, 0]


def invert(matrices: Floats) -> Floats:
    """Each matrix's inverse."""
    return np.asarray(np.linalg.inv(matrices), dtype=np.float64)


def distances(residual: Floats, covariance: Floats) -> Floats:
    """Each row's squared Mahalanobis distance from zero."""
    return np.asarray(
        np.sum(residual * np.linalg.solve(covariance, residual[:, :, np.newaxis])[:, :, 0], axis=1)
    )


def _information(count_products: Floats, precision: Floats) -> Floats:
    """The matrix that Eq. 6 inverts: the sum of each transformer's Kronecker product of the two."""
    size = count_products.shape[1] * precision.shape[1]
    return np.tensordot(count_products, precision, (0, 0)).transpose(0, 2, 1, 3).reshape(size, size)


def solve_curves(mean: Floats, counts: Floats, count_products: Floats, precision: Floats) -> Floats:
    """Eq. 6, given the counts and their products, or the expectations of both."""
    right = counts.T @ apply(precision, mean)
    solution = np.linalg.solve(_information(count_products, precision), right.ravel())
    return np.asarray(solution, dtype=np.float64).reshape(right.shape)


@dataclass(frozen=True)
class LoadPrediction:
    """What the other transformers say that each one's mean curve should be.

    Attributes:
        curves: The class curves.
        counts: Per transformer, the expected counts at which ``residual`` is taken.
        residual: Per transformer, its mean curve less the prediction.
        covariance: Per transformer, that residual's covariance if its true counts were known.
    """

    curves: Floats
    counts: Floats
    residual: Floats
    covariance: Floats

    def _quadratics(self) -> tuple[Floats, Floats, Floats]:
        """Per transformer, the a, b and c of its squared distance d'ad - 2b'd + c at ``counts + d``."""
        precision = invert(self.covariance)
        pulled = apply(precision, self.residual)
        return (
            self.curves @ precision @ self.curves.T,
            pulled @ self.curves.T,
            np.sum(pulled * self.residual, 1),
        )

    def weigh(self, beliefs: list[Belief], freedom: float = np.inf) -> tuple[list[Belief], float]:
        """Update beliefs about the counts with the loads, whose errors are t with these degrees of freedom.

        Returns:
            The new beliefs, and the log likelihood less its normalising constant.
        """
        updated, total, dimensions = [], 0.0, self.residual.shape[1]
        for belief, centre, a, b, c in zip(beliefs, self.counts, *self._quadratics(), strict=True):
            step = belief.counts - centre
            squared = np.maximum(np.einsum("ij,ij->i", step @ a - 2 * b, step) + c, 0.0)
            deviance = squared if np.isinf(freedom) else (freedom + dimensions) * np.log1p(squared / freedom)
            posterior, log_evidence = belief.given(-deviance / 2)
            updated.append(posterior)
            total += log_evidence
        return updated, total


@dataclass(frozen=True)
class LoadRegression:
    """Class curves, their covariance, and each transformer as the others predict it.

    The covariance has the axes class, coordinate, class, coordinate.
    """

    curves: Floats
    curve_covariance: Floats
    prediction: LoadPrediction


def regress(
    mean: Floats, covariance: Floats, counts: Floats, count_covariance: Floats, curves: Floats, is_used: Bools
) -> LoadRegression:
    """Generalised least squares in which doubt about the counts is one more source of error.

    With y_i a mean curve in kW, m_i its counts and A the curves, the estimate minimises sum_i (y_i - m_i A)
    (V_i + A' C_i A)^-1 (y_i - m_i A)', where V is ``covariance`` and C is ``count_covariance`` (Eq. 6 of
    Lenzi and others, with the second term added).

    Args:
        mean: Per transformer, its mean curve.
        covariance: Of that mean curve, given the true counts.
        counts: The expected true counts, given the reported ones alone.
        count_covariance: Their covariance.
        curves: An estimate of the class curves, to turn doubt about counts into doubt about loads.
        is_used: The transformers to fit. Each is then predicted as if it had been left out.
    """
    total = covariance + curves.T @ count_covariance @ curves
    precision = invert(total) * is_used[:, np.newaxis, np.newaxis]
    matrix = _information(outer(counts), precision)
    # The ridge lets a transformer be left out even when it alone has customers of some class.
    inverse = invert(matrix + 1e-9 * np.diag(np.diag(matrix)))
    fitted = (inverse @ (counts.T @ apply(precision, mean)).ravel()).reshape(curves.shape)
    curve_covariance = inverse.reshape(curves.shape * 2)

    residual = mean - counts @ fitted
    doubt = np.tensordot(outer(counts), curve_covariance, ((1, 2), (0, 2)))
    inflation = invert(np.eye(mean.shape[1]) - doubt @ precision)
    doubt = inflation @ doubt
    prediction = LoadPrediction(
        curves, counts, apply(inflation, residual), covariance + (doubt + doubt.mT) / 2
    )
    return LoadRegression(fitted, curve_covariance, prediction)
