import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from prism_core.hourly.caltrack import Caltrack
from prism_core.hourly.models import fit_statistics, model_of, without_zero_fill
from prism_core.hourly.ridge import Ridge
from prism_core.hourly.timeline import month_of, weekday_of
from prism_core.simulate.hours import synthetic_hours
from tests.prism_core.hourly.timelines import day, timeline_of, times_between

TIMELINE = timeline_of(times_between("2023-01-01", "2025-01-01"), "US")
IS_BASELINE = TIMELINE.day < day("2024-01-01")
[TRUTH], [NOISY] = (
    synthetic_hours(TIMELINE.local_hour, TIMELINE.temp_f, 1, noise=noise) for noise in (0, 0.06)
)


def predicted(usage, name="auto"):
    model = model_of(name, TIMELINE)
    return model.predict(model.fit(np.where(IS_BASELINE, usage, np.nan)))


def error(values, truth=TRUTH, hours=~IS_BASELINE):
    return fit_statistics(truth[hours], values[hours])[1]


@pytest.mark.parametrize("name", ["auto", "caltrack"])
def test_the_true_use_is_recovered_and_follows_the_local_clock(name):
    found = predicted(NOISY, name)
    assert error(found) < 0.04
    assert error(found, hours=np.isin(TIMELINE.day, [day("2024-03-11"), day("2024-11-04")])) < 0.04
    assert found[IS_BASELINE].sum() == pytest.approx(NOISY[IS_BASELINE].sum(), rel=0.002)


def test_holidays_are_learnt():
    is_holiday = TIMELINE.day_types["holiday"][TIMELINE.day_place]
    closed = np.where(is_holiday, TRUTH.min(), TRUTH)
    assert error(predicted(closed), closed, is_holiday & ~IS_BASELINE) < 0.35
    assert error(predicted(closed, "caltrack"), closed, is_holiday & ~IS_BASELINE) > 1


def test_an_absurd_hour_and_a_lost_month_change_little():
    usage = np.where(month_of(TIMELINE.day) == 5, np.nan, NOISY)
    usage[5000] = 1e7
    assert error(predicted(usage)) < 0.04


@pytest.mark.parametrize("share_missing", [0.02, 0.4])
def test_the_shared_inverse_is_that_of_each_meters_own_hours(share_missing):
    model, days = Ridge(TIMELINE), slice(10, 300)
    is_known = np.random.default_rng(1).random((24, 290)) > share_missing
    model._inverse_gram(slice(0, 365), np.ones((24, 365), dtype=bool))
    found = model._inverse_gram(days, is_known)
    for hour in (0, 13):
        rows = model._design[hour, :, days].T[is_known[hour]]
        np.testing.assert_allclose(
            found[hour] @ (rows.T @ rows + model._penalty), np.eye(rows.shape[1]), atol=1e-7
        )


def test_exports_a_boiler_that_is_mostly_off_and_a_constant_all_fit():
    sun = 25 * np.maximum(np.sin(np.pi * (TIMELINE.hour_of_day - 6) / 12), 0)
    assert error(predicted(NOISY - sun), TRUTH - sun) < 0.06
    gas = np.maximum(45 - TIMELINE.temp_f, 0) * np.isin(TIMELINE.hour_of_day, [6, 7, 18])
    found = predicted(gas)
    assert found.min() >= 0
    assert found[TIMELINE.hour_of_day == 12].max() < 1e-6
    assert found[~IS_BASELINE].sum() == pytest.approx(gas[~IS_BASELINE].sum(), rel=0.1)
    for level in (0.0, 3.0):
        np.testing.assert_allclose(predicted(np.full(len(TIMELINE), level)), level)


def test_caltrack_is_the_weighted_regression_that_its_methods_describe():
    """January's model, with all 168 terms written out."""
    fit = Caltrack(TIMELINE).fit(np.where(IS_BASELINE, NOISY, np.nan))
    month = month_of(TIMELINE.day)
    rows = pd.DataFrame({"usage": NOISY, "temp_f": TIMELINE.temp_f, "weight": np.where(month == 1, 1, 0.5)})
    rows["week_hour"] = 24 * weekday_of(TIMELINE.day) + TIMELINE.hour_of_day
    rows = rows[IS_BASELINE & np.isin(month, [12, 1, 2])]
    degrees = np.column_stack([np.ones(len(rows)), (50 - rows["temp_f"]).clip(0)])
    assert rows["temp_f"].max() < 65
    is_high = sm.WLS(rows["usage"], degrees, rows["weight"]).fit().resid > 0
    is_occupied = is_high.groupby(rows["week_hour"]).transform("mean") > 0.65
    terms = [pd.get_dummies(rows["week_hour"], dtype=float)]
    for applies, knots in zip((~is_occupied, is_occupied), fit[1].knots_f, strict=True):
        assert np.histogram(rows["temp_f"][applies], [-99, *knots, 199])[0].min() >= 20
        terms += [applies * (rows["temp_f"] - knot).clip(0) for knot in (-99, *knots)]
    expected = sm.WLS(rows["usage"], np.column_stack(terms), rows["weight"]).fit().fittedvalues
    january = rows.index[rows["weight"] == 1]
    np.testing.assert_allclose(Caltrack(TIMELINE).predict(fit)[january], expected[january], rtol=1e-6)


def test_a_zero_is_missing_unless_the_meter_exports_or_often_reads_zero():
    gap = np.where(np.arange(len(TRUTH)) // 5 == 100, 0, TRUTH)
    assert np.isnan(without_zero_fill(gap, TIMELINE.day)).sum() == 5
    for usage in (np.append(gap[:-1], -1), np.where(TIMELINE.hour_of_day == 12, 0, gap)):
        assert not np.isnan(without_zero_fill(usage, TIMELINE.day)).any()
