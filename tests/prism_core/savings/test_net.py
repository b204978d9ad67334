"""Net savings of synthetic programs whose truth is known, and the properties that they must have."""

from dataclasses import replace

import numpy as np
import pytest

from prism_core.savings import SavingsOptions
from prism_core.savings.program import sensitivity
from tests.prism_core.savings.builders import day, homes, program_of, projects_of, times

AFTER = slice(12, 24)
TRIAL = SavingsOptions(design="randomized")


def net(program, **arguments):
    return program.evaluate(**arguments).group().net


def saving(n_participants, n_others, share=0.1, **more):
    return times(homes(n_participants, n_others, **more), AFTER, 1 - share, meters=slice(n_participants))


def disturbed(program, kind, rng):
    """Every fifth meter of each group suffers it."""
    usage, month = program.reads.usage.reshape(-1, 24).copy(), rng.integers(15, 20)
    if kind == "lockdown":
        usage[:, month : month + 3] -= 200
    elif kind == "move_outs":
        usage[::5, month : month + 2] -= 400
        usage[::5, month + 2 :] = np.nan
    elif kind == "typos":
        usage[::5, rng.integers(24)] *= 10
    else:
        usage[::5, {"dead_later": month, "dead_at_once": 12}[kind] :] = 0
    return program.with_usage(usage.ravel())


@pytest.mark.parametrize("design", ["matched", "randomized"])
@pytest.mark.parametrize("kind", ["lockdown", "move_outs", "typos", "dead_later", "dead_at_once"])
def test_the_same_disturbance_in_both_groups_leaves_net_savings_unchanged(kind, design):
    program, options = homes(40, 80, noise=0.02), SavingsOptions(design=design)
    found = net(disturbed(program, kind, np.random.default_rng(len(kind))), options=options)
    assert found.percent.value == pytest.approx(
        net(program, options=options).percent.value, abs=4 if kind == "dead_at_once" else 0.6
    )


@pytest.mark.parametrize("seed", range(3))
def test_swapping_the_arms_of_a_trial_changes_only_the_sign(seed):
    program = disturbed(saving(50, 50, 0.03), "move_outs", np.random.default_rng(seed))
    swapped = replace(program, projects=projects_of(range(50, 100)))
    one, other = (net(each, options=TRIAL).percent for each in (program, swapped))
    assert one.times(-1) == pytest.approx(other, abs=0.03)


@pytest.mark.parametrize("meter", [3, 130])
@pytest.mark.parametrize(("bills", "factor"), [(AFTER, 0), (AFTER, 2), (slice(16, 21), -0.5), ([4], 100)])
def test_one_meter_of_a_hundred_moves_a_total_by_about_one_meters_worth(meter, bills, factor):
    program = saving(100, 100)
    moved = net(times(program, bills, factor, meters=meter)).total.value - net(program).total.value
    assert abs(moved) < 2 * program.reads.usage[:12].sum()


def test_both_arms_of_a_trial_keep_the_homes_that_join_another_program():
    rebates = np.arange(0, 120, 6)
    program = times(saving(60, 60, 0.015, noise=0.01), AFTER, 0.85, meters=rebates)
    found = net(program, options=TRIAL, other_projects=projects_of(rebates))
    assert found.percent.value == pytest.approx(1.5, abs=0.2)


@pytest.mark.parametrize(("claims", "share"), [((np.nan, np.nan), 1 / 2), ((300, 100), 3 / 4), ((300, 0), 1)])
def test_a_saving_that_two_programs_claim_is_shared_by_their_claims_or_else_equally(claims, share):
    program = times(saving(10, 30, 0.2), AFTER, 0.95)
    more = {"claimed": np.full(40, claims[0]), "other_claims": np.full(10, claims[1])}
    whole, found = program.evaluate(), program.evaluate(other_projects=projects_of(range(10)), **more)
    assert found.group().net.total.value == pytest.approx(share * whole.group().net.total.value)
    assert found.annual().net.total.value == pytest.approx(share * whole.annual().net.total.value)


def test_a_later_program_shares_only_the_months_after_its_works():
    program = times(saving(5, 0, noise=0.0), slice(18, 24), 8 / 9)
    found = program.evaluate(other_projects=projects_of(range(5), "2022-07-01"))
    assert found.group().gross.percent.value == pytest.approx(10, abs=0.01)


def test_an_attribute_that_predicts_the_pools_errors_is_matched_on_unasked():
    trade = np.r_[np.zeros(20), np.arange(120) % 4].astype(int)
    program = times(saving(20, 120), slice(14, 20), 0.6, meters=trade == 0)
    found = program.evaluate(attributes={"trade": trade, "colour": np.arange(140) % 3})
    truth = program.reads.usage.reshape(-1, 24)[:20, 12:].sum() / 9
    assert list(found.net.group.strata.found) == ["trade"]
    assert found.group().net.total.value == pytest.approx(truth, rel=0.06)


