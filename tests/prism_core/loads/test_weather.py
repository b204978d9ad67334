from dataclasses import replace

import numpy as np
import pytest
from scipy.fft import dct

from prism_core.loads import LoadsError, WeatherResponse, fit_peak_model, predict_class_curves
from prism_core.loads.design_days import design_temperatures
from prism_core.loads.weather import _DateSums, choose_response
from tests.prism_core.loads.networks import HEAVY, covers, fit, network

POINTS = 12
SLOPES = np.outer([0.05, 0.01], np.linspace(1.0, 1.5, POINTS))


def following(temp_f, heating=1.0, cooling=0.0, **settings):
    """A network that heats below 58 F and cools above 70 F, and each of its rows' temperature."""
    degrees = heating * np.maximum(58 - temp_f, 0) + cooling * np.maximum(temp_f - 70, 0)
    data = network(days=len(temp_f), points=POINTS, weather_kw=np.multiply.outer(degrees, SLOPES), **settings)
    return data, temp_f[data.day]


def refs(data, temp_f):
    response = choose_response(data.load_kw, data.transformer, data.day, temp_f)
    return response.heating_ref_f, response.cooling_ref_f


@pytest.mark.parametrize(
    ("heating", "cooling", "expected"),
    [(1, 0, (58, None)), (0, 1, (None, 70)), (1, 2, (58, 70)), (0, -1, (70, None))],
)
def test_only_slopes_that_raise_the_load_are_kept_and_their_references_are_found(heating, cooling, expected):
    assert refs(*following(np.linspace(30, 90, 40), heating, cooling)) == expected


def test_weather_is_seldom_used_where_loads_ignore_it():
    temps = np.random.default_rng(0).normal(55, 12, (20, 20))
    found = [refs(*following(each, heating=0, transformers=12, seed=seed)) for seed, each in enumerate(temps)]
    assert found.count((None, None)) >= 19


def test_errors_of_left_out_dates_match_refitting_without_each():
    rng = np.random.default_rng(1)
    owner, day = np.indices((5, 7)).reshape(2, -1)[:, rng.random(35) < 0.85]
    degrees = rng.uniform(0, 20, (len(day), 2))
    load_kw = 30 + degrees.sum(axis=1, keepdims=True) + rng.normal(0, 3, (len(day), 4))
    level = (np.bincount(owner, load_kw.mean(axis=1)) / np.bincount(owner))[owner, np.newaxis]
    relative, intercepts = dct(load_kw, norm="ortho") / level, np.eye(5)[owner]

    def error(columns, date):
        out, days = day == date, np.bincount(owner)[owner, np.newaxis]
        line = np.linalg.lstsq(columns[~out], relative[~out])[0]
        return np.sum(((relative - columns @ line) ** 2 * (days - 1) / days)[out])

    expected = [error(np.hstack([intercepts, degrees]), date) - error(intercepts, date) for date in range(7)]
    assert _DateSums.of(load_kw, owner, day, degrees).errors([0, 1]) == pytest.approx(expected, rel=1e-5)


def test_temperatures_change_no_count_when_all_share_them_nor_anything_in_the_published_model():
    data, temp_f = following(np.linspace(30, 50, 8))
    for model, has_response in (("lasting", True), ("published", False)):
        without, given = (fit(data, day=data.day, model=model, temp_f=temps) for temps in (None, temp_f))
        assert (given.response is not None) == has_response
        assert np.array_equal(given.counts.estimated, without.counts.estimated)
        assert given.curves.load_kw == pytest.approx(without.curves.load_kw, abs=1e-6)


def test_a_colder_station_is_not_taken_for_a_miscount():
    data, temp_f = following(np.linspace(38, 55, 10), transformers=40)
    is_uphill = data.transformer < 12
    data = replace(
        data, load_kw=data.load_kw + 20 * is_uphill[:, None] * (data.true_counts @ SLOPES)[data.transformer]
    )
    without, given = (fit(data, day=data.day, temp_f=temps) for temps in (None, temp_f - 20 * is_uphill))
    errors = [np.abs(each.counts.estimated - data.true_counts).mean() for each in (without, given)]
    assert errors[1] < errors[0]
    assert np.mean((without.observed_kw - without.fitted_kw)[:12]) > 10
    assert np.mean((given.observed_kw - given.fitted_kw)[:12]) == pytest.approx(0, abs=2)


def test_bands_hold_the_true_curves_on_a_day_colder_than_any_fitted():
    held = []
    for seed in range(6):
        data, temp_f = following(np.linspace(30, 55, 10), seed=seed)
        result = fit(data, day=data.day, temp_f=temp_f)
        model = fit_peak_model(
            result, data.load_kw, data.transformer, data.day, temp_f=temp_f, misreporting=HEAVY
        )
        curves, truth = predict_class_curves(model, 25), data.curves_kw + 33 * SLOPES
        assert np.abs(curves.load_kw - truth).mean() < 0.2
        assert np.mean(curves.high - curves.low) < 0.8
        held.append(covers(curves.low, truth, curves.high))
    assert np.mean(held) > 0.82


def test_temperatures_need_days():
    data, temp_f = following(np.linspace(30, 50, 3))
    with pytest.raises(LoadsError, match="needs day too"):
        fit(data, temp_f=temp_f)


@pytest.mark.parametrize("coldest_day", [15, 197])
def test_one_year_in_ten_goes_beyond_a_design_day_in_either_hemisphere(coldest_day):
    day = np.arange(int(365.25 * 600))
    season = 55 - 22 * np.cos(2 * np.pi * (day - coldest_day) / 365.25)
    temp_f = season + np.random.default_rng(0).normal(0, 7, len(day))
    designs = [
        design_temperatures(*part) for part in zip(np.split(day, 15), np.split(temp_f, 15), strict=True)
    ]
    coldest, hottest, years = np.mean(designs, axis=0)
    assert years == 30
    assert np.sum(temp_f < coldest) / 600 == pytest.approx(0.1, abs=0.035)
    assert np.sum(temp_f > hottest) / 600 == pytest.approx(0.1, abs=0.035)


def test_a_short_record_gives_its_own_extremes():
    assert design_temperatures(np.arange(40), np.linspace(27, 50, 40)) == (27, 50, 0)


@pytest.mark.parametrize(
    ("refs", "seen", "foretold", "unknown"),
    [
        ((60, None), (20, 45), [-5, 30, 60], [70, 95]),
        ((None, 65), (68, 85), [64, 100], [50, 5]),
        ((50, 54), (30, 60), [0, 64], [90]),
        ((None, None), (30, 85), [5, 98], []),
        ((None, None), (35, 37), [31], [5, 90]),
    ],
)
def test_loads_foretell_only_weather_of_their_own_kind(refs, seen, foretold, unknown):
    response = WeatherResponse(*refs, *seen)
    assert response.foretells(np.array(foretold, float)).all()
    assert not response.foretells(np.array(unknown, float)).any()
