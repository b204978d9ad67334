import numpy as np
import pytest
from scipy import stats

from tests.prism_core.models.meters import (
    MONTHS,
    WEATHER,
    fit,
    heating,
    homes,
    limits,
    meter,
    noise,
    one,
    text,
)
from tests.prism_core.models.reference import Reference


def coverage(truth, fits, parameter, method):
    table = fits.intervals
    rows = (np.array(text(table, "parameter")) == parameter) & (np.array(text(table, "method")) == method)
    true = getattr(truth, parameter)[table.series[rows]]
    return np.mean((table.low[rows] <= true) & (true <= table.high[rows]))


def targets_of(slow, model):
    unit = np.eye(3 if model == "4p" else 2)
    slopes = {"hdd": ["heating"], "3ph": ["heating"], "cdd": ["cooling"], "4p": ["heating", "cooling"]}[model]
    rows = {"base_load": unit[0]} | {f"{side}_slope": row for side, row in zip(slopes, unit[1:], strict=True)}
    targets = {name: lambda _, row=row: row for name, row in rows.items()}
    if model in ("hdd", "cdd"):
        targets["nac"] = lambda ref: 365.25 * slow.normal_year(ref)[0]
    return slopes[0], targets


@pytest.mark.parametrize(
    ("model", "kind"), [("hdd", "heating"), ("cdd", "cooling"), ("3ph", "heating"), ("4p", "both")]
)
def test_the_contour_methods_match_a_fine_grid(model, kind):
    batch = homes(3, kind, noise=0.03, seed=4).batch
    fits = fit(batch, model=model, robust="off", confidence=0.8)
    for series in range(3):
        slow, found = Reference(one(batch, series), WEATHER, model), limits(fits, series)
        side, targets = targets_of(slow, model)
        ends, expected = slow.intervals(slow.best_ref(slow.days), slow.days, targets, confidence=0.8)
        assert found[f"{side}_ref_f", "sum_of_squares"] == pytest.approx(ends, abs=1e-6)
        for (name, method), pair in expected.items():
            width = np.ptp(expected[name, "sum_of_squares"])
            assert found[name, method] == pytest.approx(pair, abs=0.005 * width), (name, method)


def test_the_nac_of_two_joined_slopes_has_nearly_the_same_interval_by_each_sound_method():
    found = limits(fit(homes(1, "both", is_daily=True, n_reads=365).batch, model="4p", robust="off"))
    for method in ("sum_of_squares", "composite"):
        assert found["nac", method] == pytest.approx(
            found["nac", "gaussian"], abs=0.02 * np.ptp(found["nac", method])
        )


def test_gaussian_intervals_are_t_standard_errors_wide():
    fits = fit(homes(1, "both").batch, model="hdd_cdd", robust="off", confidence=0.95)
    assert len(limits(fits)) == 6
    for (name, method), pair in limits(fits).items():
        value, error = getattr(fits.summary, name)[0], getattr(fits.summary, f"{name}_se")[0]
        assert method == "gaussian"
        assert pair == pytest.approx(stats.t.interval(0.95, 7, value, error))


def test_one_change_point_has_five_methods_and_its_reference_two():
    found = limits(fit(homes(1, "heating").batch, model="hdd"))
    assert [method for name, method in found if name == "heating_ref_f"] == ["gaussian", "sum_of_squares"]
    assert len(found) == 3 * 5 + 2


@pytest.mark.parametrize("options", [{"model": "hdd", "robust": "off"}, {}])
def test_ninety_percent_intervals_cover_about_ninety_percent(options):
    truth = homes(3000, "heating", is_electric=False)
    fits = fit(truth.batch, **options)
    assert 0.87 < coverage(truth, fits, "heating_ref_f", "sum_of_squares") < 0.93
    for parameter in ("base_load", "heating_slope", "nac"):
        for method in ("sum_of_squares", "composite"):
            assert 0.87 < coverage(truth, fits, parameter, method) < 0.93
    assert coverage(truth, fits, "heating_slope", "fixed_tau") < 0.75


def test_autocorrelated_daily_reads_get_intervals_wide_enough_to_hold():
    truth = homes(300, "heating", is_daily=True, n_reads=365, noise=0.15, autocorrelation=0.7)
    fits = fit(truth.batch, model="hdd")
    assert np.median(fits.summary.variance_inflation) == pytest.approx(1.7 / 0.3, rel=0.15)
    assert 0.85 < coverage(truth, fits, "nac", "composite") < 0.95


def test_a_reference_that_the_reads_do_not_bound_has_infinite_limits():
    found = limits(fit(meter(MONTHS, 20 + 0.001 * heating(MONTHS, 60) + np.resize([1, -1], 12)), model="hdd"))
    assert found["heating_ref_f", "sum_of_squares"] == (-np.inf, np.inf)
    assert found["heating_slope", "sum_of_squares"] == (-np.inf, np.inf)
    assert np.isfinite(found["heating_slope", "fixed_tau"]).all()


def test_an_open_reference_does_not_blow_up_the_nac_interval_of_an_automatic_fit():
    fits = fit(homes(200, "flat", is_daily=True, n_reads=365, noise=0.3, autocorrelation=0.95).batch)
    found = [limits(fits.take(np.array([series]))) for series in np.flatnonzero(fits.summary.model == 1)]
    assert any(each["heating_ref_f", "sum_of_squares"][0] == -np.inf for each in found)
    assert max(np.ptp(each["nac", "sum_of_squares"]) / np.ptp(each["nac", "gaussian"]) for each in found) < 3


def test_the_toolkits_statistics_and_band_match_their_formulas():
    rate, temp_f = 50 + heating(MONTHS, 200) + 3 * noise(12), 200 - heating(MONTHS, 200)
    fits = fit(meter(MONTHS, rate), model="2p", robust="off", weighting="none")
    found, days = fits.summary, np.diff(MONTHS)
    residual = rate - np.polyval(np.polyfit(temp_f, rate, 1), temp_f)
    rmse, centred = np.sqrt(residual @ residual / 10), temp_f - temp_f.mean()
    band = stats.t.ppf(0.95, 10) * rmse * np.sqrt(1 + 1 / 12 + centred**2 / (centred @ centred))  # Eq. 24
    expected = {
        "rmse": rmse,
        "cv_rmse": rmse / rate.mean(),
        "adjusted_r2": 1 - rmse**2 / rate.var(ddof=1),
        "bias": -(residual @ days) / (rate @ days),
        "autocorrelation": residual[1:] @ residual[:-1] / (residual @ residual),
        "durbin_watson": np.sum(np.diff(residual) ** 2) / (residual @ residual),
    }
    assert {name: getattr(found, name)[0] for name in expected} == pytest.approx(expected)
    np.testing.assert_allclose(fits.residuals.predicted_high - fits.residuals.predicted, band * days)
