from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from prism_core.hourly.day_matching import Dispatch, MatchingOptions, match_days
from prism_core.hourly.reductions import choose_trial_days, measure_reductions, program_reduction
from prism_core.simulate.hours import synthetic_hours
from tests.prism_core.hourly.timelines import day, meter_hours, timeline_of, times_between

TIMELINE = timeline_of(times_between("2024-03-15", "2024-10-01"), "US")
USAGE = synthetic_hours(TIMELINE.local_hour, TIMELINE.temp_f, 60)
EVENT_DAYS = [day(text) for text in ("2024-07-02", "2024-07-09", "2024-07-13")]


def event(on, first=14, stop=18, trial_days=()):
    return Dispatch(24 * on + first, 24 * on + stop, 24 * on + first, np.array(trial_days, dtype=int))


def by_hand(usage, on, first, stop, options):
    """The adjusted baseline's total, a day at a time."""
    use = pd.Series(usage, TIMELINE.local_hour)
    before = range(first - options.lead_hours, first - options.adjustment_gap_hours)
    is_off = dict(zip(TIMELINE.days, TIMELINE.day_types["day_off"], strict=True))
    like = [
        other
        for other in range(on - 1, on - 46, -1)
        if is_off[other] == is_off[on]
        and not any((24 * other + hour) // 24 in EVENT_DAYS for hour in (*before, *range(first, stop)))
        and not any(np.isnan(use[24 * other + hour]) for hour in (*before, *range(first, stop)))
    ][: 4 if is_off[on] else 10]

    def mean(days, hours):
        return sum(use[24 * each + hour] for each in days for hour in hours) / len(days)

    factor = np.clip(
        mean([on], before) / mean(like, before), 1 - options.adjustment_cap, 1 + options.adjustment_cap
    )
    return factor * mean(like, range(first, stop))


@pytest.mark.parametrize(("first", "stop"), [(14, 18), (2, 5), (22, 26)])
@pytest.mark.parametrize("cap", [0.01, 0.4])
def test_the_baseline_is_that_of_the_rule_worked_by_hand(first, stop, cap):
    usage, options = USAGE[:3].copy(), MatchingOptions(adjustment_cap=cap)
    usage[0, np.isin(TIMELINE.day, [day("2024-07-01"), day("2024-07-07")])] = np.nan
    usage[0, TIMELINE.day == day("2024-07-01")] = np.where(np.arange(24) < 20, np.nan, 5.0)
    events = [event(on, first, stop) for on in EVENT_DAYS]
    for on, found in zip(
        EVENT_DAYS, match_days(meter_hours(TIMELINE, usage, EVENT_DAYS), events, options), strict=True
    ):
        assert found.baseline[:, 0] == pytest.approx(
            [by_hand(use, on, first, stop, options) for use in usage]
        )


def test_a_site_may_shed_all_its_load_but_a_dead_meter_saves_nothing():
    usage, on = USAGE[:3].copy(), EVENT_DAYS[1]
    usage[0, (TIMELINE.day == on) & np.isin(TIMELINE.hour_of_day, range(14, 18))] = 0
    usage[1, TIMELINE.local_hour >= 24 * on + 13] = 0
    usage[2, TIMELINE.day < on - 6] = np.nan
    [found] = match_days(meter_hours(TIMELINE, usage, EVENT_DAYS), [event(on)], MatchingOptions())
    np.testing.assert_array_equal(found.usage[:, 0], [0, np.nan, np.nan])
    assert found.has_reads.tolist() == [True, False, True]


def test_intervals_of_empty_events_hold_and_a_comparison_group_removes_a_shared_surprise():
    is_workday = ~TIMELINE.day_types["day_off"]
    places = np.flatnonzero(is_workday)[-40:-4:3]
    is_free = ~np.isin(np.arange(len(is_workday)), places)
    days, temp_f = TIMELINE.days, np.nanmean(TIMELINE.grid(TIMELINE.temp_f), axis=0)
    events = [
        event(days[at], trial_days=days[choose_trial_days(at, is_free, ~is_workday, temp_f)]) for at in places
    ]
    usage = USAGE * np.where((TIMELINE.day == days[places[0]]) & (TIMELINE.hour_of_day >= 14), 0.8, 1)
    own, theirs = (
        measure_reductions(
            meter_hours(TIMELINE, half), events, days[places], np.zeros(30), MatchingOptions(), 0.9
        )
        for half in (usage[:30], usage[30:])
    )
    holds = [abs(meters.baseline - meters.usage) <= meters.half_width for meters, _ in own[1:] + theirs[1:]]
    assert 0.83 < np.mean(holds) < 0.96
    found = program_reduction([(own[0][1], theirs[0][1])], 0.9)
    assert found.gross / found.baseline == pytest.approx(0.2, abs=0.05)
    assert abs(found.net) < found.net_half_width < found.gross / 4


@pytest.mark.parametrize("on", ["2024-07-16", "2024-07-19", "2024-07-22"])
@pytest.mark.parametrize(("hours_ahead", "first"), [(-7, 18), (10, 7)])
def test_with_no_local_clock_like_days_are_still_of_the_events_own_local_type(on, hours_ahead, first):
    usage = np.where(TIMELINE.day_types["day_off"][TIMELINE.day_place], 5.0, 20.0)
    in_utc = replace(TIMELINE, local_hour=TIMELINE.local_hour - hours_ahead, has_local_clock=False)
    dispatch = event(day(on), first - hours_ahead, first - hours_ahead + 2)
    [found] = match_days(meter_hours(in_utc, usage), [dispatch], MatchingOptions(adjustment_hours=0))
    assert found.baseline[0, 0] == pytest.approx(40)
