import numpy as np
import pandas as pd
import pytest

from tests.support import notices, query, run_workspace, synthetic_inputs

INPUTS, _ = synthetic_inputs(5)
A = INPUTS["weather"].query("station_id == 'A'").reset_index(drop=True)
GAP = A["date"].between("2023-03-01", "2023-03-20")


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """A has gaps, B is 11 km north and 2 F warmer, and C, the nearest to m00, closed before the reads."""
    weather = pd.concat(
        [
            A[~GAP & (A["date"] != "2023-07-04")],
            A.assign(station_id="B", temp_f=A["temp_f"] + 2),
            A[A["date"] < "2021-06-01"].assign(station_id="C"),
        ]
    )
    return run_workspace(
        tmp_path_factory.mktemp("w"),
        reads=INPUTS["reads"],
        weather__a=weather,
        weather__b="station_id,date,temp_f\nC,2020-01-01,19\n",
        stations="station_id,latitude,longitude\nA,40.0,-74\nB,40.1,-74\nC,40.2,-74\n",
        meters="meter_id,station_id,latitude,longitude\nm00,,40.21,-74\nm01,A,,\nm02,GONE,39.9,-74\nm03,,45,-74\nm04,,,\n",
    )


def test_each_meter_gets_its_named_station_or_the_nearest_with_enough_data(workspace):
    assert query(workspace, "select station_id, chosen_as, round(distance_km) from meter_stations") == [
        ("B", "nearest", 12),
        ("A", "named", None),
        ("A", "nearest", 11),
        ("B", "nearest", 545),
        (None, None, None),
    ]
    assert query(
        workspace, "select meter_id, code from data_issues where stage = 'choose_stations' order by 1"
    ) == [
        ("m02", "station_replaced"),
        ("m03", "far_station"),
        ("m04", "no_station"),
    ]


def test_filled_days_are_marked_and_counted_in_the_fits_that_rest_on_them(workspace):
    origins = (
        "select origin, neighbour_id, count(*) from temperatures where station_id = 'A' "
        "group by all order by 1"
    )
    assert query(workspace, origins) == [
        ("interpolated", None, 1),
        ("neighbour", "B", 20),
        ("observed", None, len(A) - 21),
    ]
    borrowed = query(workspace, "select temp_f from temperatures where origin = 'neighbour' order by date")
    assert np.ravel(borrowed) == pytest.approx(A["temp_f"][GAP])
    assert query(
        workspace,
        "select filled_days from fits where period = 'latest' and meter_id <= 'm01' order by meter_id",
    ) == [(0,), (20,)]


def test_a_day_given_twice_takes_the_later_files_value_and_is_listed(workspace):
    assert query(workspace, "select temp_f from weather where station_id = 'C' and date = '2020-01-01'") == [
        (19,)
    ]
    assert query(workspace, "select file from data_issues where code = 'conflict'") == [("weather/a.csv",)]


def test_monthly_degree_days_equal_the_sum_of_the_days(workspace):
    compared = query(
        workspace,
        "select any_value(hdd), any_value(cdd), "
        "sum(greatest(base_f - temp_f, 0)), sum(greatest(temp_f - base_f, 0)) "
        "from degree_days d join temperatures t "
        "on d.station_id = t.station_id and month = date_trunc('month', date) "
        "group by d.station_id, month, base_f",
    )
    assert len(compared) == (60 + 60 + 17) * 61
    np.testing.assert_allclose(np.array(compared)[:, :2], np.array(compared)[:, 2:], atol=1e-9)


def test_normals_average_whole_years_and_warn_when_they_are_few(workspace):
    [(hdd, *years)] = query(
        workspace,
        "select hdd, first_year, last_year from degree_day_normals where station_id = 'B' and base_f = 65",
    )
    assert years == [2020, 2024]
    assert hdd == pytest.approx(np.maximum(63 - A["temp_f"], 0).mean() * 365.25, rel=0.002)
    assert "only 5 years" in query(workspace, "select warnings from runs")[0][0]


def test_only_a_station_that_a_meter_uses_needs_a_normal_year(tmp_path):
    weather = pd.concat([A.tail(300), A.tail(300).assign(station_id="SPARE")])
    inputs = {"reads": INPUTS["reads"], "meters": INPUTS["meters"].assign(station_id="A"), "weather": weather}
    assert notices(run_workspace(tmp_path, **inputs))["no_normals"].startswith(
        "station A has no normal year, so its meters have no NAC; add"
    )
