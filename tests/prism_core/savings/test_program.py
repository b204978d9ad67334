import numpy as np
import pytest

from prism_core.savings.program.totals import Outcomes, OwnErrors, Placebos, group_savings


def quiet(half_width):
    return OwnErrors(half_width, np.zeros(len(half_width)), np.full(len(half_width), 9.0))


def trial(rng, n_buildings, *, meters_each=3, n_comparison=40, saving=0.1):
    """Meters err by a year's drift, their building's, and a little of their own. Gives the true total too."""
    shared = rng.normal(0, 0.04)

    def group(count, first):
        building = np.repeat(np.arange(count), meters_each)
        size = rng.lognormal(8, 0.6, count)[building]
        error = shared + rng.normal(0, 0.08, count)[building] + rng.normal(0, 0.02, len(size))
        return Outcomes(error * size, size, first + building)

    own, others = group(n_buildings, 0), group(n_comparison, n_buildings)
    participant = np.repeat(np.arange(len(own)), 10)
    meter = rng.integers(len(others), size=len(participant))
    placebos = Placebos(participant, meter, np.zeros_like(meter), others[meter])
    participants = Outcomes(own.avoided + saving * own.size, own.size, own.building)
    return group_savings(participants, quiet(0.15 * own.size), placebos, 0.9), saving * own.size.sum()


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


@pytest.mark.parametrize("n_buildings", [1, 4, 60])
def test_intervals_hold_when_meters_share_drift_and_buildings(n_buildings):
    rng = np.random.default_rng(n_buildings)
    trials = [trial(rng, n_buildings) for _ in range(300)]
    assert 0.86 <= np.mean([covers(found.net.total, truth) for found, truth in trials]) <= 0.97
    assert np.mean([covers(found.net.median_percent, 10) for found, _ in trials]) >= 0.85
    assert np.mean([covers(found.gross.total, truth) for found, truth in trials]) >= 0.86
    assert np.mean([found.net.percent.value for found, _ in trials]) == pytest.approx(10, abs=1)


def pair(years_back, fractions, buildings):
    participants = Outcomes(np.array([20.0, 30.0]), np.array([100.0, 300.0]), np.arange(2))
    count = len(fractions)
    outcome = Outcomes(1000 * np.array(fractions), np.full(count, 1000.0), np.array(buildings, dtype=int))
    placebos = Placebos(np.arange(count) % 2, np.arange(count), np.array(years_back, dtype=int), outcome)
    return group_savings(participants, quiet(np.array([30.0, 90.0])), placebos, 0.9)


def test_net_savings_are_the_difference_in_differences_in_percent():
    found = pair([0, 0], [0.05, -0.01], [5, 6])
    assert found.gross.total.value == 50
    assert found.net.total.value == pytest.approx(50 - 0.05 * 100 + 0.01 * 300)
    assert found.net.percent.value == pytest.approx(found.gross.percent.value - found.comparison_percent)
    assert found.net.mean.value == pytest.approx(24)


def test_one_comparison_building_gives_no_net_savings():
    assert pair([0, 0], [0.05, -0.01], [5, 5]).net is None


def test_with_nothing_to_measure_shared_drift_the_allowance_is_added_to_the_meters_own_intervals():
    found = pair([], [], [])
    shared = 2.132 * 0.03 * np.sqrt(400**2 - 100**2 - 300**2)
    assert (found.gross_interval_method, found.net) == ("allowance", None)
    assert found.gross.total.high - 50 == pytest.approx(np.linalg.norm([30, 90, shared]), rel=1e-4)


def test_earlier_years_measure_shared_drift_when_there_is_no_comparison_group():
    calm, drifting = (pair([1, 1, 2, 2, 3, 3], [x, x, -x, -x, x, x], [0, 1] * 3) for x in (0.0, 0.09))
    assert drifting.gross_interval_method == "earlier_years"
    assert drifting.gross.total.high > 50 + 1.645 * 0.09 * 400
    assert calm.gross.total.value == 50
