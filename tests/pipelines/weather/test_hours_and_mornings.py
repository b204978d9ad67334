"""One workspace whose stations are all made from the same synthetic hours, each reported in its own way."""

from contextlib import closing

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from pipelines.cli.jobs import refresh
from pipelines.weather.hourly_temperatures import hourly_temperatures
from tests.support import query, run_workspace

ZONE = "America/Chicago"
TIMES = pd.date_range("2021-01-01", "2023-01-01", freq="h", tz=ZONE, inclusive="left")
_WEATHER = lfilter([1], [1, -0.98], np.random.default_rng(0).normal(0, 1.5, len(TIMES)))
_CYCLES = 8 * np.cos((TIMES.hour - 15) * np.pi / 12) - 22 * np.cos((TIMES.day_of_year - 20) * 2 * np.pi / 365)
TRUE_F = pd.Series(50 + _WEATHER + _CYCLES, TIMES).round(1)
DAYS = TRUE_F.groupby(TIMES.date).agg(["mean", "max", "min"])
MIDRANGE_F = (DAYS["max"] + DAYS["min"]) / 2
SHORT_GAP, LONG_GAP = slice("2022-03-13 01:00", "2022-03-13 05:00"), slice("2022-07-10", "2022-07-11")
TYPICAL_F = 40 + 30 * np.sin(np.arange(365) / 58)


def ghcn(station, *, lag=0, hour="", last=730):
    days = DAYS.assign(max=DAYS["max"].shift(lag)).dropna()[:last]
    return "".join(
        f"{station},{date:%Y%m%d},{element},{round((day[name] - 32) / 0.18)},,,7,{hour}\n"
        for date, day in days.iterrows()
        for element, name in (("TMAX", "max"), ("TMIN", "min"))
    )


