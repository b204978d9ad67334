"""Synthetic bills with no true saving, and something awkward about them."""

from dataclasses import replace

import numpy as np
import pytest

from prism_core.models import FitOptions
from prism_core.savings.eligibility import Fate
from tests.prism_core.savings.builders import homes, ints, left_out, times


def percent(found):
    return 100 * found.savings.avoided / found.savings.measured.size


@pytest.fixture(scope="module", params=[0.03, 0.0])
def noisy_among_calm(request):
    return homes(100, 60, noise=np.repeat([0.15, request.param], [100, 60])[:, np.newaxis]).evaluate()


def test_calm_calibration_meters_do_not_narrow_a_noisy_meters_interval(noisy_among_calm):
    savings, intervals = noisy_among_calm.savings, noisy_among_calm.intervals.every
    assert set(savings.interval.method) == {"calibrated"}
    assert np.mean(np.abs(savings.avoided) <= savings.interval.half_width) >= 0.85
    assert (savings.interval.half_width_68 >= intervals.half_width_68[intervals.method == "ols"]).all()


def test_a_group_of_one_building_allows_for_its_own_error(noisy_among_calm):
    groups = [noisy_among_calm.group(ints(row)) for row in range(100)]
    for totals in ([group.net.total for group in groups], [group.gross.total for group in groups]):
        assert 0.85 <= np.mean([total.low <= 0 <= total.high for total in totals]) <= 0.98


@pytest.mark.parametrize("robust", ["screened", "huber"])
@pytest.mark.parametrize("bills", [[3], [0], [6], [3, 9], [0, 5], [6, 7], [3, 4, 9]])
def test_tenfold_baseline_bills_are_counted_and_not_paid_as_savings(bills, robust):
    found = times(homes(20), bills, 10).evaluate(fit_options=FitOptions(robust=robust))
    assert np.abs(percent(found)).max() < 6
    assert (left_out(found, "implausible_read", "n_reads") == len(bills)).all()


def test_a_bill_that_only_the_model_finds_implausible_is_left_out_of_the_balance():
    found = times(homes(20), [3], 3.8).evaluate(fit_options=FitOptions(model="hdd", robust="huber"))
    is_found = left_out(found, "implausible_read", "n_reads") == 1
    assert is_found.sum() >= 15
    assert np.abs(percent(found)[is_found]).max() < 6


def test_without_robust_fitting_a_tenfold_bill_counts():
    found = times(homes(5), [3], 10).evaluate(fit_options=FitOptions(robust="off"))
    assert (percent(found) > 20).all()


@pytest.mark.parametrize(("month", "factor"), [(7, 0.25), (9, 6)])
def test_an_odd_month_that_comes_every_year_makes_no_savings(month, factor):
    found = times(homes(40), [month, month + 12], factor).evaluate()
    findings = found.savings.findings
    assert abs(percent(found).mean()) < 1
    assert abs((findings.normalized_savings / findings.normal.before).mean()) < 0.015
    assert not left_out(found, "implausible_read").any()


def test_a_low_month_that_does_not_recur_stays_set_aside():
    found = times(homes(40), [3], 0.25).evaluate()
    assert abs(percent(found).mean()) < 1
    assert left_out(found, "implausible_read", "n_reads").mean() > 0.9


def test_a_driver_beyond_the_baselines_is_counted_and_one_that_never_varied_gives_no_savings():
    program, varied = homes(4), np.tile([70.0, 90, 80], 4)
    occupancy = np.r_[[80.0] * 12, [40] * 12, [80] * 24, varied, varied / 2, varied, varied]
    reads = replace(
        program.reads, usage=program.reads.usage * occupancy / 80, drivers=occupancy[:, np.newaxis]
    )
    options = FitOptions(drivers=("occupancy",), level_drivers=("occupancy",))
    found = replace(program, reads=reads).evaluate(fit_options=options)
    assert list(found.eligible.fate) == [Fate.constant_driver] + [Fate.included] * 3
    assert list(found.savings.findings.extrapolated_driver_days) == [0, 365, 0]


@pytest.mark.parametrize(("bills", "factor"), [(list(range(16, 24)), 3), (list(range(12, 24)), 4)])
def test_a_comparison_meter_that_dominates_is_named_with_its_effect(bills, factor):
    program = homes(10, 20)
    clean, spoiled = program.evaluate().group(), times(program, bills, factor, meters=12).evaluate().group()
    assert clean.dominant_comparisons == {}
    moved = spoiled.net.percent.value - clean.net.percent.value
    assert spoiled.dominant_comparisons == {12: pytest.approx(moved, rel=0.1)}


def test_a_home_near_net_zero_keeps_its_balance_in_normalised_savings():
    program = homes(20, noise=0.01)
    usage = program.reads.usage - program.reads.usage.sum() / program.reads.days.sum() * program.reads.days
    usage[15::24] += 1000
    findings = program.with_usage(usage).evaluate(trusted=np.arange(20)).savings.findings
    assert findings.normalized_savings.mean() == pytest.approx(-1000, rel=0.1)


@pytest.mark.parametrize(("estimates", "factor"), [([4, 5], 0.3), ([7], 0.05), ([3], 2.2)])
def test_unmarked_estimates_and_the_bill_that_corrects_them_all_count(estimates, factor):
    program = homes(20)
    usage = program.reads.usage.reshape(-1, 24).copy()
    usage[:, estimates[-1] + 1] += (1 - factor) * usage[:, estimates].sum(axis=1)
    usage[:, estimates] *= factor
    found = program.with_usage(usage.ravel()).evaluate()
    assert abs(percent(found).mean()) < 1.5
    assert not left_out(found, "implausible_read").any()


def test_meters_that_read_zero_are_less_sure_than_calm_matches_would_make_them():
    def half_width(noise):
        program = homes(30, 40, noise=np.repeat([noise, 0.02], [30, 40])[:, np.newaxis])
        percent = times(program, slice(12, 24), 0, meters=slice(30)).evaluate().group().net.percent
        return percent.high - percent.value

    assert half_width(0.15) > 3 * half_width(0.02)
