from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from prism_core.loads import reporting
from prism_core.loads.reporting import candidate_counts, log_factors
from tests.prism_core.loads.networks import HEAVY, LIGHT, THREE_CLASSES


def as_dict(candidates):
    return dict(zip(map(tuple, candidates.counts.tolist()), candidates.log_p, strict=True))


def enumerate_sums(rows):
    """The distribution of the counts, when each customer draws a class from a row of probabilities."""
    sums, classes = Counter(), len(rows[0])
    for drawn in product(range(classes), repeat=len(rows)):
        p = np.prod([row[c] for row, c in zip(rows, drawn, strict=True)])
        sums[tuple(drawn.count(c) for c in range(classes))] += p
    return sums


def test_h_reproduces_table_3_within_its_simulation_error():
    table_3 = [0.000, 0.002, 0.007, 0.027, 0.075, 0.166, 0.256, 0.255, 0.143, 0.051, 0.014, 0.003, 0.000]
    reported = np.array([32, 43])
    (found,) = candidate_counts(reported[np.newaxis], LIGHT)
    h = np.exp(found.log_p - log_factors(found.counts, reported, LIGHT))[np.argsort(found.counts[:, 0])]
    rounding, standard_error = 0.0005, np.sqrt(h * (1 - h) / 100_000)
    assert np.all(np.abs(h[25:38] - table_3) <= rounding + 3 * standard_error[25:38])
    assert h[29:34] == pytest.approx([0.0755, 0.1656, 0.2571, 0.2555, 0.1432], abs=5e-5)
    assert h.sum() == pytest.approx(1.0)


@given(st.lists(st.integers(0, 2), min_size=1, max_size=5), st.sampled_from([0, 1, 2]))
def test_theorem_1_and_the_convolution_agree_with_enumerating_every_customers_report(reports, seed):
    matrix = np.random.default_rng(seed).dirichlet([1, 1, 1], 3) if seed else THREE_CLASSES
    reported = np.bincount(reports, minlength=3)
    found = as_dict(candidate_counts(reported[np.newaxis], matrix)[0])
    for true, h in enumerate_sums((matrix / matrix.sum(axis=0)).T[reports]).items():
        direct = enumerate_sums(np.repeat(matrix, true, axis=0))[tuple(reported)]
        assert h * np.exp(log_factors(np.array([true]), reported, matrix)[0]) == pytest.approx(direct)
        assert np.exp(found.get(true, -np.inf)) == pytest.approx(direct)


def test_probabilities_stay_exact_far_into_the_tail_for_a_large_transformer():
    (found,) = candidate_counts(np.array([[700, 300]]), HEAVY)
    log_p, kept = as_dict(found), np.arange(701)
    for first in (400, 640, 850):
        direct = binom.pmf(kept, first, 0.95) @ binom.pmf(700 - kept, 1000 - first, 0.25)
        assert log_p[first, 1000 - first] == pytest.approx(np.log(direct))


def test_pruning_keeps_the_likely_counts_though_they_are_far_out_in_the_tail_of_h(monkeypatch):
    reported = np.array([[260, 10, 10]])
    matrix = np.array([[0.98, 0.01, 0.01], [0.4, 0.6, 0.0], [0.4, 0.0, 0.6]])
    (pruned,) = candidate_counts(reported, matrix)
    monkeypatch.setattr(reporting, "_WHOLE_TABLE", 10**6)
    (whole,) = candidate_counts(reported, matrix)
    likely = {counts: value for counts, value in as_dict(whole).items() if value > whole.log_p.max() - 15}
    log_h = whole.log_p - log_factors(whole.counts, reported[0], matrix)

    assert log_h[whole.log_p.argmax()] < log_h.max() - 40
    assert len(pruned.counts) < len(whole.counts) / 2
    found = as_dict(pruned)
    assert [found[counts] for counts in likely] == pytest.approx(list(likely.values()), abs=1e-4)


def test_a_simulated_h_agrees_with_the_exact_one():
    reported = np.array([30, 12, 5])
    exact = as_dict(candidate_counts(reported[np.newaxis], THREE_CLASSES)[0])
    simulated = reporting._simulate(reported, THREE_CLASSES, 100_000)
    best = sorted(exact, key=exact.get)[-10:]
    assert not simulated.is_exact
    assert [as_dict(simulated)[counts] for counts in best] == pytest.approx(
        [exact[c] for c in best], abs=0.08
    )
