from dataclasses import replace

import numpy as np
import pytest

from prism_core.baseline import predict_baseline
from prism_core.baseline.prediction import MOST_CARRIED
from prism_core.models import predict
from tests.prism_core.models.meters import (
    MONTHS,
    NEW_YEAR,
    WEATHER,
    fit,
    heating,
    homes,
    joined,
    meter,
    noise,
)

TWO_YEARS = np.append(MONTHS, MONTHS[1:] + 365)
DAYS = NEW_YEAR + np.arange(729)


def split(batch):
    is_before = batch.start_day < np.repeat(batch.start_day[batch.offsets[:-1]], np.diff(batch.offsets)) + 355
    return batch.where(is_before), batch.where(~is_before)


def both(batch, **options):
    """The second year by the fitted form, blended, and as metered."""
    before, later = split(batch)
    fits = fit(before, **options)
    return predict(fits, later, WEATHER), predict_baseline(fits, before, later, WEATHER), later.usage


def rmse(predicted, usage):
    return np.sqrt(np.mean((predicted - usage) ** 2))


@pytest.mark.parametrize("options", [{"baseline": "model"}, {"model": "hdd"}, {"model": "5p"}])
def test_the_plain_setting_and_a_named_model_get_the_fitted_form_exactly(options):
    plain, found, _ = both(homes(8, n_reads=24, first_date="2022-01-01").batch, **options)
    np.testing.assert_array_equal(found, plain)


@pytest.mark.parametrize("edges", [TWO_YEARS, TWO_YEARS[::2], DAYS[::7], DAYS], ids=len)
def test_a_meter_that_follows_its_model_exactly_is_predicted_exactly(edges):
    made = 3 + noise(len(edges) - 1)
    batch = meter(
        edges, 10 + 2 * heating(edges, 63.3) + 4 * made, drivers=[made * np.diff(edges)], can_cool=False
    )
    _, blended, usage = both(batch, drivers=("made",))
    np.testing.assert_allclose(blended, usage, rtol=1e-3)


def test_a_dip_that_comes_every_year_is_partly_expected():
    term_time = 1 - 0.2 * np.isin(np.arange(24) % 12, (3, 7))
    plain, blended, usage = both(
        joined([meter(TWO_YEARS, 50 * term_time + noise(24, seed)) for seed in range(30)])
    )
    assert rmse(blended, usage) < 0.8 * rmse(plain, usage)


def test_wandering_meters_are_predicted_better_and_their_totals_move_only_so_far():
    plain, blended, usage = both(
        joined([meter(TWO_YEARS, 100 + np.cumsum(5 * noise(24, seed))) for seed in range(200)])
    )
    assert rmse(blended, usage) < 0.95 * rmse(plain, usage)
    before = split(joined([meter(TWO_YEARS, np.linspace(50, 250, 24), can_heat=False, can_cool=False)]))[0]
    again = replace(before, start_day=before.start_day + 365, end_day=before.end_day + 365)
    fits = fit(before)
    moved = predict_baseline(fits, before, again, WEATHER).sum() / predict(fits, again, WEATHER).sum() - 1
    assert moved == pytest.approx(MOST_CARRIED, abs=0.002)


@pytest.mark.parametrize("factor", [0.7, 0.85, 1.0, 1.15, 1.3])
def test_an_unusual_last_quarter_is_not_carried_into_savings(factor):
    batch = homes(400, n_reads=24, first_date="2022-01-01", noise=0.05).batch
    is_last_quarter = np.isin(np.arange(len(batch.usage)) % 24, (9, 10, 11))
    plain, blended, usage = both(replace(batch, usage=batch.usage * np.where(is_last_quarter, factor, 1)))
    plain_bias, blended_bias = (abs(1 - usage.sum() / predicted.sum()) for predicted in (plain, blended))
    assert blended_bias < plain_bias + 0.005


def test_a_daily_meter_keeps_its_short_fridays_and_its_year_end_shutdown():
    is_friday, is_shut = DAYS[:-1] % 7 == 1, (DAYS[:-1] - NEW_YEAR + 9) % 365 < 10
    rate = 100 - 20 * is_friday - 30 * is_shut + 3 * noise(728)
    before, later = meter(DAYS[:366], rate[:365]), meter(DAYS[365:], rate[365:])
    fits = fit(before)
    plain, blended = predict(fits, later, WEATHER), predict_baseline(fits, before, later, WEATHER)
    assert rmse(blended, later.usage) < 0.7 * rmse(plain, later.usage)
    assert blended.sum() == pytest.approx(plain.sum(), rel=0.01)


def test_use_is_negative_only_for_a_meter_that_has_exported():
    gas = [
        meter(TWO_YEARS, heating(TWO_YEARS, 55) * (1 + 0.3 * noise(24, seed)).clip(0), can_cool=False)
        for seed in range(20)
    ]
    assert both(joined(gas))[1].min() >= 0
    assert both(meter(TWO_YEARS, -5 + heating(TWO_YEARS, 60) + 0.2 * noise(24)))[1].min() < 0


@pytest.fixture(scope="module")
def mixed():
    """Bills, days, gaps, no use, too few reads, no reads, no station and reads beyond the weather."""
    billed, daily = (
        homes(6, n_reads=24, first_date="2022-01-01").batch,
        homes(2, n_reads=500, is_daily=True).batch,
    )
    odd = [
        meter(TWO_YEARS, np.zeros(24)),
        meter(TWO_YEARS[::6], 20 + noise(4)),
        meter([], []),
        replace(meter(TWO_YEARS, 20 + noise(24)), station=np.array([-1])),
        meter(TWO_YEARS + 200, 20 + noise(24)),
    ]
    batch = joined([billed.where(np.arange(144) % 7 > 0), daily, *odd])
    is_before = batch.start_day < np.append(batch.start_day, 0)[batch.offsets[:-1]][batch.series] + 355
    before, later = batch.where(is_before), batch.where(~is_before)
    fits = fit(before)
    return fits, before, later, predict_baseline(fits, before, later, WEATHER)


def test_the_blend_predicts_just_the_reads_that_the_form_can(mixed):
    fits, _, later, blended = mixed
    np.testing.assert_array_equal(np.isfinite(blended), np.isfinite(predict(fits, later, WEATHER)))
    assert 0 < np.isnan(blended).sum() < 30


def test_a_prediction_depends_on_no_other_meter_and_no_later_read(mixed):
    fits, before, later, blended = mixed
    for series in map(np.atleast_1d, range(len(fits))):
        own = later.take(series)
        is_wanted = np.arange(len(own.usage)) % 3 == 1
        unread = replace(own, usage=own.usage * np.nan).where(is_wanted)
        alone = predict_baseline(fits.take(series), before.take(series), unread, WEATHER)
        np.testing.assert_array_equal(alone, blended[later.series == series][is_wanted])


def test_fits_of_other_reads_are_refused(mixed):
    fits, _, later, _ = mixed
    with pytest.raises(ValueError, match="not of these baseline reads"):
        predict_baseline(fits, later, later, WEATHER)
