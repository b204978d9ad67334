from dataclasses import replace

import numpy as np
import pytest

from prism_core.models import FitOptions, fit_ordinary, reweight
from tests.prism_core.models.meters import DAYS, MONTHS, WEATHER, fit, heating, homes, meter, noise, one
from tests.prism_core.models.reference import Reference


def reported(summary, series, side):
    names = ["base_load", f"{side}_slope", f"{side}_ref_f", "nac", f"nac_{side}"]
    return [[getattr(summary, name + suffix)[series] for name in names] for suffix in ("", "_se")]


@pytest.mark.parametrize("weighting", ["days", "none"])
@pytest.mark.parametrize("robust", ["off", "huber"])
@pytest.mark.parametrize(("model", "side"), [("hdd", "heating"), ("cdd", "cooling")])
def test_estimates_weights_and_errors_follow_the_robust_paper(model, side, robust, weighting):
    batch = homes(3, side, seed=5).batch
    batch = replace(batch, drivers=np.random.default_rng(0).uniform(0, 9, (36, 1)))
    fits = fit(batch, model=model, robust=robust, weighting=weighting, drivers=("guests",))
    for series in range(3):
        slow = Reference(one(batch, series), WEATHER, model)
        weight = slow.days if weighting == "days" else np.ones(12)
        ref, inside = slow.huber(weight) if robust == "huber" else (slow.best_ref(weight), np.ones(12))
        found = reported(fits.summary, series, side)
        assert found[0][2] == pytest.approx(ref, abs=1e-4)
        np.testing.assert_allclose(fits.residuals.weight[12 * series :][:12], inside, atol=1e-4)
        np.testing.assert_allclose(found, slow.estimates(found[0][2], weight, inside), rtol=1e-4)
        spread = (weight * inside) @ (slow.rate - np.average(slow.rate, weights=weight * inside)) ** 2
        assert fits.summary.r2[series] == pytest.approx(1 - slow.rss(ref, weight * inside) / spread)


def test_the_default_settings_match_the_slow_reference_on_a_home_with_a_bad_bill():
    batch = homes(1, "heating", is_electric=False, seed=2).batch
    batch = replace(batch, usage=batch.usage * [3, 1, 1, 1, 1, 1, 1.35, 1, 1, 1, 1, 1])
    fits, slow = fit(batch), Reference(batch, WEATHER, "hdd")
    without = [slow.days * (np.arange(12) != read) for read in range(12)]
    weight = min(without, key=lambda weight: slow.rss(slow.best_ref(weight), weight))
    ref, inside = slow.huber(weight, limit=2 * np.sqrt(11 / 8))
    assert inside.min() < 1
    np.testing.assert_allclose(fits.residuals.weight, inside * (weight > 0), atol=1e-4)
    np.testing.assert_allclose(
        fits.residuals.predicted / slow.days, slow.fitted(ref, weight * inside), rtol=1e-5
    )


def test_weights_of_one_give_ordinary_prism_exactly():
    batch = homes(200, "heating").batch
    robust, ordinary = fit(batch, model="hdd", robust="huber"), fit(batch, model="hdd", robust="off")
    is_plain = (robust.residuals.weight.reshape(-1, 12) == 1).all(axis=1)
    assert 0 < is_plain.sum() < 200
    np.testing.assert_array_equal(robust.summary.nac_se[is_plain], ordinary.summary.nac_se[is_plain])
    np.testing.assert_array_equal(robust.parameters[is_plain], ordinary.parameters[is_plain])
    np.testing.assert_array_equal(robust.summary.nac_ordinary, ordinary.summary.nac)


def test_a_larger_outlier_gets_less_weight_and_barely_moves_the_estimates():
    rate = 20 + 2 * heating(MONTHS, 60) + noise(12, seed=1)
    mild, wild = (
        fit(meter(MONTHS, rate + size * (np.arange(12) == 3)), model="hdd", robust="huber")
        for size in (8, 30)
    )
    assert wild.residuals.weight[3] < mild.residuals.weight[3] / 3
    assert wild.summary.nac[0] == pytest.approx(mild.summary.nac[0], rel=0.002)
    assert wild.summary.nac_ordinary[0] > 1.03 * mild.summary.nac_ordinary[0]


def test_days_over_fitted_settles_where_the_weights_match_the_fit():
    batch = meter(MONTHS, (10 + 2 * heating(MONTHS, 60)) * (1 + 0.1 * noise(12)))
    fits, slow = (
        fit(batch, model="hdd", robust="off", weighting="days_over_fitted"),
        Reference(batch, WEATHER, "hdd"),
    )
    fitted = fits.residuals.predicted / slow.days
    weight = slow.days / fitted
    np.testing.assert_allclose(fitted, slow.fitted(slow.best_ref(weight), weight), rtol=1e-3)
    assert not np.allclose(
        fits.residuals.predicted, fit(batch, model="hdd", robust="off").residuals.predicted, rtol=1e-2
    )


@pytest.mark.parametrize("robust", ["huber", "screened"])
@pytest.mark.parametrize("pattern", [[0, 0, 1], [1, 1, 2], [0] * 29 + [1]])
def test_daily_gas_in_whole_therms_keeps_its_ones(robust, pattern):
    rate = np.resize(pattern, 365)
    fits = fit(meter(DAYS, rate, can_cool=False), robust=robust)
    assert (fits.residuals.weight == 1).all()
    assert fits.summary.nac[0] == pytest.approx(365.25 * rate.mean(), rel=0.01)


@pytest.mark.parametrize("weighting", ["days", "days_over_fitted"])
def test_a_gas_meter_with_many_zero_bills_keeps_its_winter(weighting):
    rate = 0.3 * heating(MONTHS, 45) * (1 + 0.05 * noise(12)) * (heating(MONTHS, 45) > 3)
    fits = fit(meter(MONTHS, rate, can_cool=False), robust="huber", weighting=weighting)
    assert (rate == 0).sum() >= 7
    assert fits.residuals.weight[rate > 0].min() > 0.3
    assert abs(fits.summary.bias[0]) < 0.06


def test_ordinary_fits_of_other_options_are_refused():
    batch = homes(2).batch
    with pytest.raises(ValueError, match="other options"):
        reweight(batch, WEATHER, FitOptions(model="hdd"), fit_ordinary(batch, WEATHER, FitOptions()))
