import numpy as np
import pytest

from prism_core.simulate.buildings import synthetic_weather
from prism_core.temperatures import ORIGINS, Neighbour, Record, distance_km, fill_gaps

WEATHER = synthetic_weather(1, 2018, 2023, seed=3)
FIRST_DAY, TRUE_F = int(WEATHER.first_day[0]), WEATHER.temp_f


def with_gap(first, days):
    temp_f = TRUE_F.copy()
    temp_f[first : first + days] = np.nan
    return Record(FIRST_DAY, temp_f), slice(first, first + days)


def origins(filled, gap):
    return {ORIGINS[code] for code in filled.origin[gap]}


def test_three_days_are_interpolated():
    filled = fill_gaps(Record(0, np.array([10, np.nan, np.nan, np.nan, 50.0])))
    assert filled.temp_f.tolist() == [10, 20, 30, 40, 50]
    assert origins(filled, slice(1, 4)) == {"interpolated"}


def test_a_longer_gap_takes_the_neighbours_weather_less_its_offset():
    record, gap = with_gap(400, 60)
    filled = fill_gaps(record, [Neighbour(Record(FIRST_DAY + 100, TRUE_F[100:] + 4.5), is_located=True)])
    assert filled.temp_f == pytest.approx(TRUE_F)
    assert origins(filled, gap) == {"neighbour"}


def test_the_neighbour_that_tracks_best_lends_first_and_the_next_covers_its_gaps():
    record, gap = with_gap(400, 10)
    rough = TRUE_F + np.random.default_rng(0).normal(0, 3, len(TRUE_F))
    close, _ = with_gap(408, 5)
    filled = fill_gaps(record, [Neighbour(Record(FIRST_DAY, rough), True), Neighbour(close, True)])
    assert filled.neighbour[gap].tolist() == [1] * 8 + [0] * 2


def test_a_station_of_unknown_place_lends_only_if_it_tracks_closely():
    record, gap = with_gap(400, 10)
    elsewhere = synthetic_weather(1, 2018, 2023, seed=4).temp_f
    assert origins(fill_gaps(record, [Neighbour(Record(FIRST_DAY, elsewhere), False)]), gap) == {"normal"}
    assert origins(fill_gaps(record, [Neighbour(Record(FIRST_DAY, TRUE_F - 2), False)]), gap) == {"neighbour"}


def test_with_no_neighbour_a_month_takes_the_normal_and_more_stays_unknown():
    record, gap = with_gap(365 + 180, 31)
    other_julys = np.mean([TRUE_F[365 * year + 180 : 365 * year + 211] for year in (0, 2, 3, 4, 5)])
    assert fill_gaps(record).temp_f[gap].mean() == pytest.approx(other_julys, abs=1)
    record, gap = with_gap(400, 32)
    assert np.isnan(fill_gaps(record).temp_f[gap]).all()


def test_a_degree_of_latitude_is_111_km():
    points = (np.array([degrees]) for degrees in (40.0, -74.0, 41.0, -74.0))
    assert distance_km(*points) == pytest.approx(111.2, abs=0.1)
