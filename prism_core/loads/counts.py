"""Distributions over a transformer's true counts: before its load is seen, and after."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import digamma, gammaln

from prism_core.arrays import Floats, Ints
from prism_core.loads.reporting import Candidates
from prism_core.loads.results import Counts

_FLAT_SHARE = 0.03
"""The prior's weight on "any mix at all", so that one unusual transformer is not pulled towards the rest."""


@dataclass(frozen=True)
class Belief:
    """A probability for each candidate row of true counts."""

    counts: NDArray[np.int32]
    log_p: Floats

    def given(self, log_likelihood: Floats) -> tuple[Self, float]:
        """Bayes' rule: the new belief, and the log of the likelihood summed over the counts."""
        joint = self.log_p + log_likelihood
        peak = joint.max()
        total = float(peak + np.log(np.exp(joint - peak).sum()))
        return type(self)(self.counts, joint - total), total

    def within(self, margin: float) -> Self:
        """Only the candidates whose log probability is within ``margin`` of the greatest."""
        is_kept = self.log_p > self.log_p.max() - margin
        return type(self)(self.counts[is_kept], self.log_p[is_kept])


def sample_of(indices: Ints, size: int) -> Ints:
    """At most ``size`` of the transformers, evenly spaced: plenty to fit a handful of parameters."""
    return indices[:: -(-len(indices) // size)]


def moments(beliefs: list[Belief]) -> tuple[Floats, Floats]:
    """Per transformer, the mean and the covariance matrix of its counts."""
    means, covariances = [], []
    for belief in beliefs:
        p = np.exp(belief.log_p)
        means.append(p @ belief.counts)
        deviation = belief.counts - means[-1]
        covariances.append((deviation.T * p) @ deviation)
    return np.array(means), np.array(covariances)


def learned_beliefs(candidates: list[Candidates]) -> list[Belief]:
    """What the reported counts say, given how the mix of classes varies over the whole network.

    The prior is Dirichlet-multinomial, fitted to all the reported counts. A flat one would keep finding
    customers of a rare class on transformers that report none.
    """
    flat = [Belief(each.counts, each.log_p - each.log_p.max()) for each in candidates]
    sample = [flat[i].within(12.0) for i in sample_of(np.arange(len(flat)), 2000)]

    def cost(log_alpha: Floats) -> tuple[float, Floats]:
        # A standard normal prior on the logs leaves a few transformers near the flat case, alpha = 1.
        alpha, value, slope = np.exp(log_alpha), float(log_alpha @ log_alpha) / 2, log_alpha.copy()
        for belief in sample:
            dirichlet, mixed = _log_prior(belief.counts, alpha)
            value -= (total := belief.given(mixed)[1])
            customers = int(belief.counts[0].sum())
            steps = digamma(np.arange(customers + 1)[:, np.newaxis] + alpha) - digamma(alpha)
            score = np.take_along_axis(steps, belief.counts, axis=0)
            score += digamma(alpha.sum()) - digamma(alpha.sum() + customers)
            slope -= alpha * (np.exp(belief.log_p + dirichlet - total) @ score)
        return value, slope

    start = np.zeros(flat[0].counts.shape[1])
    best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=[(-6, 6)] * len(start), tol=1e-5)
    return [belief.given(_log_prior(belief.counts, np.exp(best.x))[1])[0] for belief in flat]


def _log_prior(counts: NDArray[np.int32], alpha: Floats) -> tuple[Floats, Floats]:
    """The log of the prior's Dirichlet-multinomial part, and of the whole, over that of a flat prior."""
    customers, classes = int(counts[0].sum()), len(alpha)
    count = np.arange(customers + 1.0)[:, np.newaxis]
    terms = gammaln(count + alpha) - gammaln(alpha) - gammaln(count + 1)
    constant = gammaln(alpha.sum()) - gammaln(customers + alpha.sum())
    constant += gammaln(customers + classes) - gammaln(classes) + np.log(1 - _FLAT_SHARE)
    dirichlet = np.take_along_axis(terms, counts, axis=0).sum(axis=1) + constant
    return dirichlet, np.logaddexp(dirichlet, np.log(_FLAT_SHARE))


def describe_counts(
    beliefs: list[Belief], reported: Ints, confidence: float, estimated: Ints | None
) -> Counts:
    """Central intervals and probabilities. With no ``estimated``, the counts of least expected error."""
    best, low, high = (np.zeros_like(reported) for _ in range(3))
    p_reported, p_all_reported = np.zeros(reported.shape), np.zeros(len(reported))
    misreported = np.zeros(len(reported))
    tail = (1 - confidence) / 2
    for i, belief in enumerate(beliefs):
        p, expected_error = np.exp(belief.log_p), np.zeros(len(belief.log_p))
        count = np.arange(reported[i].sum() + 1)
        for c, column in enumerate(belief.counts.T):
            marginal = np.bincount(column, p, minlength=len(count))
            below = np.cumsum(marginal)
            low[i, c], high[i, c] = np.searchsorted(below, [tail, (1 - tail) * below[-1]])
            p_reported[i, c] = marginal[reported[i, c]]
            error = count * (2 * below - 1) + marginal @ count - 2 * np.cumsum(marginal * count)
            expected_error += error[column]
            misreported[i] += error[reported[i, c]] / 2
        best[i] = belief.counts[expected_error.argmin()]
        p_all_reported[i] = p[(belief.counts == reported[i]).all(axis=1)].sum()
    best = best if estimated is None else estimated
    return Counts(
        reported=reported,
        estimated=best,
        low=np.minimum(low, best),
        high=np.maximum(high, best),
        p_reported=np.minimum(p_reported, 1.0),
        p_all_reported=np.minimum(p_all_reported, 1.0),
        expected_misreported=np.maximum(misreported, 0.0),
    )
