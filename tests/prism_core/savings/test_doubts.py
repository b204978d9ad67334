"""Faults beside the ones the rules were written for: a figure is right, or its interval holds."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from prism_core.faults.zeros import LostZeros
from prism_core.savings import SavingsOptions
from prism_core.savings.eligibility import Fate
from prism_core.savings.program.filing import everyone_enrolled
from tests.prism_core.savings.builders import (
    EDGES,
    WEATHER,
    batch_of,
    day,
    flagged,
    homes,
    ints,
    left_out,
    program_of,
    projects_of,
    times,
)

AFTER = slice(12, 24)
DAYS = day("2021-01-01") + np.arange(730)
TEMP_F = WEATHER.temp_f[DAYS - WEATHER.first_day[0]]


def percent(found):
    return 100 * found.savings.avoided / found.savings.measured.size


def holds(found, truth):
    return ((found.savings.avoided_low <= truth) & (truth <= found.savings.avoided_high)).all()


def daily(*usage):
    reads = batch_of(*[[(each, each + 1) for each in DAYS]] * len(usage), usage=np.concatenate(usage))
    return replace(homes(len(usage)), reads=reads)


def billed(*usage):
    months = np.array(EDGES[:-1]) - DAYS[0]
    return homes(len(usage)).with_usage(np.add.reduceat(np.array(usage), months, axis=1).ravel())


@pytest.mark.parametrize("factor", [0.001, 0.1, 10, 1000, -1])
@pytest.mark.parametrize("bills", [[0], [11], [12], [18], [23], [13, 15], [2, 20]])
def test_mistyped_bills_of_either_direction_and_period_leave_savings_as_they_were(bills, factor):
    found = times(times(homes(3, noise=0.02), AFTER, 0.9), bills, factor).evaluate()
    assert percent(found) == pytest.approx([10] * 3, abs=3)
    assert np.isfinite(found.savings.findings.normalized_savings).all()


@pytest.mark.parametrize(("first", "count", "factor"), [(100, 1, 5000), (500, 6, 5000), (500, 20, 10)])
def test_a_run_of_wild_days_is_left_out(first, count, factor):
    usage = (20 + 0.5 * np.maximum(60 - TEMP_F, 0)) * np.repeat([1, 0.9], 365)
    usage[first : first + count] = factor * usage.mean()
    assert percent(daily(usage).evaluate()) == pytest.approx([10], abs=0.5)


@pytest.mark.parametrize("factor", [0.001, 1 / 29.3, 0.1, 10, 1000])
@pytest.mark.parametrize("first", [6, 12, 17])
def test_a_change_of_unit_is_never_a_sure_saving(first, factor):
    plain = times(homes(1, noise=0.02), AFTER, 0.9)
    found = times(plain, slice(first, 24), factor).evaluate()
    if first == 17:
        assert percent(found) == pytest.approx([10], abs=3)
    elif len(found.savings):
        assert holds(found, plain.evaluate().savings.avoided)
    else:
        assert found.eligible.fate == Fate.changed_scale


def test_a_claim_settles_that_a_steady_tenth_is_the_works():
    program = times(homes(1, noise=0.02), AFTER, 0.1)
    found = program.evaluate(claimed=np.array([0.8 * program.reads.usage[:12].sum()]))
    assert percent(found) == pytest.approx([90], abs=1)
    assert found.savings.avoided_low > 0.7 * found.savings.avoided


@pytest.mark.parametrize("make", [billed, daily])
def test_a_furnace_that_now_runs_only_in_a_frost_saves_its_summer_too(make):
    usual = 0.5 + 0.2 * np.maximum(60 - TEMP_F, 0)
    usage = np.where((DAYS[365] > DAYS) | (TEMP_F < 38), usual, 0.0)
    assert make(usage).evaluate().savings.avoided == pytest.approx([(usual - usage).sum()], rel=0.03)


@pytest.mark.parametrize("saving", [0.1, 0.35])
@pytest.mark.parametrize("dies", [80, 150, 240, 320])
def test_a_meter_that_dies_after_the_works_keeps_the_savings_that_it_had_shown(dies, saving):
    usage = (0.5 + 0.2 * np.maximum(60 - TEMP_F, 0)) * np.repeat([1, 1 - saving], 365)
    usage[365 + dies :] = 0
    assert percent(billed(usage).evaluate()) == pytest.approx([100 * saving], abs=1)


@pytest.mark.parametrize("is_electric", [False, True])
def test_a_summer_of_zeros_may_be_a_plant_switched_off_or_a_dead_meter(is_electric):
    program = times(homes(1, noise=0.01), slice(16, 21), 0)
    saved, reads, more = homes(1, noise=0.01).reads.usage[16:21].sum(), program.reads, {}
    if is_electric:
        more = {"lost_zeros": LostZeros(reads.series, reads.start_day, reads.end_day)[reads.usage == 0]}
        program = replace(program, reads=reads.where(reads.usage > 0))
    found = program.evaluate(**more)
    assert holds(found, 0)
    assert holds(found, saved)
    assert found.group().gross.total.low < 0 < saved < found.group().gross.total.high


def test_real_zero_meters_are_exempt_from_the_rule_on_zeros_alone():
    program = times(times(homes(2), slice(20, 24), 0), [14], 10)
    found = program.evaluate(real_zeros=ints(0))
    assert left_out(found, "stopped_meter").tolist() == [0, 122]
    assert flagged(found, "implausible_read") == [0, 1]


@pytest.mark.parametrize("n_exporters", [9, 11])
def test_panels_are_judged_by_when_they_came_and_not_by_how_many_have_them(n_exporters):
    program, sun = homes(20, 30, noise=0.01), 800 - 520 * np.cos(np.arange(0.5, 12) * np.pi / 6)
    output = np.where(np.arange(20) < n_exporters, 1.0, 0.3)[:, np.newaxis] * sun
    usage = program.reads.usage.reshape(-1, 24).copy()
    usage[:20, 12:] -= output
    assert program.with_usage(usage.ravel()).evaluate().group().net.total.value == pytest.approx(
        output.sum(), rel=0.02
    )
    usage[:20, 12:15] += output[:, :3]
    fate = program.with_usage(usage.ravel()).evaluate().eligible.fate
    assert np.count_nonzero(fate == Fate.new_export) == n_exporters


def test_homes_that_always_had_panels_raise_no_flag():
    sun = 24 - 20 * np.cos((np.arange(730) + 10) * 2 * np.pi / 365.25)
    usual, rng = 24 + 0.4 * np.maximum(60 - TEMP_F, 0), np.random.default_rng(0)
    found = billed(*(usual * rng.normal(1, 0.1, 730) - size * sun for size in (0.4, 1.2, 2))).evaluate()
    codes = ("implausible_read", "stopped_meter", "baseline_step_change", "reporting_step_change", "poor_fit")
    assert (len(found.savings), [flagged(found, code) for code in codes]) == (3, [[]] * 5)


def test_the_interval_holds_the_total_without_outliers_that_came_long_after_the_works():
    program = times(homes(30, 60, noise=0.02), AFTER, 0.9, meters=slice(30))
    net = times(program, slice(16, 24), 0.5, meters=slice(8)).evaluate().group().net.percent
    assert net.low < 10 < 15 < net.value
    deep = times(program, AFTER, 0.5, meters=slice(8)).evaluate().group().net.percent
    assert deep.low > 14


def test_a_lone_buildings_earlier_years_narrow_its_interval_by_degrees():
    widths = []
    for years in range(4):
        program = program_of(1, noise=0.02, first_date=f"{2020 - years}-11-01", n_reads=28 + 12 * years)
        savings = program.evaluate(options=SavingsOptions(sensitivity=False)).savings
        widths.append(float(savings.interval.half_width[0] / savings.measured.size[0]))
    assert widths[0] == pytest.approx(0.17, abs=0.01)
    assert all(0.8 < later / earlier < 1 for earlier, later in pairwise(widths))


def saving_a_tenth(n_participants=20, n_others=40):
    return times(homes(n_participants, n_others, noise=0.02), AFTER, 0.9, meters=slice(n_participants))


@pytest.mark.parametrize(
    ("meters", "factor"), [(slice(20, 60), 2.8), (slice(20, 32), 2.8), (slice(20, 28), 0.3)]
)
def test_the_interval_holds_the_total_without_a_change_that_only_the_pool_shows(meters, factor):
    net = times(saving_a_tenth(), slice(16, 24), factor, meters=meters).evaluate().group().net.percent
    assert abs(net.value - 10) > 5
    assert net.low < 10 < net.high


def test_a_change_that_both_groups_show_is_no_doubt():
    net = times(saving_a_tenth(), slice(18, 24), 0.6).evaluate().group().net.percent
    assert net.high - net.low < 3


@pytest.mark.parametrize("factor", [0.5, 1.6])
def test_a_late_step_in_most_participants_does_not_escape_by_moving_the_median(factor):
    net = times(saving_a_tenth(), slice(18, 24), factor, meters=slice(14)).evaluate().group().net.percent
    assert abs(net.value - 10) > 10
    assert net.low < 10 < net.high


def test_outliers_that_their_claims_contradict_are_in_doubt_though_they_came_with_the_works():
    program = times(saving_a_tenth(), AFTER, 0.35, meters=slice(6))
    claimed = np.full(60, 0.1 * program.reads.usage[:12].sum())
    assert program.evaluate(claimed=claimed).group().net.percent.low < 10


def test_a_claim_settles_that_a_supply_was_capped_some_weeks_after_the_works():
    program = times(homes(20, 40, noise=0.02), slice(15, 24), 0, meters=slice(20))
    saved = homes(20, 40, noise=0.02).reads.usage.sum() - program.reads.usage.sum()
    claimed = np.full(60, program.reads.usage[:12].sum())
    assert program.evaluate(claimed=claimed).group().net.total.value == pytest.approx(saved, rel=0.02)
    unclaimed = program.evaluate().group().net.total
    assert unclaimed.low < 0 < saved < unclaimed.high


def test_a_claim_settles_that_six_times_the_use_is_a_new_load():
    program = times(homes(1, noise=0.02), AFTER, 6)
    found = program.evaluate(claimed=np.array([-5 * program.reads.usage[:12].sum()]))
    assert percent(found) == pytest.approx([-500], rel=0.03)


def test_the_interval_holds_the_answer_from_before_a_baseline_year_that_was_high_throughout():
    program = program_of(20, 40, saving=0.0, noise=0.02, first_date="2019-11-01", n_reads=40)
    reads = program.reads
    is_high = (reads.series < 20) & (np.abs(reads.start_day + reads.end_day - 2 * day("2021-07-02")) < 365)
    net = program.with_usage(reads.usage * (1 + 0.15 * is_high)).evaluate().group().net.percent
    assert net.low < 0 < 10 < net.value


def test_staggered_works_on_homes_with_old_panels_are_not_taken_for_parting_groups():
    program = program_of(
        30, 60, saving=0.0, noise=0.02, kinds=("heating",), first_date="2020-11-01", n_reads=34
    )
    reads, starts = program.reads, day("2022-01-01") + 6 * np.arange(30)
    sun = (1 - 0.5 * np.cos((reads.start_day + 25) * 2 * np.pi / 365.25)) * reads.days
    mean = np.bincount(reads.series, reads.usage) / np.bincount(reads.series, reads.days)
    program = program.with_usage(reads.usage - 0.6 * mean[reads.series] * sun)
    found = replace(
        program, projects=replace(projects_of(range(30)), start_day=starts, end_day=starts)
    ).evaluate()
    assert [fuel.divergence for fuel in found.net.fuels.values()] == [0]


def of_everyone(program, is_kept=None):
    reads = program.reads if is_kept is None else program.reads.where(is_kept.ravel())
    found = replace(program, reads=reads).evaluate(options=SavingsOptions(sensitivity=False))
    return everyone_enrolled(found, ("electricity", "kWh"), np.arange(20), 0).total


def test_savings_of_everyone_enrolled_go_by_use_before_the_works():
    program, is_kept = times(homes(20, 40, noise=0.02), AFTER, 0.4, meters=slice(20)), np.full((60, 24), True)
    is_kept[:8, :7] = False
    assert of_everyone(program, is_kept).value == pytest.approx(of_everyone(program).value, rel=0.04)


def test_the_interval_for_everyone_enrolled_holds_what_the_leavers_own_reads_showed():
    program, is_kept = times(homes(20, 40, noise=0.02), AFTER, 0.8, meters=slice(12)), np.full((60, 24), True)
    is_kept[12:20, 15:] = False
    found = of_everyone(program, is_kept)
    assert found.low < of_everyone(program).value < 0.7 * found.value


def test_a_plant_with_no_match_brings_its_own_savings_to_those_of_everyone_enrolled():
    program = times(homes(20, 40, noise=0.005), AFTER, 0.9, meters=slice(19))
    plain, found = of_everyone(program), of_everyone(times(program, slice(24), 60, meters=[[19]]))
    assert found.value == pytest.approx(plain.value, rel=0.3)
