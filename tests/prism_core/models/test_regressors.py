from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from prism_core.models import predict
from prism_core.models.day_types import DAY_TYPES, day_type_shares
from tests.prism_core.models.meters import (
    DAYS,
    MONTHS,
    WEATHER,
    cooling,
    fit,
    heating,
    homes,
    mean_temp_f,
    meter,
    noise,
    text,
)

DATES = DAYS[:-1].astype("datetime64[D]")
IS_WEEKEND = ~np.is_busday(DATES)


def coefficients(fits):
    return dict(zip(text(fits.coefficients, "term"), fits.coefficients.coefficient, strict=True))


def test_drivers_are_fitted_with_the_weather_and_held_at_their_means_for_nac():
    days, made, occupied = np.diff(MONTHS), 300 + 90 * noise(12), 60 + 9 * noise(12, seed=1)
    weather_only = 20 + 2 * heating(MONTHS, 57.7)
    added = 0.5 * made / days + 0.1 * occupied
    batch = meter(MONTHS, weather_only + added, drivers=[made, occupied])
    fits = fit(batch, drivers=("made", "occupied"), level_drivers=("occupied",))
    assert coefficients(fits) == pytest.approx({"made": 0.5, "occupied": 0.1})
    assert (fits.summary.base_load[0], fits.summary.heating_ref_f[0]) == pytest.approx((20, 57.7))
    plain_nac = fit(meter(MONTHS, weather_only)).summary.nac[0]
    assert fits.summary.nac[0] == pytest.approx(plain_nac + 365.25 * np.average(added, weights=days))


def test_plain_multiple_regression_needs_no_weather():
    made = 10 + noise(12)
    rate = 3 + 2 * made + noise(12, seed=1)
    batch = replace(meter(MONTHS, rate, drivers=[made * np.diff(MONTHS)]), station=np.array([-1]))
    fits = fit(batch, model="mean", robust="off", weighting="none", drivers=("made",))
    line, covariance = np.polyfit(made, rate, 1, cov=True)
    assert [fits.coefficients.coefficient[0], fits.summary.base_load[0]] == pytest.approx(line)
    assert [fits.coefficients.coefficient_se[0], fits.summary.base_load_se[0]] == pytest.approx(
        np.diag(covariance) ** 0.5
    )


def test_a_driver_that_never_varies_is_shown_as_undetermined():
    fits = fit(
        meter(MONTHS, 20 + noise(12), drivers=[np.full(12, 5)]), drivers=("staff",), level_drivers=("staff",)
    )
    assert fits.coefficients.coefficient_se.tolist() == [np.inf]


def test_days_are_typed_by_the_countrys_calendar_and_the_closures():
    shares = day_type_shares(DAYS[-11:-1], DAYS[-10:], "GB-ENG", (date(2023, 12, 29),))
    days_of = {name: (22 + np.flatnonzero(row)).tolist() for name, row in zip(DAY_TYPES, shares, strict=True)}
    assert days_of == {
        "day_off": [23, 24, 25, 26, 29, 30, 31],
        "saturday": [23, 30],
        "holiday": [25, 26],
        "closure": [29],
        "bridge_day": [27, 28],
    }


@pytest.mark.parametrize("model", ["auto", "hdd_cdd"])
def test_day_types_have_their_own_slopes_and_the_fit_reports_the_average(model):
    heats, cools = heating(DAYS, 55.55), cooling(DAYS, 68.25)
    base, heating_slope, cooling_slope = np.where(IS_WEEKEND, [[10], [1], [0.5]], [[30], [3], [4]])
    fits = fit(meter(DAYS, base + heating_slope * heats + cooling_slope * cools), model=model, day_types="on")
    found = fits.summary
    expected = [
        base.mean(),
        np.average(heating_slope, weights=heats),
        55.55,
        np.average(cooling_slope, weights=cools),
        68.25,
    ]
    assert fits.parameters[0, :5] == pytest.approx(expected, rel=1e-4)
    assert found.r2[0] == pytest.approx(1)
    assert coefficients(fits)["day_off_heating_slope"] == pytest.approx(-2, rel=1e-4)


def test_holidays_and_closures_carry_over_to_the_next_year():
    closures = tuple(date(year, 8, 1) + timedelta(day) for year in (2023, 2024) for day in range(14))
    both_years = np.arange(DAYS[0], DAYS[0] + 731)
    dates = both_years[:-1].astype("datetime64[D]")
    is_fourth = np.isin(dates, np.array(["2023-07-04", "2024-07-04"], dtype="datetime64[D]"))
    is_closed = np.isin(dates, np.array(closures, dtype="datetime64[D]"))
    is_holiday = day_type_shares(both_years[:-1], both_years[1:], "US", ())[DAY_TYPES.index("holiday")] > 0
    rate = np.select([is_closed, is_holiday, ~np.is_busday(dates)], [5, 12, 20], 40)
    fits = fit(meter(DAYS, rate[:365]), holidays="US", closures=closures)
    assert is_holiday[is_fourth].all()
    np.testing.assert_allclose(predict(fits, meter(both_years, rate), WEATHER), rate)


def test_auto_uses_day_types_and_smoothing_only_where_they_help_and_a_named_model_only_when_set():
    plain, weekly = (
        homes(12, "heating", is_daily=True, n_reads=365, weekend_share=share).batch for share in (1, 0.7)
    )
    assert fit(plain).summary.has_day_types.sum() <= 1
    assert not fit(plain).summary.smoothing_days.any()
    assert fit(weekly).summary.has_day_types.all()
    assert not fit(weekly, day_types="off").summary.has_day_types.any()
    assert not fit(weekly, model="hdd", holidays="US").summary.has_day_types.any()
    assert not fit(homes(2).batch, day_types="on", smoothing_days=2).summary.smoothing_days.any()


def test_a_buildings_thermal_lag_is_found():
    weights = np.exp(-np.arange(22) / 2)
    lagged_f = np.convolve(
        mean_temp_f(np.arange(DAYS[0] - 21, DAYS[-1] + 1)), weights / weights.sum(), mode="valid"
    )
    batch = meter(DAYS, 10 + 2 * np.maximum(58 - lagged_f, 0))
    for found in (fit(batch).summary, fit(batch, model="hdd", smoothing_days=2).summary):
        assert (found.smoothing_days[0], found.heating_ref_f[0], found.r2[0]) == pytest.approx((2, 58, 1))
    assert fit(batch, model="hdd").summary.r2[0] < 0.99
