"""The lasting model's covariance: how far a transformer's mean curve strays from its classes' curves.

For transformer i it is ``size[i] * (lasting + shortfall[i] * daily)``. The size counts its customers, each
weighted by how variable the class is. ``lasting`` is a full matrix, that of a transformer with the longest
record; ``shortfall`` adds the day-to-day variation that a shorter record has not averaged away.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize

from prism_core.arrays import Bools, Floats
from prism_core.loads.counts import sample_of
from prism_core.loads.regression import distances, invert
from prism_core.loads.sufficient_statistics import Summary

_SIZE_VARIATION = 0.5
"""The prior guess at the coefficient of variation of customers' sizes within a class."""

_PRIOR_TRANSFORMERS = 2
"""For each coordinate, how many transformers' worth of weight the structured covariance has."""


@dataclass(frozen=True)
class LoadSpread:
    """The covariance described above, and the structured matrix ``target`` that ``lasting`` shrinks to.

    Attributes:
        class_weight: Per class, one customer's part in ``size``.
        is_used: The transformers that the matrices are estimated from.
        own_part: Per transformer, what it adds to the sum of products behind ``lasting``.
    """

    class_weight: Floats
    size: Floats
    shortfall: Floats
    daily: Floats
    target: Floats
    lasting: Floats
    is_used: Bools
    own_part: Floats

    @property
    def prior_weight(self) -> int:
        """The weight of ``target``, in transformers."""
        return _PRIOR_TRANSFORMERS * len(self.target)

    @property
    def freedom(self) -> int:
        """The degrees of freedom behind ``lasting``: each class curve costs one transformer."""
        return max(int(self.is_used.sum()) - len(self.class_weight), 0) + self.prior_weight

    def covariance(self) -> Floats:
        """Per transformer, the covariance of its mean curve."""
        return self._scaled(self.lasting)

    def covariance_from_others(self) -> Floats:
        """The same with each transformer's own part taken out, so that an odd one cannot excuse itself."""
        others = self.freedom - self.is_used[:, np.newaxis, np.newaxis]
        # The directions in which an estimated matrix looks tightest are tight partly by luck.
        luck = len(self.lasting) * (self.freedom - self.prior_weight) / self.freedom**2
        return self._scaled((self.freedom * self.lasting - self.own_part) / others / (1 - luck))

    def updated(self, residual_products: Floats) -> Self:
        """The EM step for ``lasting``, given the expected outer product of each residual."""
        size = self.size[:, np.newaxis, np.newaxis]
        gain = self.lasting @ invert(self.covariance() / size)
        part = gain @ (residual_products / size) @ gain.mT + self.lasting - gain @ self.lasting
        part = (part + part.mT) / 2 * self.is_used[:, np.newaxis, np.newaxis]
        lasting = (part.sum(axis=0) + self.prior_weight * self.target) / self.freedom
        return replace(self, lasting=lasting, own_part=part)

    def log_penalty(self) -> float:
        """The term that, added to the log likelihood, ``updated`` cannot lower."""
        log_volume = (self.freedom - self.is_used.sum()) * np.linalg.slogdet(self.lasting).logabsdet
        return (
            -float(log_volume + self.prior_weight * np.trace(np.linalg.solve(self.lasting, self.target))) / 2
        )

    def _scaled(self, lasting: Floats) -> Floats:
        return self.size[:, np.newaxis, np.newaxis] * (
            lasting + np.multiply.outer(self.shortfall, self.daily)
        )


def daily_covariance(summary: Summary, size: Floats, is_used: Bools) -> Floats:
    """The day-to-day covariance for a size of one, shrunk towards the shape of the paper's perturbations.

    It is (S + p * level * shape) / (n + p), in kW squared, where S sums the transformers' scatter matrices
    over their sizes, n is its degrees of freedom, and p the number of coordinates.
    """
    freedom, dimensions = int((summary.days[is_used] - 1).sum()), len(summary.eigenvalues)
    pooled = np.tensordot(1 / size[is_used], summary.scatter[is_used], 1)
    level = max(np.trace(pooled) / max(freedom, 1) / dimensions, summary.least_variance / size.mean())
    shape = np.diag(0.9 * summary.eigenvalues / summary.eigenvalues.mean() + 0.1)
    return np.asarray((pooled + dimensions * level * shape) / (freedom + dimensions))


def structured_spread(
    summary: Summary, counts: Floats, count_covariance: Floats, curves: Floats, is_used: Bools
) -> LoadSpread:
    """Fit a covariance with so few parameters that a handful of transformers can support it.

    Customers differ from their class in size, which moves a load along the class curves, and in habits,
    which move it as one day differs from the next. The first is what looks most like a miscount.
    """
    (transformers, classes), dimensions = counts.shape, curves.shape[1]
    customers = counts.sum(axis=1)
    share = counts[is_used].sum(axis=0) / customers[is_used].sum()
    daily = daily_covariance(summary, customers, is_used)
    shortfall = np.maximum(1 / summary.days - 1 / summary.days[is_used].max(), 0.0)
    floor = summary.least_variance / customers.mean()
    by_size = _SIZE_VARIATION**2 * (curves.T * share) @ curves

    rows = sample_of(np.flatnonzero(is_used), 200)
    # Residuals from a fit are smaller than errors, by the degrees of freedom that it used.
    freedom_share = max(is_used.sum() - classes, 1) / is_used.sum()
    residual = (summary.mean - counts @ curves)[rows] / np.sqrt(freedom_share)
    from_counts = curves.T @ count_covariance[rows] @ curves
    by_habit = daily * max(np.mean(residual**2 / customers[rows, np.newaxis]), floor) / np.diag(daily).mean()
    # Before the data speak, a class's variance is taken to grow in step with its load.
    level = np.linalg.norm(curves, axis=1) + np.sqrt(floor)
    level = np.maximum(level / (share @ level), 0.5)

    def parts(logs: Floats) -> tuple[Floats, Floats]:
        weight = level * np.exp(logs[2:])
        target = np.exp(logs[0]) * by_habit + np.exp(logs[1]) * by_size + floor * np.eye(dimensions)
        return weight / (share @ weight), target

    def cost(logs: Floats) -> float:
        weight, target = parts(logs)
        per_size = target + np.multiply.outer(shortfall[rows], daily)
        total = (counts[rows] @ weight)[:, np.newaxis, np.newaxis] * per_size + from_counts
        deviance = np.linalg.slogdet(total).logabsdet.sum() + distances(residual, total).sum()
        return float(freedom_share * deviance + np.sum((logs / prior_sd) ** 2)) / len(rows)

    prior_sd = np.concatenate([[5.0, 1.5], np.full(classes, 0.5)])
    bounds = [(-20.0, 5.0)] * 2 + [(-4.0, 4.0)] * classes
    weight, target = parts(
        minimize(cost, np.zeros(2 + classes), method="L-BFGS-B", bounds=bounds, tol=1e-5).x
    )
    size = counts @ weight
    own_part = np.zeros((transformers, dimensions, dimensions))
    return LoadSpread(
        weight, size, shortfall, daily_covariance(summary, size, is_used), target, target, is_used, own_part
    )
