from dataclasses import replace

import numpy as np
import pytest

from tests.prism_core.models.meters import (
    MONTHS,
    WEATHER,
    cooling,
    fit,
    heating,
    homes,
    limits,
    mean_temp_f,
    meter,
    noise,
    text,
)


def losses(fits):
    return dict(zip(text(fits.candidates, "model"), text(fits.candidates, "reason"), strict=True))


def test_the_true_form_is_usually_chosen_and_has_the_least_expected_error():
    fits = fit(homes(800, noise=0.03).batch)
    chosen = np.array(text(fits.summary, "model")).reshape(-1, 4)
    assert ((chosen == ["hdd", "cdd", "hdd_cdd", "mean"]).mean(axis=0) > 0.85).all()
    scores = fits.candidates.expected_rmse.reshape(-1, 4)
    np.testing.assert_array_equal(
        fits.candidates.expected_rmse[fits.candidates.is_chosen], np.nanmin(scores, axis=1)
    )


def test_chosen_fits_are_physically_sensible():
    found = fit(homes(600, noise=0.4).batch).summary
    assert np.nanmin(found.heating_slope) > 0
    assert np.nanmin(found.cooling_slope) > 0
    assert not (found.heating_ref_f > found.cooling_ref_f).any()


def test_a_heating_fuel_gets_no_cooling_term_and_says_why_it_is_flat():
    fits = fit(meter(MONTHS, 20 + 2 * cooling(MONTHS, 60), can_cool=False))
    fuel = "the fuel does not serve this use"
    assert losses(fits) == {"mean": None, "hdd": "a slope has the wrong sign", "cdd": fuel, "hdd_cdd": fuel}
    assert text(fits.summary, "flat_reason") == ["use moves the wrong way with temperature for this fuel"]


def test_chilled_water_gets_no_heating_term():
    assert text(
        fit(meter(MONTHS, 20 + heating(MONTHS, 50) + 9 * cooling(MONTHS, 65), can_heat=False)).summary,
        "model",
    ) == ["cdd"]


@pytest.mark.parametrize(
    ("edges", "rate", "options", "reason"),
    [
        (MONTHS, np.full(12, 7.3), {}, "use per day is constant"),
        (MONTHS, np.zeros(12), {}, "use per day is constant"),
        (MONTHS[:4], [30, 25, 12], {}, "too few reads for a weather term"),
        (MONTHS, 20 + np.resize([1, -1], 12), {}, "no weather term would predict better"),
        (
            MONTHS[0] + np.arange(13),
            20 + noise(12),
            {},
            "too few days on each side of any reference temperature",
        ),
        (MONTHS, heating(MONTHS, 60), {"model": "mean"}, "the settings ask for the mean"),
    ],
)
def test_a_flat_fit_says_why(edges, rate, options, reason):
    found = fit(meter(edges, rate), **options).summary
    assert (text(found, "model"), text(found, "flat_reason"), found.r2[0]) == (["mean"], [reason], 0)


def test_a_straight_line_is_fitted_exactly_with_its_reference_undetermined():
    found = fit(meter(MONTHS, 100 - mean_temp_f(MONTHS))).summary
    assert (found.r2[0], found.heating_slope[0]) == pytest.approx((1, 1))
    assert found.is_undetermined[0]


def test_a_slope_on_few_days_is_allowed_only_when_the_reads_insist():
    ref_f = np.sort(WEATHER.temp_f[MONTHS[0] - WEATHER.first_day[0] :][:365])[-25]
    rate = 20 + 5 * cooling(MONTHS, ref_f)
    assert fit(meter(MONTHS, rate)).summary.cooling_ref_f[0] == pytest.approx(ref_f)
    noisy = meter(MONTHS, rate + 0.7 * noise(12, seed=3))
    assert (
        fit(noisy, robust="off").summary.cooling_ref_f[0]
        < fit(noisy, model="cdd", robust="off").summary.cooling_ref_f[0]
    )


def test_reliability_needs_a_tight_nac_and_either_a_good_fit_or_a_flat_year():
    wobble = np.resize([1, -1], 12)
    assert fit(meter(MONTHS, 20 + 2 * heating(MONTHS, 60) + wobble)).summary.is_reliable[0]
    assert not fit(
        meter(MONTHS, 20 + 2 * heating(MONTHS, 60) + wobble), reliable_cv_nac=0.001
    ).summary.is_reliable[0]
    assert fit(meter(MONTHS, 20 + wobble)).summary.is_reliable[0]
    assert not fit(meter(MONTHS, 20 + 10 * wobble)).summary.is_reliable[0]
    summer = fit(meter(MONTHS[5:9], [20, 20.1, 20])).summary
    assert summer.is_short_record[0]
    assert not summer.is_reliable[0]


def test_a_solar_home_is_fitted_and_flagged():
    found = fit(meter(MONTHS, -5 + heating(MONTHS, 60) + 0.3 * noise(12))).summary
    assert found.base_load[0] == pytest.approx(-5, abs=0.5)
    assert found.is_net_metered[0]
    assert found.has_negative_base_load[0]


def test_with_no_normal_year_the_fit_stands_and_nac_is_empty_with_the_reason():
    fits = fit(
        homes(1, "heating").batch, replace(WEATHER, normal_weight=0 * WEATHER.normal_weight), model="hdd"
    )
    assert fits.summary.r2[0] > 0.9
    assert np.isnan(fits.summary.nac[0])
    assert "no complete year" in text(fits.summary, "nac_reason")[0]
    assert {name for name, _ in limits(fits)} == {"base_load", "heating_slope", "heating_ref_f"}