def test_a_plant_among_homes_has_no_net_savings_and_the_homes_keep_theirs():
    found = times(saving(21, 60), slice(None), 200, meters=20).evaluate()
    assert np.isnan(found.net.by_meter).tolist() == [False] * 20 + [True]
    assert (found.group().n_net, found.group().net.percent.value) == (20, pytest.approx(10, abs=0.6))


def test_drift_is_taken_off_in_the_year_in_which_it_happened():
    program = program_of(20, 40, saving=0.0, noise=0.01, kinds=("heating",), n_reads=49)
    reads = program.reads
    year = np.clip(((reads.start_day + reads.end_day) / 2 - day("2022-01-01")) // 365.25 + 1, 0, 3).astype(
        int
    )
    unsaved = reads.usage * 0.95**year
    saved = unsaved * np.array([0, 0.15, 0.1, 0.05])[year] * (reads.series < 20)
    found = program.with_usage(unsaved - saved).evaluate(options=SavingsOptions(reporting_months=36))
    years = [found.year(number).net for number in (1, 2, 3)]
    assert [each.percent.value for each in years] == pytest.approx([14.1, 8.8, 4.1], abs=0.5)
    assert sum(each.total.value for each in years) == pytest.approx(found.group().net.total.value)


def test_where_project_dates_are_late_the_interval_holds_the_answer_from_an_earlier_baseline():
    program = program_of(
        30, 90, saving=0.0, noise=0.03, kinds=("heating",), first_date="2019-06-01", n_reads=45
    )
    is_saving = (program.reads.series < 30) & (program.reads.start_day >= day("2021-08-01"))
    found = program.with_usage(program.reads.usage * (1 - 0.2 * is_saving)).evaluate()
    assert found.group().net.percent.value < 17 < 20 < found.group().net.percent.high
    [earlier] = (each for each in found.choices if each.setting == "baseline_gap_months")
    assert [each.net_percent.value for each in earlier.results.values()] == pytest.approx([20], abs=1)
    assert program.evaluate().from_earlier_baseline == {}


def test_net_and_annual_savings_agree_when_homes_stood_empty_before_the_works():
    found = times(saving(20, 60), slice(9, 12), 0.5, meters=slice(20)).evaluate()
    assert found.annual().net.percent.value == pytest.approx(found.group().net.percent.value, abs=3)


@pytest.mark.parametrize(
    "estimator", ["matching", "difference_in_differences", "fixed_effects", "lagged_use"]
)
def test_the_estimator_setting_chooses_the_headline(estimator):
    program, kind = program_of(20, 60, drift=0.05), ("electricity", "kWh")
    [wanted] = (each for each in program.evaluate().estimators(kind) if each.name == estimator)
    found = program.evaluate(options=SavingsOptions(estimator=estimator))
    assert found.group().net.total == pytest.approx(wanted.total)
    assert found.net.by_stretch.sum() == pytest.approx(wanted.total.value)


def test_each_row_of_the_sensitivity_is_what_a_rerun_with_that_setting_gives():
    program = disturbed(times(saving(15, 40), [3], 10, meters=1), "dead_later", np.random.default_rng(0))
    found = program.evaluate()
    changes = {
        ("baseline_months", "6"): {"options": SavingsOptions(baseline_months=6)},
        ("baseline", "model"): {"fit_options": replace(found.portfolio.study.fit_options, baseline="model")},
        ("waive", "stopped_meter"): {"options": SavingsOptions(waive=("stopped_meter",))},
        ("waive", "implausible_read"): {"options": SavingsOptions(waive=("implausible_read",))},
    }
    results = {(each.setting, each.value): each.results["electricity", "kWh"] for each in found.choices}
    for choice, arguments in changes.items():
        rerun = program.evaluate(**arguments).group()
        assert rerun.net.total.value != pytest.approx(found.group().net.total.value)
        assert (results[choice].gross, results[choice].net.value) == pytest.approx(
            (rerun.gross.total.value, rerun.net.total.value)
        )


def test_a_large_programs_sensitivity_is_estimated_from_a_sample(monkeypatch):
    program = times(saving(120, 200), slice(20, 24), 0, meters=slice(0, 120, 3))
    exact = {each.value: each.results["electricity", "kWh"] for each in program.evaluate().choices}
    monkeypatch.setattr(sensitivity, "EXACT_METERS", 100)
    [sampled] = (each for each in program.evaluate().choices if each.value == "stopped_meter")
    assert sampled.is_sampled
    assert sampled.results["electricity", "kWh"].net_percent.value == pytest.approx(
        exact["stopped_meter"].net_percent.value, abs=3
    )
