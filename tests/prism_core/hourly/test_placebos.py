"""Meters with no project, against a profile that is known exactly and sums made with pandas."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from prism_core.hourly.analysis import Analyst, Span
from prism_core.hourly.periods import Period
from prism_core.hourly.placebos import analyse_placebos, earlier_spans
from prism_core.simulate.hours import synthetic_hours
from tests.prism_core.hourly.timelines import day, meter_hours, timeline_of, times_between

TIMELINE = timeline_of(times_between("2024-04-01", "2024-08-01"))
BEFORE, AFTER = Span(day("2024-04-01"), day("2024-07-01")), Span(day("2024-07-01"), day("2024-08-01"))
EVENING = Period(hours=(17, 18, 19))
IS_AFTER, IS_EVENING = TIMELINE.day >= AFTER.first_day, np.isin(TIMELINE.hour_of_day, EVENING.hours)
PROFILE = 10.0 + TIMELINE.hour_of_day


def analyse(usage, weights, event_days=()):
    hours = meter_hours(TIMELINE, np.array(usage), event_days)
    return analyse_placebos(hours, weights, BEFORE, AFTER, "auto", [EVENING])


def falling(share):
    return PROFILE * np.where(IS_AFTER & IS_EVENING, 1 - share, 1)


def test_drift_is_the_weighted_mean_of_the_meters_shares_whatever_their_sizes():
    usage = [1000 * falling(0.1), falling(0.3), falling(0.9)]
    found = analyse(usage, [{"north": 3.0}, {"north": 1.0, "south": 2.0}, {}])
    for group, share in (("north", (3 * 0.1 + 0.3) / 4), ("south", 0.3)):
        fraction = found.drifts[group].fraction(TIMELINE)
        np.testing.assert_allclose(fraction[IS_AFTER], share * IS_EVENING[IS_AFTER], atol=1e-3)
    assert found.means.avoided[:, 0] == pytest.approx([2800, 8.4, 25.2], rel=1e-3)


def test_the_drifts_of_shards_add_up_to_that_of_all_their_meters():
    usage = synthetic_hours(TIMELINE.local_hour, TIMELINE.temp_f, 4)
    whole, *parts = (
        analyse(rows, [{"a": 1.0}] * len(rows)).drifts["a"] for rows in (usage, usage[:1], usage[1:])
    )
    np.testing.assert_allclose((parts[0] + parts[1]).fraction(TIMELINE), whole.fraction(TIMELINE), atol=1e-9)


def test_a_meter_needs_half_of_each_period_and_its_event_days_do_not_count():
    event = day("2024-07-10")
    usage = [
        np.where(TIMELINE.day < day("2024-05-20"), np.nan, PROFILE),
        np.where(TIMELINE.day > day("2024-07-14"), np.nan, PROFILE),
        np.where(TIMELINE.day == event, 1, PROFILE),
    ]
    found = analyse(usage, [{}] * 3, [event])
    assert (found.meter.tolist(), found.means.n_hours.tolist()) == ([2], [[3 * 30]])
    assert found.means.avoided[0, 0] == pytest.approx(0, abs=0.01)


def test_the_standard_error_is_that_of_statsmodels_clustered_by_week():
    usage = synthetic_hours(TIMELINE.local_hour, TIMELINE.temp_f, 1)
    fit = Analyst(meter_hours(TIMELINE, usage), "auto", []).baseline(0, BEFORE)
    rows = pd.DataFrame(
        {"residual": usage[0] - fit.predicted, "week": (TIMELINE.day - BEFORE.first_day) // 7}
    )
    rows = rows[IS_EVENING & ~IS_AFTER]
    mean = sm.OLS(rows["residual"], np.ones(len(rows))).fit(
        cov_type="cluster", cov_kwds={"groups": rows["week"]}
    )
    found = analyse(usage, [{}]).means
    assert found.standard_error[0, 0] == pytest.approx(mean.bse.iloc[0] * np.sqrt(1 + 91 / 31))
    assert found.n_weeks[0, 0] == 13


def test_earlier_years_keep_the_seasons_and_stop_short_of_the_real_works():
    assert list(earlier_spans(Span(1000, 1365), Span(1400, 1765))) == [
        (1, Span(635, 1000), Span(1035, 1365)),
        (2, Span(270, 635), Span(670, 1035)),
    ]
    assert [years for years, _, _ in earlier_spans(Span(1000, 1365), Span(1800, 1900))] == [2]
