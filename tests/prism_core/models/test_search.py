from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prism_core
from tests.prism_core.models.meters import (
    DAYS,
    MONTHS,
    NEW_YEAR,
    WEATHER,
    cooling,
    fit,
    heating,
    homes,
    limits,
    mean_temp_f,
    meter,
    noise,
    one,
    text,
)
from tests.prism_core.models.reference import Reference


def random_meter(seed):
    """Uneven reads, any mix of heating, cooling and noise, and in half the cases a driver."""
    rng = np.random.default_rng(seed)
    edges = NEW_YEAR + np.cumsum(rng.integers(5, 50, rng.integers(9, 16)))
    driver = rng.uniform(0, 100, len(edges) - 1)
    rate = 20 + rng.normal(1, 1) * heating(edges, 58) + rng.normal(1, 1) * cooling(edges, 68)
    rate += rng.choice([0.1, 2, 20]) * rng.standard_normal(len(rate))
    return (meter(edges, rate, drivers=[driver]), ("units",)) if seed % 2 else (meter(edges, rate), ())


def refs_of(fits):
    both = np.array([fits.summary.heating_ref_f[0], fits.summary.cooling_ref_f[0]])
    return both[~np.isnan(both)]


@given(
    st.integers(0, 10**6),
    st.sampled_from(["hdd", "cdd", "3ph", "3pc", "4p"]),
    st.sampled_from(["days", "none"]),
)
def test_one_reference_is_the_global_optimum(seed, model, weighting):
    batch, drivers = random_meter(seed)
    fits = fit(batch, model=model, robust="off", weighting=weighting, drivers=drivers)
    slow = Reference(batch, WEATHER, model)
    weight = slow.days if weighting == "days" else np.ones(len(slow.days))
    assert slow.rss(refs_of(fits), weight) <= slow.rss(slow.best_ref(weight), weight) * (1 + 1e-7)
    np.testing.assert_allclose(
        fits.residuals.predicted / slow.days, slow.fitted(refs_of(fits), weight), atol=1e-5
    )


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["hdd_cdd", "5p"]))
def test_two_references_beat_the_whole_degree_grid_and_every_small_move(seed, model):
    batch, drivers = random_meter(seed)
    refs = refs_of(fit(batch, model=model, robust="off", drivers=drivers))
    slow = Reference(batch, WEATHER, model)
    moves = [refs + 1e-4 * np.array([a, b]) for a in (-1, 0, 1) for b in (-1, 0, 1)]
    nearby = [
        slow.rss(move, slow.days)
        for move in moves
        if slow.temp_f.min() < move[0] <= move[1] < slow.temp_f.max()
    ]
    assert refs[0] <= refs[1]
    assert slow.rss(refs, slow.days) <= min([slow.least_rss_on_grid(slow.days), *nearby]) * (1 + 1e-7)


@pytest.mark.parametrize("is_daily", [False, True])
def test_reads_without_noise_give_back_the_truth(is_daily):
    truth = homes(24, noise=0, is_daily=is_daily, n_reads=365 if is_daily else 12)
    found = fit(truth.batch).summary
    assert text(found, "model") == ["hdd", "cdd", "hdd_cdd", "mean"] * 6
    for name in ("base_load", "heating_ref_f", "cooling_ref_f", "nac"):
        np.testing.assert_allclose(getattr(found, name), getattr(truth, name), rtol=1e-5)
    np.testing.assert_allclose(np.nan_to_num(found.heating_slope), truth.heating_slope, rtol=1e-4)
    np.testing.assert_allclose(np.nan_to_num(found.cooling_slope), truth.cooling_slope, rtol=1e-4)


def test_an_optimum_at_the_warmest_day_is_undetermined_but_its_nac_is_usable():
    fits = fit(meter(DAYS, 100 - mean_temp_f(DAYS) - 0.002 * (mean_temp_f(DAYS) - 55) ** 2), model="hdd")
    found = fits.summary
    assert found.is_undetermined[0]
    assert np.isinf([found.heating_ref_f_se, found.base_load_se, found.nac_heating_se]).all()
    assert found.nac_se[0] < 0.01 * found.nac[0]
    assert limits(fits)["heating_ref_f", "sum_of_squares"][1] == np.inf
    assert limits(fits)["base_load", "composite"][0] == -np.inf
    assert np.isfinite(limits(fits)["nac", "sum_of_squares"]).all()