def typical_year():
    rows = (
        f"{1980 + day.month % 5},{day.month},{day.day},{hour},0,?,{(temp_f - 32) / 1.8:.4f},0\n"
        for day, temp_f in zip(pd.date_range("2001-01-01", periods=365), TYPICAL_F, strict=True)
        for hour in range(1, 25)
    )
    return (
        "LOCATION,Town,,,TMY3,7253,30.1,-90,-6,0\nDESIGN CONDITIONS,0\n" + "COMMENTS 1,\n" * 6 + "".join(rows)
    )


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    hours = TRUE_F.drop(TRUE_F[SHORT_GAP].index).drop(TRUE_F[LONG_GAP].index).tz_convert("UTC")
    use = (10 + np.maximum(60 - MIDRANGE_F, 0))[365:]
    daily = pd.DataFrame({"start": use.index, "end": use.index + pd.Timedelta(days=1), "usage": use.round(3)})
    monthly = daily.groupby(np.arange(365) // 31).agg({"start": "min", "end": "max", "usage": "sum"})
    reads = [daily.assign(meter_id=name) for name in ("daily", "stated", "unsure")]
    reads += [monthly.assign(meter_id=name) for name in ("billed", "closed", "rain", "typical")]
    return run_workspace(
        tmp_path_factory.mktemp("w"),
        reads=pd.concat(reads).round(3),
        meters="meter_id,fuel,station_id,latitude,longitude,timezone\n"
        f"daily,gas,,42.2,-88,{ZONE}\nbilled,gas,,42.2,-88,\nstated,gas,USC00000001,,,\nunsure,gas,USC00000003,,,\n"
        "closed,gas,USC00000004,,,\nrain,gas,US1RAIN0001,,,\ntypical,gas,SOUTH,,,\n",
        stations="station_id,latitude,longitude\nHOURS,42,-88\nUSC00000001,35,-100\nUSC00000002,42.2,-88\n"
        "USC00000003,47,-120\nUSC00000004,41.9,-88\nUS1RAIN0001,41.8,-88\nSOUTH,30,-90\n",
        weather__hours=pd.DataFrame({"station_id": "HOURS", "timestamp": hours.index, "temp_f": hours}),
        weather__stated=ghcn("USC00000001", lag=1, hour="0700"),
        weather__unstated=ghcn("USC00000002", lag=1),
        weather__alone=ghcn("USC00000003", lag=1),
        weather__closed=ghcn("USC00000004", hour="0700", last=500),
        weather__south=pd.DataFrame({"station_id": "SOUTH", "date": DAYS.index, "temp_f": MIDRANGE_F}),
        weather__typical=typical_year(),
    )


def station_days(workspace, station):
    return pd.Series(dict(query(workspace, "select date, temp_f from weather where station_id = ?", station)))


def hours_of(workspace, station, zone=ZONE, **options):
    first = (TIMES[0] if zone else TIMES[0].tz_localize(None)).value // (3600 * 10**9)
    with closing(duckdb.connect(workspace.published, read_only=True)) as db:
        got = hourly_temperatures(db, station, first, first + len(TIMES), zone, **options)
    return pd.DataFrame({"temp_f": got.temp_f, "origin": got.origin, "is_built": got.is_built}, TIMES)


def test_hours_in_utc_are_averaged_over_the_days_of_the_meters_zone(workspace):
    errors_f = (station_days(workspace, "HOURS") - DAYS["mean"]).abs()
    assert errors_f.isna().sum() == 2
    # Only the days with a clock change differ at all.
    assert (errors_f > 1e-5).sum() == 4
    assert errors_f.max() < 1


def test_every_hour_has_a_temperature_and_says_where_it_came_from(workspace):
    hours = hours_of(workspace, "HOURS")
    is_observed = hours["origin"] == 0
    assert hours["temp_f"][is_observed].tolist() == pytest.approx(TRUE_F[is_observed].tolist())
    assert hours[hours["origin"] == 1].index.equals(TRUE_F[SHORT_GAP].index)
    assert hours[hours["is_built"]].index.equals(TRUE_F[LONG_GAP].index)
    assert hours["temp_f"].notna().all()


def test_with_no_zone_hours_are_on_the_local_clock(workspace):
    on_the_clock = hours_of(workspace, "HOURS", None)["temp_f"].to_numpy()
    assert on_the_clock[24 * 181 + 15] == TRUE_F["2021-07-01 15:00"]


def test_a_curve_from_daily_values_is_nearer_the_truth_than_the_days_mean(workspace):
    curves = [hours_of(workspace, "HOURS", use_hours=False, use_extremes=use) for use in (True, False)]
    from_extremes_f, from_means_f = ((curve["temp_f"] - TRUE_F).std() for curve in curves)
    assert max(from_extremes_f, from_means_f) < 0.6 * (TRUE_F - DAYS["mean"][TIMES.date].to_numpy()).std()
    assert [curve["origin"].median() for curve in curves] == [2, 3]


@pytest.mark.parametrize("station", ["USC00000001", "USC00000002", "USC00000004"])
def test_late_highs_are_moved_back_by_the_stated_hour_or_as_a_neighbour_shows(workspace, station):
    """The last station states a morning hour, but its observer has moved the highs already."""
    assert (station_days(workspace, station)[:-1] - MIDRANGE_F).abs().max() < 0.1


def test_a_daily_meter_fits_a_corrected_station_and_is_warned_of_an_unchecked_one(workspace):
    fitted = "select meter_id, cv_rmse from fits where period = 'latest' and meter_id in ('stated', 'unsure')"
    errors = dict(query(workspace, fitted))
    assert errors["stated"] < 0.02 < 0.08 < errors["unsure"]
    doubted = "select meter_id from data_issues where code = 'unknown_observation_time'"
    assert query(workspace, doubted) == [("unsure",)]


def test_stations_give_way_when_closed_or_rain_only_or_read_in_the_morning(workspace):
    chosen = dict(
        query(workspace, "select meter_id, station_id from meter_stations where chosen_as = 'nearest'")
    )
    assert chosen == {"daily": "HOURS", "billed": "USC00000002", "closed": "HOURS", "rain": "HOURS"}
    assert "USC00000004 has stopped reporting" in query(workspace, "select warnings from runs")[0][0]


def test_a_typical_year_gives_the_normals_and_nac_of_the_station_near_it(workspace):
    assert query(workspace, "select distinct station_id, typical_id from typical_years") == [
        ("SOUTH", "7253")
    ]
    hdd = np.maximum(60 - TYPICAL_F, 0).mean() * 365.25
    normal = "select hdd from degree_day_normals where station_id = 'SOUTH' and base_f = 60"
    assert query(workspace, normal) == [(pytest.approx(hdd, rel=1e-4),)]
    nac = "select nac from fits where meter_id = 'typical' and period = 'latest'"
    assert query(workspace, nac) == [(pytest.approx(3652.5 + hdd, rel=1e-3),)]
    assert query(workspace, "select min(year(month)) from degree_days") == [(2021,)]


def test_a_change_of_the_meters_zone_cuts_the_days_anew(workspace):
    meters = workspace.folder / "meters.csv"
    meters.write_text(meters.read_text().replace(ZONE, "America/New_York"))
    refresh(workspace)
    day = DAYS.index[40]
    assert station_days(workspace, "HOURS")[day] == pytest.approx(
        TRUE_F.tz_convert("America/New_York")[str(day)].mean()
    )
