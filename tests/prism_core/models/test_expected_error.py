from dataclasses import replace

import numpy as np
import pytest

from benchmarks.expected_error import outcomes
from benchmarks.next_year import campus
from tests.prism_core.models.meters import (
    MONTHS,
    WEATHER,
    fit,
    heating,
    homes,
    joined,
    meter,
    noise,
    with_coldest_scaled,
)

RATE = 10 + heating(MONTHS, 60)


def test_noise_a_short_record_and_more_confidence_each_raise_the_expected_error():
    calm, noisy = (meter(MONTHS, RATE * (1 + size * noise(12))) for size in (0.02, 0.2))
    found = fit(joined([calm, noisy, calm.where(np.arange(12) < 6)])).summary
    for expected in (found.expected_cv_rmse, found.expected_annual_error):
        assert 0.05 < expected[0] < min(expected[1:])
    assert fit(calm, confidence=0.95).summary.expected_annual_error[0] > found.expected_annual_error[0]


def test_a_nac_that_screening_moved_far_is_flagged_and_not_called_sure():
    clean = homes(20, "heating", noise=0.03).batch
    assert not fit(clean).summary.is_nac_sensitive.any()
    found = fit(with_coldest_scaled(clean, 3)[0]).summary
    assert found.is_reliable.all()
    assert found.is_nac_sensitive.all()
    assert (found.expected_annual_error > 1 - found.nac / found.nac_ordinary).all()


def test_it_is_empty_with_no_fit_or_no_use_but_needs_no_normal_year():
    found = fit(joined([meter(MONTHS[:2], [5.0]), meter(MONTHS, np.zeros(12))])).summary
    assert np.isnan([found.expected_cv_rmse, found.expected_annual_error]).all()
    batch, no_normals = (
        meter(MONTHS, RATE + noise(12)),
        replace(WEATHER, normal_weight=0 * WEATHER.normal_weight),
    )
    with_normals, without = (fit(batch, each).summary.expected_annual_error for each in (WEATHER, no_normals))
    assert without == pytest.approx(with_normals, rel=0.1)


@pytest.mark.usefixtures("shared_data")
def test_it_holds_on_real_buildings():
    rows = outcomes(campus(2017, is_daily=False))
    assert 0.4 < (rows["next_cv_rmse"] < rows["expected_cv_rmse"]).mean() < 0.7
    assert 0.82 < (rows["annual_error"] < rows["expected_annual_error"]).mean() < 0.97
    assert rows["expected_cv_rmse"].corr(rows["next_cv_rmse"], method="spearman") > 0.5
