from dataclasses import replace

import numpy as np
import pytest

from tests.prism_core.models.meters import (
    DAYS,
    MONTHS,
    cooling,
    fit,
    heating,
    homes,
    joined,
    mean_temp_f,
    meter,
    noise,
    text,
    with_coldest_scaled,
)


@pytest.mark.parametrize("model", ["auto", "hdd", "3ph"])
def test_a_tripled_coldest_bill_is_set_aside_where_huber_weights_fail(model):
    truth = homes(200, "heating")
    batch, is_coldest = with_coldest_scaled(truth.batch, 3)
    screened, huber = fit(batch, model=model), fit(batch, model=model, robust="huber")
    assert screened.residuals.is_set_aside[is_coldest].mean() > 0.98
    assert (screened.residuals.weight[screened.residuals.is_set_aside] == 0).all()
    assert np.median(np.abs(screened.summary.nac / truth.nac - 1)) < 0.02
    assert np.median(np.abs(huber.summary.nac / truth.nac - 1)) > 0.15


@pytest.mark.parametrize("grows_with_use", [False, True])
def test_clean_meters_seldom_lose_a_read(grows_with_use):
    truth = homes(800, noise=0.1)
    batch = (
        replace(truth.batch, usage=truth.expected * (1 + 0.1 * noise(9600)))
        if grows_with_use
        else truth.batch
    )
    assert (fit(batch).summary.n_set_aside > 0).mean() < 0.02


def test_a_bad_bill_does_not_pick_the_form():
    batch, _ = with_coldest_scaled(homes(100, "flat", noise=0.03).batch, 3)
    assert text(fit(batch, robust="off").summary, "model").count("mean") < 10
    assert text(fit(batch).summary, "model").count("mean") > 60


def test_a_tenfold_july_bill_seldom_passes_for_cooling():
    truth = homes(100, "heating", noise=0.03)
    batch = replace(truth.batch, can_cool=np.full(100, True))
    is_july = np.arange(1200) % 12 == 6
    fits = fit(replace(batch, usage=batch.usage * np.where(is_july, 10, 1)))
    assert fits.residuals.is_set_aside[is_july].mean() > 0.75
    assert np.median(np.abs(fits.summary.nac / truth.nac - 1)) < 0.02


def test_one_season_is_never_reliable():
    batch = homes(100, "heating", noise=0.03).batch
    summary = fit(batch.where(np.isin(np.arange(1200) % 12, (4, 5, 6, 7)))).summary
    assert (summary.r2 > 0.7).any()
    assert not summary.is_reliable.any()


def test_one_real_month_of_cooling_is_kept_and_counted():
    is_hottest = mean_temp_f(MONTHS) == mean_temp_f(MONTHS).max()
    batch = joined(
        [
            meter(MONTHS, 20 + 2 * heating(MONTHS, 60) + 25 * is_hottest + noise(12, seed))
            for seed in range(20)
        ]
    )
    found = fit(batch).summary
    assert not found.n_set_aside.any()
    assert np.median(np.abs(found.bias)) < 0.01


def test_the_same_month_on_a_gas_meter_is_a_bad_bill():
    is_hottest = mean_temp_f(MONTHS) == mean_temp_f(MONTHS).max()
    fits = fit(meter(MONTHS, 20 + 2 * heating(MONTHS, 60) + 40 * is_hottest + noise(12), can_cool=False))
    np.testing.assert_array_equal(fits.residuals.is_set_aside, is_hottest)


@pytest.mark.parametrize("factor", [0.5, 0.7, 1.5])
def test_a_real_step_in_use_loses_no_read(factor):
    rate = (20 + 2 * heating(MONTHS, 60)) * (1 + 0.02 * noise(12))
    batch = joined(
        [
            meter(MONTHS, rate * np.where(np.arange(12) >= month, factor, 1), can_cool=False)
            for month in range(2, 12)
        ]
    )
    assert not fit(batch).summary.n_set_aside.any()


def test_bad_bills_of_different_sizes_go_one_after_another():
    rate = (20 + 2 * heating(MONTHS, 60) + 2 * cooling(MONTHS, 68) + noise(12)) * [
        1,
        10,
        1,
        1,
        1,
        1,
        1,
        1,
        1,
        1,
        0,
        1,
    ]
    assert np.flatnonzero(fit(meter(MONTHS, rate)).residuals.is_set_aside).tolist() == [1, 10]


def test_a_spike_in_daily_reads_does_not_hide_their_day_types():
    batch = homes(1, "heating", is_daily=True, n_reads=365, weekend_share=0.5).batch
    fits = fit(replace(batch, usage=batch.usage * np.where(DAYS[:-1] == DAYS[100], 1000, 1)))
    assert np.flatnonzero(fits.residuals.is_set_aside).tolist() == [100]
    assert fits.summary.has_day_types[0]
    assert fits.summary.r2[0] > 0.98


def test_the_only_bill_with_any_use_is_kept():
    assert fit(meter(MONTHS, np.arange(12) == 3, can_cool=False)).summary.nac[0] == pytest.approx(
        30, rel=0.01
    )


def with_bills_times_ten(truth, months):
    is_wrong = np.tile(np.isin(np.arange(12), months), len(truth.nac))
    return replace(truth.batch, usage=truth.batch.usage * np.where(is_wrong, 10, 1))


@pytest.mark.parametrize("months", [(2, 10), (4, 8), (1, 3)])
def test_two_mistyped_bills_do_not_hide_each_other(months):
    truth = homes(60, "heating")
    errors = fit(with_bills_times_ten(truth, months)).summary.nac / truth.nac - 1
    assert (np.abs(errors) < 0.05).mean() > 0.9


def test_two_high_bills_in_a_row_may_be_a_season_and_stay_in():
    truth = homes(60, "flat")
    assert fit(with_bills_times_ten(truth, (8, 9))).summary.n_set_aside.mean() < 0.2
