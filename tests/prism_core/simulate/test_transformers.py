import numpy as np
import pytest

from prism_core.loads.splines import spline_basis
from prism_core.simulate.transformers import example_curves, simulate_transformers

CURVES = np.array(list(example_curves(24).values())[:2])


def test_loads_have_the_mean_and_covariance_of_equation_4():
    data = simulate_transformers(
        CURVES, [[30, 10]], days=20_000, daily_variance=[0.1, 0.4], noise_variance=2.0
    )
    psi = spline_basis(24, 9)
    assert data.load_kw.mean(axis=0) == pytest.approx(np.array([30, 10]) @ CURVES, abs=0.08)
    assert np.cov(data.load_kw.T) == pytest.approx(7 * psi @ psi.T + 2 * np.eye(24), abs=0.25)


def test_lasting_differences_repeat_every_day():
    quiet = {"daily_variance": 0.0, "noise_variance": 0.0}
    data = simulate_transformers(
        CURVES, [[30, 10]] * 2, days=2, lasting_variance=0.1, size_variation=0.3, **quiet
    )
    assert np.array_equal(data.load_kw[0], data.load_kw[1])
    assert not np.allclose(data.load_kw[0], data.load_kw[2])


def test_reports_follow_the_matrix_and_keep_each_total():
    data = simulate_transformers(CURVES, [[30, 10]] * 3000, misreporting=[[0.9, 0.1], [0.0, 1.0]], days=1)
    assert np.all(data.reported.sum(axis=1) == 40)
    assert data.reported.mean(axis=0) == pytest.approx([27, 13], abs=0.1)


def test_the_seed_fixes_the_loads():
    first, again, other = (simulate_transformers(CURVES, [[3, 4]], seed=seed).load_kw for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
