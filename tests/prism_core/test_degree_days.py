import numpy as np
import pandas as pd
import pytest

from prism_core.arrays import year_of
from prism_core.degree_days import normal_degree_days, normal_weights


def days(first, last):
    return pd.date_range(first, last).to_numpy().astype("datetime64[D]").astype(np.int64)


def test_normals_equal_a_mean_by_calendar_day_with_a_quarter_for_february_29():
    day, rng = days("2001-01-01", "2012-12-31"), np.random.default_rng(0)
    temp_f = 55 - 22 * np.cos(2 * np.pi * day / 365.25) + rng.normal(0, 8, len(day))
    is_known = rng.random(len(day)) > np.where(temp_f < 35, 0.15, 0.0)
    hdd, _ = normal_degree_days(temp_f, normal_weights(day, is_known), np.array([61.3]))

    daily = pd.Series(np.maximum(61.3 - temp_f, 0), pd.to_datetime(day, unit="D"))[is_known]
    by_date = daily.groupby(daily.index.strftime("%m-%d")).mean()
    assert hdd[0] == pytest.approx(by_date.sum() - 0.75 * by_date["02-29"])


def test_the_latest_thirty_years_that_have_ended_are_used():
    day = days("1980-01-01", "2024-12-20")
    used = year_of(day[normal_weights(day, np.ones(len(day), bool)) > 0])
    assert (used.min(), used.max()) == (1994, 2023)


def test_a_set_period_is_used():
    day = days("1980-01-01", "2024-12-31")
    used = year_of(day[normal_weights(day, np.ones(len(day), bool), (1991, 2020)) > 0])
    assert (used.min(), used.max()) == (1991, 2020)


@pytest.mark.parametrize("span", [("2023-03-01", "2024-06-30"), ("2023-02-01", "2023-12-31")])
def test_a_record_that_leaves_out_part_of_the_calendar_has_no_normal(span):
    day = days(*span)
    assert not normal_weights(day, np.ones(len(day), bool)).any()
