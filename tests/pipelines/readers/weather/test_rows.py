import datetime as dt
import random

import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import read, values

STATION = "USW00000001"
WEB = "STATION,NAME,DATE,TMAX,TMIN\n"


def weather(folder, content, **settings):
    return read(folder, content, "weather", **settings)


def dly_line(element, tenths, flagged=(), month="202101"):
    cells = [f"{value:5} {'I' if at in flagged else ' '}W" for at, value in enumerate(tenths)]
    return f"{STATION}{month}{element}" + "".join(cells) + "-9999   " * (31 - len(cells)) + "\n"


def table(header, row):
    return lambda days: header + "\n" + "".join(row(*day) + "\n" for day in days)


def tenths(temp_f):
    return round((temp_f - 32) / 0.18)


LAYOUTS = {
    "dly": lambda days: "".join(
        dly_line(element, [tenths(day[at]) for day in days], month=f"{days[0][0]:%Y%m}")
        for at, element in ((1, "TMAX"), (2, "TMIN"))
    ),
    "long": table(
        "",
        lambda d, hi, lo: (
            f"{STATION},{d:%Y%m%d},TMAX,{tenths(hi)},,,W,\n{STATION},{d:%Y%m%d},TMIN,{tenths(lo)},,,W,"
        ),
    ),
    "long with header": table(
        "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME",
        lambda d, hi, lo: (
            f"{STATION},{d:%Y%m%d},TMIN,{tenths(lo)},,,W,\n{STATION},{d:%Y%m%d},TMAX,{tenths(hi)},,,W,"
        ),
    ),
    "wide": table(
        "STATION,DATE,NAME,TMAX,TMIN", lambda d, hi, lo: f'{STATION},{d},X,"{tenths(hi):5}","{tenths(lo):5}"'
    ),
    "web F": table("STATION,NAME,DATE,PRCP,TMAX,TMIN", lambda d, hi, lo: f"{STATION},X,{d},0.00,{hi},{lo}"),
    "web C": table(WEB.strip(), lambda d, hi, lo: f"{STATION},X,{d},{tenths(hi) / 10},{tenths(lo) / 10}"),
    "web tenths": table(
        "STATION,STATION_NAME,DATE,TMAX,TMIN",
        lambda d, hi, lo: f"GHCND:{STATION},X,{d:%Y%m%d},{tenths(hi)},{tenths(lo)}",
    ),
    "gsod": table(
        "STATION,DATE,TEMP,TEMP_ATTRIBUTES,MAX,MIN", lambda d, hi, lo: f"{STATION},{d},1.5,24,{hi}.0,{lo}.0"
    ),
    "plain C": table(
        "station_id,date,temp_c", lambda d, hi, lo: f"{STATION},{d},{((hi + lo) / 2 - 32) / 1.8}"
    ),
    "plain F": table("Station,Date,Temperature (°F)", lambda d, hi, lo: f"{STATION},{d},{(hi + lo) / 2}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("typical_low_f", [-15, 25, 70])
def test_the_same_days_in_any_layout_give_the_same_temperatures(tmp_path, layout, typical_low_f):
    rng = random.Random(typical_low_f)
    lows = [typical_low_f + rng.randint(-10, 10) for _ in range(31)]
    days = [(dt.date(2021, 1, at + 1), low + rng.randint(5, 25), low) for at, low in enumerate(lows)]
    rows = weather(tmp_path, LAYOUTS[layout](days)).rows
    assert values(rows, "station_id", "date") == [(STATION, day.isoformat()) for day, _, _ in days]
    assert values(rows, "temp_f") == pytest.approx([(high + low) / 2 for _, high, low in days], abs=0.1)


def test_minus_66_in_ghcn_is_tenths_and_103_in_a_web_export_is_fahrenheit(tmp_path):
    assert values(weather(tmp_path, dly_line("TMAX", [-66]) + dly_line("TMIN", [-66])).rows, "temp_f") == [
        20.12
    ]
    assert values(weather(tmp_path, f"{WEB}{STATION},X,2021-07-15,103,75\n").rows, "temp_f") == [89]


def test_a_flagged_value_is_dropped_and_the_mean_falls_back_on_tavg(tmp_path):
    lines = (
        dly_line("TMAX", [100, 500, 500], flagged=(1, 2)),
        dly_line("TMIN", [0, 0, 0]),
        dly_line("TAVG", [0, 100]),
    )
    reading = weather(tmp_path, "".join(lines) + dly_line("PRCP", [3]) + dly_line("TMAX", [1])[:60] + "\n")
    assert values(reading.rows, "date", "temp_f") == [("2021-01-01", 41), ("2021-01-02", 50)]
    assert values(reading.issues, "line", "action") == [(1, "flagged"), (4, "skipped"), (5, "set_aside")]


@pytest.mark.parametrize(
    "content",
    [
        'STATION,NAME,DATE,TAVG,TMAX,TMAX_ATTRIBUTES,TMIN\nS,X,2021-07-15,70,99,",I,W",60\n',
        "STATION,NAME,DATE,TAVG,TMAX,Measurement Flag,Quality Flag,TMIN\nS,X,2021-07-15,70,99,,I,60\n",
        "STATION,DATE,TEMP,TEMP_ATTRIBUTES,MAX,MIN\nS,2021-07-15,70.0,24,9999.9,60.0\n",
        "STATION,DATE,REPORT_TYPE,DailyAverageDryBulbTemperature,DailyMaximumDryBulbTemperature,"
        "DailyMinimumDryBulbTemperature\n1,2021-07-15T01:00:00,FM-15,,,\n1,2021-07-15T23:59:00,SOD  "
        ",70,99s,60\n",
    ],
)
def test_each_layouts_mark_of_a_bad_value_is_respected(tmp_path, content):
    assert values(weather(tmp_path, content).rows, "temp_f") == [70]


def test_one_mistyped_temperature_costs_only_its_row(tmp_path):
    reading = weather(tmp_path, "date,temp_f,temp_c\n2020-07-15,68,20\n2020-07-16,680,20\n2020-07-17,77,25\n")
    assert (values(reading.rows, "temp_f"), values(reading.issues, "line")) == ([68, 77], [3])


def test_a_unit_that_cannot_be_told_is_refused_until_it_is_set(tmp_path):
    content = f"{WEB}{STATION},X,2021-01-15,30,10\n"
    with pytest.raises(InputError, match=r"degrees F or degrees C.*weather_unit"):
        weather(tmp_path, content)
    means = [
        values(weather(tmp_path, content, weather_unit=unit).rows, "temp_f")
        for unit in ("F", "C", "tenths_C")
    ]
    assert means == [[20], [68], [35.6]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{WEB}S,X,2021-01,5.1,-1.9\n", "monthly summary"),
        (f"{WEB}S,X,Jan-21,5.1,-1.9\n", "monthly summary"),
        (WEB + "".join(f"S,X,2021-0{month}-01,5.1,-1.9\n" for month in (1, 2, 3)), "monthly summary"),
        ("date,temp_f\n" + "2021-01-15,30\n" * 9, "no column of times or stations"),
        ("date,temp_c\n2021-07-15,85\n", "header says degrees C"),
        ("STATION,DATE,TMAX\nS,2021-07-15,85\n", "no lows"),
    ],
)
def test_weather_that_would_mislead_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        weather(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("date,temp\n2024-01-05,278.15\n2024-01-06,283.15\n", {}),
        ("date,temp\n2024-01-05,278.15\n2024-01-06,283.15\n", {"weather_unit": "tenths_C"}),
        ("date,temperature,unit\n2024-01-05,5,C\n2024-01-06,10,C\n", {}),
        ("date,temperature\n2024-01-05,41 °F\n2024-01-06,50 °F\n", {}),
    ],
    ids=["kelvin", "kelvin is not tenths", "a column of units", "units after the values"],
)
def test_a_unit_is_taken_from_wherever_the_file_shows_it(tmp_path, content, settings):
    assert weather(tmp_path, content, **settings).rows["temp_f"].to_pylist() == pytest.approx([41, 50])


def test_rows_in_different_units_are_refused(tmp_path):
    with pytest.raises(InputError, match="different units"):
        weather(tmp_path, "date,temperature,unit\n2024-01-05,5,C\n2024-01-06,50,F\n", weather_unit="F")


def test_a_date_and_its_hour_may_be_one_number(tmp_path):
    content = "date,temp_c\n" + "".join(f"20240105{hour:02},5\n" for hour in range(24))
    assert weather(tmp_path, content).rows["timestamp"][13].as_py() == dt.datetime(2024, 1, 5, 13)
