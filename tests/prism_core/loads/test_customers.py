import numpy as np
import pytest

from prism_core.loads import Scenario
from prism_core.loads.customers import Customers, expected_customers
from prism_core.simulate.transformers import misreport
from tests.prism_core.loads.networks import HEAVY, THREE_CLASSES


@pytest.mark.parametrize("matrix", [HEAVY, THREE_CLASSES])
def test_expected_counts_are_unbiased_and_know_their_own_error(matrix):
    rng = np.random.default_rng(0)
    true = rng.multinomial(rng.integers(5, 60, 4000), rng.dirichlet([2.0] * len(matrix), 4000))
    reported = misreport(true, matrix, rng)
    customers = expected_customers(reported, matrix)
    error = customers.mean - true
    assert customers.mean.sum(axis=1) == pytest.approx(true.sum(axis=1))
    assert error.mean(axis=0) == pytest.approx(0, abs=0.01 * true.sum(axis=1).mean())
    assert np.mean(error**2) < np.mean((reported - true) ** 2)
    assert np.diag(customers.covariance.mean(axis=0)) == pytest.approx(np.mean(error**2, axis=0), rel=0.12)


def test_a_scenario_has_the_moments_of_customers_who_change_by_chance():
    rng = np.random.default_rng(0)
    before = rng.multinomial(30, [0.6, 0.1, 0.3], 100_000)
    after = (before + np.outer(rng.binomial(before[:, 0], 0.3), [-1, 0, 1])) * [1, 0.5, 1.2]
    customers = Customers(before.mean(axis=0, keepdims=True), np.cov(before.T)[np.newaxis])
    scenario = Scenario(0, 2, 0.3, {1: -0.5, 2: 0.2})
    for found, drawn in ((scenario.after(customers), after), (scenario.change(customers), after - before)):
        assert found.mean[0] == pytest.approx(drawn.mean(axis=0), abs=0.03)
        assert found.covariance[0] == pytest.approx(np.cov(drawn.T), abs=0.12)
