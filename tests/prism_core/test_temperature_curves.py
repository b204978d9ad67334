import numpy as np
import pytest

from prism_core.temperature_curves import days_from_hours, hourly_curve, interpolate_hours


def test_only_gaps_of_up_to_six_hours_are_interpolated():
    hour = np.array([0, 7, 15])
    filled = interpolate_hours(hour, 2.0 * hour, np.arange(-1, 17))
    np.testing.assert_array_equal(filled, [np.nan, *range(0, 15, 2), *[np.nan] * 7, 30, np.nan])


def test_readings_every_three_hours_give_nearly_the_true_mean():
    hour = np.arange(0, 48, 3)
    days = days_from_hours(hour, 50 + 10 * np.cos((hour - 15) * np.pi / 12))
    assert days.day.tolist() == [0, 1]
    assert days.mean_f == pytest.approx(50, abs=0.5)


def test_steady_days_cycle_about_their_mean_and_unknown_days_stay_unknown():
    mean_f, high_f, low_f = np.array(
        [[50, np.nan, 50, 50], [60, np.nan, 60, np.nan], [40, np.nan, 40, np.nan]]
    )
    curve_f = hourly_curve(np.arange(24 * 9, 24 * 15), 10, mean_f, high_f, low_f).reshape(-1, 24)
    assert np.isnan(curve_f).all(axis=1).tolist() == [True, False, True, False, False, True]
    np.testing.assert_allclose(curve_f[[1, 3, 4]][:, [5, 10, 15, 22]], [[41, 50, 59, 50]] * 3)


def test_a_swing_that_is_all_drift_makes_no_daily_cycle():
    hours = np.arange(24 * 5)
    days = (30 + hours / 4).reshape(5, 24)
    curve_f = hourly_curve(hours, 0, days[:, 12], days.max(axis=1), days.min(axis=1))
    np.testing.assert_allclose(curve_f[12:-12], days.ravel()[12:-12])
