import datetime as dt
import math

import pyarrow as pa
import pytest

from pipelines.base.errors import InputError
from pipelines.engine.issues import Issues
from pipelines.readers.options import ReadOptions
from pipelines.readers.read import detect_kind
from pipelines.weather.observations import days_of_file
from tests.pipelines.readers.reading import read, values

CHICAGO = dt.timezone(dt.timedelta(hours=-6))
MIDNIGHT = dt.datetime(2021, 1, 30, tzinfo=CHICAGO)
MEANS_C = [-4.0, 3.0, -9.0]
# Each hour's start in local standard time and in UTC, and its temperature. Each day averages its mean.
HOURS = [
    (local, local.astimezone(dt.UTC), MEANS_C[at // 24] + round(5 * math.cos((at - 15) * math.pi / 12), 1))
    for at in range(72)
    for local in [MIDNIGHT + dt.timedelta(hours=at)]
]
EPW_TOP = "LOCATION,Town,IL,USA,{},725300,41.98,-87.92,-6.0,201\nDESIGN CONDITIONS,0\n" + "COMMENTS 1,\n" * 6
GHCNH_END = "temperature|temperature_Measurement_Code|temperature_Quality_Code|temperature_Source_Code"
OPEN_METEO_TOP = "latitude,longitude,elevation,utc_offset_seconds,timezone\n41.9,-87.9,200,-21600,X\n\n"

LAYOUTS = {
    "plain, with offsets": ("timestamp,temp_c", lambda t, u, c: f"{t.isoformat()},{c}"),
    "plain, in UTC": ("timestamp,temp_c", lambda t, u, c: f"{u:%Y-%m-%dT%H:%MZ},{c}"),
    "UTC in the header": ("Time (UTC),Dry bulb (C)", lambda t, u, c: f"{u:%Y-%m-%d %H:%M},{c}"),
    "date and time": ("Date,Time,Temp (F)", lambda t, u, c: f"{t:%m/%d/%Y,%I:%M %p},{c * 1.8 + 32:.2f}"),
    "hours 1 to 24": ("Date,Hour,temp_c", lambda t, u, c: f"{t:%Y-%m-%d},{t.hour + 1},{c}"),
    "hour ending": ("Date,Hour Ending,temp_c", lambda t, u, c: f"{t:%Y-%m-%d},{t.hour + 1},{c}"),
    "split date": ("Year,Month,Day,Hour,temp_c", lambda t, u, c: f"{t.year},{t.month},{t.day},{t.hour},{c}"),
    "half hours": (
        "dt,temp_c",
        lambda t, u, c: f"{t:%Y-%m-%d %H}:00,{c - 1:.1f}\n{t:%Y-%m-%d %H}:30,{c + 1:.1f}",
    ),
    "epw": (
        EPW_TOP.format("AMY").strip(),
        lambda t, u, c: f"{t.year},{t.month},{t.day},{t.hour + 1},0,?,{c},0",
    ),
    "tmy3": (
        '725300,"TOWN, FIELD",IL,-6.0,41.98,-87.92,201\n'
        "Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C),Dry-bulb source",
        lambda t, u, c: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{c},A",
    ),
    "isd-lite": ("", lambda t, u, c: f"{u:%Y %m %d %H} {round(10 * c):5}" + " -9999" * 7),
    "isd": (
        '"STATION","DATE","REPORT_TYPE","TMP","DEW"',
        lambda t, u, c: "\n".join(
            f'"7253","{u:%Y-%m-%dT%H}:{minute}:00","FM-15","{cell}","+9999,9"'
            for minute, cell in (("00", f"{round(10 * c):+05},5"), ("20", "+0300,7"), ("40", "+9999,9"))
        ),
    ),
    "ghcnh": (
        f"STATION|DATE|{GHCNH_END}",
        lambda t, u, c: f"S|{u:%Y-%m-%dT%H}:51:00|{c}||C|343\nS|{u:%Y-%m-%dT%H}:00:00|30.0||C|223",
    ),
    "older ghcnh": (
        f"Station_ID|Station_name|Year|Month|Day|Hour|Minute|{GHCNH_END}",
        lambda t, u, c: f"S|X|{u:%Y|%m|%d|%H}|51|{c}||1|223",
    ),
    "open-meteo": (
        OPEN_METEO_TOP + "time,apparent_temperature (°C),temperature_2m (°C),rain (mm)",
        lambda t, u, c: f"{t:%Y-%m-%dT%H:%M},-20,{c},0",
    ),
    "open-meteo, one model in seconds": (
        OPEN_METEO_TOP + "time,temperature_2m_era5 (°C)",
        lambda t, u, c: f"{u.timestamp():.0f},{c}",
    ),
    "nsrdb": (
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation\nNSRDB,1,-,41.9,-87.9,0,200\n"
        "Year,Month,Day,Hour,Minute,Temperature",
        lambda t, u, c: f"{u.year},{u.month},{u.day},{u.hour},30,{c}",
    ),
    "nasa power": (
        "-BEGIN HEADER-\nNASA/POWER Hourly Data\nDates in LST\n-END HEADER-\nYEAR,MO,DY,HR,T2M",
        lambda t, u, c: f"{t.year},{t.month},{t.day},{t.hour},{c}",
    ),
    "meteostat": ("year,month,day,hour,temp,temp_source", lambda t, u, c: f"{u:%Y,%m,%d},{u.hour},{c},metar"),
    "older meteostat": ("", lambda t, u, c: f"{u:%Y-%m-%d},{u.hour},{c}" + ",1.0" * 9 + ","),
    "meteostat export": (
        "time,temp,dwpt,rhum,prcp,snow,wdir,wspd",
        lambda t, u, c: f"{t:%Y-%m-%d %H:%M:%S},{c},,,,,,",
    ),
}


def written(layout):
    top, row = LAYOUTS[layout]
    return "\n".join([top, *(row(*hour) for hour in HOURS)]).lstrip() + "\n"


def days(folder, content, **settings):
    rows, notes = read(folder, content, "weather", **settings).rows, []
    rows = rows.append_column("file", pa.repeat("x", len(rows)))
    return values(days_of_file(rows, ReadOptions(**settings), Issues(), notes), "date", "temp_f"), notes


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_same_hours_in_any_layout_give_the_same_local_days(tmp_path, layout):
    found, _ = days(tmp_path, written(layout), timezone="America/Chicago")
    dates = ["2021-01-30", "2021-01-31", "2021-02-01"]
    assert found == [
        (date, pytest.approx(mean * 1.8 + 32)) for date, mean in zip(dates, MEANS_C, strict=True)
    ]
    assert detect_kind(tmp_path / "gas.csv", ReadOptions(), name="gas.csv") == "weather"


@pytest.mark.parametrize(
    "content",
    [
        "year,month,day,temp,temp_source,tmin,tmin_source,tmax\n2021,1,30,9,a,2,a,8\n",
        "2021-01-30,9,2,8,0.0,,,,,,\n",
        "date,tavg,tmin,tmax,prcp,snow,wdir,wspd\n2021-01-30 00:00:00,9,2,8,,,,\n",
        OPEN_METEO_TOP + "time,temperature_2m (°F)\n2021-03-05T10:15,70\n\n"
        "time,temperature_2m_min (°F),temperature_2m_max (°F)\n2021-01-30,36,46\n2021-01-31,NaN,NaN\n",
    ],
)
def test_daily_files_of_the_weather_services(tmp_path, content):
    assert days(tmp_path, content)[0] == [("2021-01-30", 41)]


def test_a_day_seen_only_by_daylight_has_no_mean(tmp_path):
    kept = [f"{t.isoformat()},{c}\n" for t, _, c in HOURS if t.day != 31 or 8 <= t.hour < 18]
    assert [date for date, _ in days(tmp_path, "dt,temp_c\n" + "".join(kept))[0]] == [
        "2021-01-30",
        "2021-02-01",
    ]


def test_utc_that_passes_for_local_time_is_noticed_and_can_be_declared(tmp_path):
    content = "time,temp_c\n" + "".join(
        f"{utc + dt.timedelta(days=3 * turn):%Y-%m-%d %H:%M},{c}\n"
        for turn in range(10)
        for _, utc, c in HOURS
    )
    assert "is warmest at 21:00" in days(tmp_path, content)[1][-1]
    found, notes = days(tmp_path, content, weather_clock="utc", timezone="America/Chicago")
    assert found[0] == ("2021-01-30", pytest.approx(24.8))
    assert "warmest" not in notes[-1]


@pytest.mark.parametrize(
    ("source", "february", "setting", "is_typical"),
    [
        ("TMY3", 2021, None, True),
        ("X", 1987, None, True),
        ("X", 2021, None, False),
        ("TMY3", 2021, False, False),
    ],
)
def test_a_typical_year_is_told_from_a_real_one(tmp_path, source, february, setting, is_typical):
    content = written("epw").replace("AMY", source).replace("2021,2,", f"{february},2,")
    rows = read(tmp_path, content, "weather", is_typical_year=setting).rows
    assert set(values(rows, "is_typical")) == {is_typical}


def test_a_last_row_that_is_cut_within_its_temperature_is_set_aside(tmp_path):
    reading = read(tmp_path, written("epw") + "2021,2,2,1,0,?,-1", "weather")
    assert (len(reading.rows), values(reading.issues, "line", "action")) == (72, [(81, "set_aside")])


def test_open_meteo_without_air_temperature_is_refused(tmp_path):
    with pytest.raises(InputError, match="no air temperatures"):
        read(tmp_path, OPEN_METEO_TOP + "time,apparent_temperature (°C)\n2021-01-30T00:00,1\n", "weather")


@pytest.mark.parametrize(
    ("counts", "n_kept"), [([24, 24, 10, 18, 8], 3), ([8, 8, 7, 4, 8], 4), ([10] * 5, 0)]
)
def test_a_gsod_day_needs_enough_readings(tmp_path, counts, n_kept):
    rows = "".join(f"S,2021-07-1{at},70.0,{count},80.0,60.0\n" for at, count in enumerate(counts))
    reading = read(tmp_path, "STATION,DATE,TEMP,TEMP_ATTRIBUTES,MAX,MIN\n" + rows, "weather")
    assert (len(reading.rows), values(reading.issues, "code")) == (n_kept, ["few_readings"])


@pytest.mark.parametrize(
    ("name", "n_hours", "first"),
    [
        ("epw/USA_IL_Chicago-OHare_725300_TMY3_cut.epw", 768, ("1986-01-01T00:00:00", -360)),
        ("tmy3/723170TYA_cut.CSV", 768, ("1988-01-01T00:00:00", -300)),
        ("ghcnh/GHCNh_USW00094789_2025.psv", 49, ("2025-01-01T00:00:00", 0)),
        ("isd_csv/07156099999.csv", 336, ("2003-01-01T01:00:00", 0)),
        ("isd_lite/725300-94846-2017.gz", 744, ("2017-03-01T00:00:00", 0)),
    ],
)
def test_real_files_are_read_whole(tmp_path, shared_data, name, n_hours, first):
    rows = read(tmp_path, (shared_data / "hourly_weather" / name).read_bytes(), "weather").rows
    assert (len(rows), values(rows, "timestamp", "utc_offset_minutes")[0]) == (n_hours, first)
