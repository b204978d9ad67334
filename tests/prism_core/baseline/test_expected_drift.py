import numpy as np
import pytest

from prism_core.baseline.expected_drift import Described, adding_up_to, expected_drift


def pool(n_meters, seed):
    """Two cohorts that drift apart, a trait that foretells more drift, one that does not, and one unknown."""
    rng = np.random.default_rng(seed)
    cohort, traits = np.arange(n_meters) % 2, rng.normal(size=(n_meters, 3)) * [1, 1, np.nan]
    drift = np.where(cohort, 0.05, -0.02) + 0.03 * traits[:, 0]
    return Described(cohort, traits), drift, drift + 0.05 * rng.standard_t(3, n_meters)


def test_it_finds_what_meters_share_and_ignores_a_wild_one_and_repeats():
    (own, truth, _), (others, _, error) = pool(200, 0), pool(600, 1)
    error[:2] = 50.0, np.nan
    found = expected_drift(own, others, np.arange(600), error)
    assert np.sqrt(np.mean((found - truth) ** 2)) < 0.012
    again = np.append(np.arange(600), np.zeros(50, dtype=int))
    repeated = expected_drift(own, Described(others.cohort[again], others.traits[again]), again, error[again])
    np.testing.assert_allclose(repeated, found)


def test_a_cohort_with_no_comparison_meters_gets_the_median_of_all():
    others, _, error = pool(100, 1)
    own = Described(np.array([2]), np.ones((1, 3)))
    assert expected_drift(own, others, np.arange(100), error) == pytest.approx([np.median(error)])


def test_the_least_certain_parts_take_up_what_the_total_lacks():
    np.testing.assert_allclose(adding_up_to(13.0, np.array([1.0, 2.0]), np.array([1.0, 3.0])), [2, 11])
