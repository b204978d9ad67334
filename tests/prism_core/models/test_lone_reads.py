from dataclasses import replace

import numpy as np

from prism_core.baseline import predict_baseline
from prism_core.models import predict
from tests.prism_core.models.meters import (
    MONTHS,
    WEATHER,
    cooling,
    fit,
    heating,
    joined,
    mean_temp_f,
    meter,
    noise,
    text,
)

IS_HOTTEST = mean_temp_f(MONTHS) == mean_temp_f(MONTHS).max()
HOT_SUMMER = replace(WEATHER, temp_f=np.where(WEATHER.temp_f > 70, WEATHER.temp_f + 4, WEATHER.temp_f))


def homes_using(rate, n_homes=60):
    return joined([meter(MONTHS, rate * (1 + 0.04 * noise(12, seed))) for seed in range(n_homes)])


def growth(predicted, batch):
    return predicted.reshape(len(batch), -1).sum(axis=1) / batch.usage.reshape(len(batch), -1).sum(axis=1) - 1


def test_one_high_summer_bill_makes_no_cooling_term_for_a_hotter_summer_to_multiply():
    batch = homes_using((10 + 0.15 * heating(MONTHS, 55)) * np.where(IS_HOTTEST, 1.55, 1))
    unguarded, fits = fit(batch, robust="off"), fit(batch)
    assert np.median(growth(predict(unguarded, batch, HOT_SUMMER), batch)) > 0.05
    assert np.isnan(fits.summary.cooling_ref_f).mean() > 0.85
    for predicted in (predict(fits, batch, HOT_SUMMER), predict_baseline(fits, batch, batch, HOT_SUMMER)):
        assert np.quantile(np.abs(growth(predicted, batch)), 0.85) < 0.02
    assert "a weather term would rest on one bill" in text(fits.candidates, "reason")


def test_a_flat_fit_says_that_its_term_would_rest_on_one_bill():
    fits = fit(homes_using(np.where(IS_HOTTEST, 15.0, 10.0), 20))
    assert text(fits.summary, "flat_reason").count("a weather term would rest on one bill") > 12


def test_cooling_that_shows_in_several_bills_keeps_its_term():
    fits = fit(homes_using(10 + 0.15 * heating(MONTHS, 55) + cooling(MONTHS, 68)))
    assert np.isfinite(fits.summary.cooling_ref_f).all()


def test_with_quarterly_bills_one_bill_may_be_the_whole_winter():
    edges = MONTHS[::3]
    assert text(fit(meter(edges, 2 + heating(edges, 45), can_cool=False)).summary, "model") == ["hdd"]