@pytest.mark.parametrize(("slope", "side"), [(-0.5, "heating"), (0.5, "cooling")])
def test_a_straight_line_is_heating_or_cooling_by_its_sign_and_runs_on(slope, side):
    rate = 80 + slope * mean_temp_f(MONTHS) + noise(12)
    found = fit(meter(MONTHS, rate), model="2p", robust="off", weighting="none").summary
    line, covariance = np.polyfit(mean_temp_f(MONTHS), rate, 1, cov=True)
    normal = WEATHER.take(np.array([0]))
    assert getattr(found, f"{side}_slope")[0] == pytest.approx(abs(line[0]))
    assert getattr(found, f"{side}_slope_se")[0] == pytest.approx(np.sqrt(covariance[0, 0]))
    assert found.base_load[0] == pytest.approx(np.polyval(line, getattr(found, f"{side}_ref_f")[0]))
    assert found.nac[0] == pytest.approx(365.25 * np.polyval(line, normal.normal_weight @ normal.temp_f))


def test_a_named_form_may_slope_the_same_way_on_both_sides_for_any_fuel():
    rate = 50 + 2 * heating(DAYS, 55.5) - 0.5 * cooling(DAYS, 55.5)
    found = fit(meter(DAYS, rate, can_cool=False), model="4p").summary
    assert [found.heating_slope[0], found.cooling_slope[0], found.heating_ref_f[0]] == pytest.approx(
        [2, -0.5, 55.5]
    )


def test_a_change_point_form_on_bills_is_normalised_with_monthly_means():
    truth = homes(100, "heating", noise=0.01)
    assert np.median(fit(truth.batch, model="3ph").summary.nac / truth.nac) == pytest.approx(1, abs=0.004)


def test_the_nmecr_building_gives_the_figures_that_nmecr_prints(shared_data):
    days = pd.read_csv(shared_data / "nmecr_building" / "daily.csv", index_col="date", parse_dates=True)[:364]
    line, bent = (
        prism_core.fit(days["kwh"], days["temp_f"], model=model, robust="off") for model in ("2p", "4p")
    )
    assert line.r2 == pytest.approx(0.6908902, abs=5e-8)
    assert bent.r2 == pytest.approx(0.7197438, abs=5e-8)
    assert bent.heating_ref_f == pytest.approx(60.43, abs=0.01)


@pytest.mark.parametrize("model", ["hdd", "cdd", "3ph", "3pc", "4p"])
def test_the_imt_search_walks_the_toolkits_grids_and_never_beats_the_exact_one(model):
    batch = homes(6, "both", noise=0.1).batch
    imt, exact = (fit(batch, model=model, robust="off", weighting="none", search=s) for s in ("imt", "exact"))
    assert (imt.summary.r2 <= exact.summary.r2 + 1e-12).all()
    for series in range(len(batch)):
        slow, weight = Reference(one(batch, series), WEATHER, model), np.ones(12)
        grid = np.arange(41, 81)
        if model[0].isdigit():
            coarse, step = np.linspace(slow.temp_f.min(), slow.temp_f.max(), 11, retstep=True)
            grid = coarse[np.argmin([slow.rss(ref, weight) for ref in coarse])] + np.linspace(-step, step, 11)
        found = refs_of(imt.take(np.array([series])))
        assert slow.rss(found, weight) == pytest.approx(min(slow.rss(ref, weight) for ref in grid))


def test_the_imt_search_for_two_change_points_lands_on_fiftieths_of_the_range():
    temp_f = mean_temp_f(DAYS)
    batch = meter(DAYS, 30 + 2 * heating(DAYS, 50) + 3 * cooling(DAYS, 68) + noise(365))
    refs = refs_of(fit(batch, model="5p", robust="off", search="imt"))
    steps = (refs - temp_f.min()) / np.ptp(temp_f) * 50
    np.testing.assert_allclose(steps, np.round(steps), atol=1e-9)
    np.testing.assert_allclose(refs, [50, 68], atol=np.ptp(temp_f) / 50)


def test_days_without_a_temperature_leave_the_rest_of_their_bill_in_use():
    temp_f = WEATHER.temp_f.copy()
    temp_f[::11] = np.nan
    weather, batch = replace(WEATHER, temp_f=temp_f), homes(1, "heating").batch
    fits, slow = fit(batch, weather, model="hdd", robust="off"), Reference(batch, weather, "hdd")
    assert fits.summary.n_reads[0] == 12
    assert fits.summary.heating_ref_f[0] == pytest.approx(slow.best_ref(slow.days), abs=1e-4)


def test_aggregate_sales_use_goldbergs_billing_cycle_degree_days():
    edges = np.append(MONTHS[0] - 31, MONTHS)
    degrees = np.split(heating(np.arange(edges[0], edges[-1] + 1), 61.3), edges[1:-1] - edges[0])
    cycle = [
        np.average([*before, *month], weights=[*range(1, len(before) + 1), *range(len(month), 0, -1)])
        for before, month in pairwise(degrees)
    ]
    found = fit(meter(MONTHS, 1 + 0.2 * np.array(cycle), is_aggregate=True)).summary
    assert [found.base_load[0], found.heating_slope[0], found.heating_ref_f[0]] == pytest.approx(
        [1, 0.2, 61.3]
    )
