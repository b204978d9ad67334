"""Faults that users of other tools have reported, each through a real run to the published tables."""

import datetime as dt
import random
import shutil
from itertools import pairwise

import pandas as pd
import pytest

from pipelines.base.workspace import Workspace
from pipelines.cli.jobs import refresh
from tests.pipelines.meters.periods.test_intervals import instants
from tests.pipelines.readers.weather.test_rows import dly_line
from tests.support import ROOT, query, write_workspace

DAY = dt.timedelta(days=1)
DAYS = [dt.date(2020, 12, 1) + at * DAY for at in range(500)]
FIFTEENTHS = [dt.date(2021 + month // 12, month % 12 + 1, 15) for month in range(13)]
NO_TEMPERATURE = dt.date(2021, 2, 1)


def temp_f(day):
    """Seasons, and a second half of each month that differs from the first, so that wrong dates fit badly."""
    return 25 + abs(abs(day.timetuple().tm_yday - 200) - 183) * 0.28 + (day.day > 14) * (day.month % 3) * 6


def bills(meter, base_load=2.0, last_day=0 * DAY):
    rows = []
    for start, end in pairwise(FIFTEENTHS):
        usage = sum(base_load + 0.5 * max(60 - temp_f(day), 0) for day in DAYS if start <= day < end)
        rows.append(f"{meter},{start},{end - last_day},{usage:.4f}\n")
    return "meter_id,start,end,usage\n" + "".join(rows)


def hours(meter, first_day, skip=(), estimated=()):
    return "".join(
        f"{meter},{start:%Y-%m-%d %H:%M},1,{'yes' if at in estimated else ''}\n"
        for at, (start, _) in enumerate(instants(first_day, 3))
        if at not in skip
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rng = random.Random(1)
    therms = [int(rng.random() < 0.2 + 0.005 * max(60 - temp_f(day), 0)) for day in DAYS]
    stations = {"gappy": "GAPPY"}
    fuels = {"solar": "electricity", "autumn": "electricity", "spring": "electricity"}
    names = (
        "autumn",
        "spring",
        "inclusive",
        "mid_month",
        "twice",
        "solar",
        "gappy",
        "therms",
        "flags",
        "hole",
        "priced",
    )
    workspace = write_workspace(
        tmp_path_factory.mktemp("faults"),
        meters="meter_id,fuel,station_id\n"
        + "".join(f"{name},{fuels.get(name, 'gas')},{stations.get(name, 'WHOLE')}\n" for name in names),
        weather__plain="station_id,date,temp_f\n"
        + "".join(f"WHOLE,{day},{temp_f(day)}\n" for day in DAYS)
        + "".join(f"GAPPY,{day},{temp_f(day)}\n" for day in DAYS if day != NO_TEMPERATURE),
        weather__ghcn=dly_line("TMAX", [-66]) + dly_line("TMIN", [-66]),
        weather__web="STATION,NAME,DATE,TMAX,TMIN\nWEB,X,2021-07-15,103,103\n",
        reads__hourly="meter_id,timestamp,usage,estimated\n"
        + hours("autumn", "2021-11-06")
        + hours("spring", "2021-03-13")
        + hours("flags", "2021-06-01", estimated=[30])
        + hours("hole", "2021-06-01", skip=range(30, 36)),
        reads__inclusive=bills("inclusive", last_day=DAY),
        reads__mid_month=bills("mid_month"),
        reads__twice=bills("twice") + bills("twice").partition("\n")[2],
        reads__solar=bills("solar", base_load=-4),
        reads__gappy=bills("gappy"),
        reads__priced="start,end,therms,estimated,cost\n2021-01-15,2021-02-15,9,yes,$10.25\n"
        "2021-02-15,2021-03-15,8,no,$9\n2021-03-15,2021-04-15,7,no,\n",
        reads__therms="date,therms\n"
        + "".join(f"{day},{used}\n" for day, used in zip(DAYS, therms, strict=True)),
    )
    refresh(workspace)
    return lambda sql, *parameters: query(workspace, sql, *parameters)


def reads(run, meter, columns="usage"):
    return run(f"select {columns} from reads where meter_id = ? order by start_date", meter)


def fit(run, meter, columns):
    (row,) = run(f"select {columns} from fits where meter_id = ? and period = 'latest'", meter)
    return row


def codes(run, meter):
    return {code for (code,) in run("select code from data_issues where meter_id = ?", meter)}


def test_clock_changes_give_days_of_25_and_23_hours(run):
    assert reads(run, "autumn") == [(24,), (25,), (24,)]
    assert reads(run, "spring") == [(24,), (23,), (24,)]


def test_a_bill_from_january_15_to_february_14_has_31_days_and_no_gap(run):
    assert reads(run, "inclusive", "start_date, end_date, days")[0] == (*FIFTEENTHS[:2], 31)
    assert "gap" not in codes(run, "inclusive")


@pytest.mark.parametrize("meter", ["mid_month", "inclusive"])
def test_reads_on_the_15th_get_the_weather_of_their_own_dates(run, meter):
    assert fit(run, meter, "base_load, heating_slope, heating_ref_f") == pytest.approx((2, 0.5, 60), rel=1e-4)


def test_every_row_twice_gives_the_totals_of_once(run):
    assert reads(run, "twice") == reads(run, "mid_month")


def test_a_bills_cost_is_kept_and_merged_with_its_use(run):
    assert reads(run, "priced", "usage, cost") == [(17, 19.25), (7, None)]


def test_a_solar_home_is_fitted_and_flagged_as_net_metered(run):
    assert min(reads(run, "solar"))[0] < 0
    assert fit(run, "solar", "status, base_load") == ("ok", pytest.approx(-4, rel=1e-3))
    assert "net_metered" in codes(run, "solar")


def test_a_bill_with_a_day_of_no_temperature_is_still_used(run):
    assert fit(run, "gappy", "n_reads, heating_slope") == (12, pytest.approx(0.5, rel=0.01))


def test_minus_66_in_ghcn_is_celsius_tenths_and_103_from_the_web_is_fahrenheit(run):
    found = run(
        "select temp_f from temperatures where station_id in ('USW00000001', 'WEB') order by station_id"
    )
    assert found == [(pytest.approx(-6.6 * 1.8 + 32),), (103,)]


def test_whole_therms_keep_their_zeros_and_their_ones(run):
    assert len(reads(run, "therms")) == len(DAYS)
    ((least_weight, used, predicted),) = run(
        "select min(weight), sum(usage), sum(predicted) from fit_residuals "
        "where meter_id = 'therms' and period = 'latest'"
    )
    assert least_weight > 0.5
    assert predicted == pytest.approx(used, rel=0.05)


def test_an_estimated_hour_makes_its_day_an_estimate(run):
    assert reads(run, "flags", "days, usage") == [(1, 24), (2, 48)]
    assert "estimated" in codes(run, "flags")


def test_a_day_with_six_hours_missing_is_scaled_up(run):
    assert reads(run, "hole") == [(24,), (24,), (24,)]
    assert "day_scaled" in codes(run, "hole")


def test_monthly_degree_days_are_noaas_own(tmp_path, shared_data):
    workspace = write_workspace(tmp_path, reads=bills("m"))
    shutil.copy(shared_data / "noaa/dly/USW00094728.dly", tmp_path / "weather.dly")
    refresh(workspace)
    noaa = pd.read_csv(shared_data / "noaa/lookalike/USW00094728_gsom_MONTHLY.csv", index_col="DATE")
    months = query(
        workspace,
        "select strftime(month, '%Y-%m'), hdd, cdd from degree_days where base_f = 65 and month in ("
        "select date_trunc('month', date) from temperatures where origin = 'observed' "
        "group by all having count(*) = day(last_day(min(date))))",
    )
    assert len(months) > 36
    for month, *ours in months:
        # NOAA's base is 18.3 C, which is 64.94 F: up to 0.06 a day, and it rounds to a tenth of a Celsius
        # day.
        assert ours == pytest.approx(list(1.8 * noaa.loc[month, ["HTDD", "CLDD"]]), abs=31 * 0.06 + 0.09)


def test_the_example_files_are_a_workspace_that_runs(tmp_path):
    workspace = Workspace.at(ROOT / "data" / "examples", tmp_path)
    refresh(workspace)
    assert query(workspace, "select distinct status from fits where period = 'latest'") == [("ok",)]
    assert query(workspace, "select count(distinct input) from input_files") == [(9,)]
    assert query(workspace, "select code, message from data_issues where action = 'set_aside'") == []
    assert query(workspace, "select distinct status from savings") == [("ok",)]
    assert query(workspace, "select count(distinct class) from class_curves") == [(2,)]
