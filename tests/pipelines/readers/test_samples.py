"""Real files. Each expected figure is taken from the file by the plainest means that its layout allows."""

import csv
import datetime as dt
import gzip
import io
import re
from collections import defaultdict
from xml.etree import ElementTree

import openpyxl
import pytest

from pipelines.base.errors import InputError
from pipelines.cli.inspection import inspect_file
from tests.pipelines.readers.reading import spans, values

DAY = dt.timedelta(days=1)


def understood(path):
    found = inspect_file(path, None, {})
    assert found.n_set_aside == 0
    return found.rows


def iso(start, end, usage):
    return f"{start:%Y-%m-%d}", f"{end:%Y-%m-%d}", pytest.approx(float(usage))


@pytest.mark.parametrize(
    ("name", "spelling"),
    [
        ("excel_resaved", "%m/%d/%Y"),
        ("iso_dates", "%Y-%m-%d"),
        ("iso_dates_2", "%Y-%m-%d"),
        ("two_digit_years", "%m/%d/%y"),
        ("usage_in_header", "%Y-%m-%d"),
    ],
)
def test_national_grid_bills_have_inclusive_ends(shared_data, name, spelling):
    path = shared_data / "exports" / f"nationalgrid_gas_{name}.csv"
    bills = [line.split(",") for line in path.read_text().splitlines() if line.startswith("Natural gas")]
    dates = [[dt.datetime.strptime(cell, spelling) for cell in bill[1:3]] for bill in bills]
    rows = understood(path)
    assert spans(rows) == [
        iso(start, end + DAY, bill[3]) for (start, end), bill in zip(dates, bills, strict=True)
    ]
    assert values(rows, "estimated") == ["estimated" in bill[-1] for bill in bills]
    assert set(values(rows, "meter_id", "unit")) == {(path.stem, "therms")}


@pytest.mark.parametrize(
    ("name", "encoding", "delimiter", "columns"),
    [
        ("electric_net_metered", "utf-8", ",", (1, 3, 2)),
        ("gas_cr_only", "utf-8", ",", (0, 2, 1)),
        ("gas_utf16_tabs", "utf-16", "\t", (0, 1, 5)),
    ],
)
def test_eversource_bills_count_back_from_their_read_dates(shared_data, name, encoding, delimiter, columns):
    path = shared_data / "exports" / f"eversource_{name}.csv"
    expected = []
    for row in csv.reader(io.StringIO(path.read_text(encoding)), delimiter=delimiter):
        date, days, usage = (row[at] for at in columns)
        if days.isdigit():
            end = dt.datetime.strptime(date, "%m/%d/%Y")
            expected.append(iso(end - int(days) * DAY, end, usage))
    assert spans(understood(path)) == expected[::-1]


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("enbridge_gas_billing", "m3"),
        ("opower_gas_billing", "therms"),
        ("green_button_sample_daily", "kWh"),
        ("green_button_sample_hourly", "kWh"),
    ],
)
def test_green_button_files_keep_their_totals_and_leave_no_gap(shared_data, name, unit):
    path = shared_data / "exports" / f"{name}.xml"
    readings = ElementTree.parse(path).findall(".//{*}IntervalReading")
    first = min(int(reading.findtext(".//{*}start")) for reading in readings)
    seconds = sum(int(reading.findtext(".//{*}duration")) for reading in readings)
    rows = understood(path)
    assert sum(values(rows, "usage")) == pytest.approx(
        sum(int(r.findtext("{*}value")) for r in readings) / 1000
    )
    assert values(rows, "start_date")[0] == f"{dt.datetime.fromtimestamp(first, dt.UTC):%Y-%m-%d}"
    assert values(rows, "start_date")[1:] == values(rows, "end_date")[:-1]
    assert sum(values(rows, "days")) == round(seconds / 86_400)
    assert set(values(rows, "unit")) == {unit}


@pytest.mark.filterwarnings("ignore::UserWarning:openpyxl")
@pytest.mark.parametrize(("name", "days_to_add"), [("dc_school", 1), ("test_account", 0)])
def test_portfolio_manager_entries_are_calendar_months(shared_data, name, days_to_add):
    path = shared_data / "exports" / f"espm_{name}.xlsx"
    sheet = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True)["Meter Entries"]
    sheet.reset_dimensions()
    entries = [row for row in sheet.iter_rows(min_row=7, max_row=200, values_only=True) if row and row[0]]
    expected = [
        (str(e[2]).removesuffix(".0"), *iso(e[6], e[7] + days_to_add * DAY, e[9]), e[10].split()[0])
        for e in entries
    ]
    rows = values(understood(path), "meter_id", "start_date", "end_date", "usage", "unit")
    assert rows == sorted(expected, key=lambda entry: entry[:2])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("exports/gas_billing_empty_readingtype.xml", "no unit.*same time, that of the download"),
        ("exports/eversource_electric_net_metered.xml", "no unit.*same time, that of the download"),
        ("noaa/lookalike/USW00094728_gsom_MONTHLY.csv", "monthly summary"),
    ],
)
def test_the_broken_samples_are_refused_for_their_own_cause(shared_data, name, cause):
    with pytest.raises(InputError, match=cause):
        understood(shared_data / name)


def assert_means(path, days, degrees_c_per_step):
    """`days` has the high, low and mean of each date, where it has them; a step of None is a degree F."""
    means = {
        date: (day[0] + day[1]) / 2 if 0 in day and 1 in day else day.get(2) for date, day in days.items()
    }
    expected = {
        date: mean if degrees_c_per_step is None else mean * degrees_c_per_step * 9 / 5 + 32
        for date, mean in means.items()
        if mean is not None
    }
    assert len(expected) > 5
    assert dict(values(understood(path), "date", "temp_f")) == pytest.approx(expected, abs=1e-6)


ELEMENTS = ("TMAX", "TMIN", "TAVG")
LCD = tuple(f"Daily{word}DryBulbTemperature" for word in ("Maximum", "Minimum", "Average"))


@pytest.mark.parametrize(
    ("name", "columns", "step"),
    [
        ("access/USW00094728_excerpt_resaved", ELEMENTS, 0.1),
        ("cdo/UKM00003772_metric_C", ELEMENTS, 1),
        ("cdo/USW00014739_standard_F", ELEMENTS, None),
        ("cdo/USW00024233_legacy_tenths", ELEMENTS, 0.1),
        ("gsod/72429793812_2016", ("MAX", "MIN", "TEMP"), None),
        ("gsod/99495199999_2017", ("MAX", "MIN", "TEMP"), None),
        ("lcd/72219013874_lcd_v1_F", LCD, None),
        ("lcd/USW00014939_lcd_v2_C", LCD, 1),
    ],
)
def test_noaas_wide_files_give_every_days_mean(shared_data, name, columns, step):
    path = shared_data / "noaa" / f"{name}.csv"
    days = defaultdict(dict)
    for row in csv.DictReader(io.StringIO(path.read_text())):
        if name.startswith("gsod") and int(row["TEMP_ATTRIBUTES"]) < 18:
            continue
        for at, column in enumerate(columns):
            is_flagged = re.match("[^,]*,[A-Z]", row.get(f"{column}_ATTRIBUTES", ""))
            if re.fullmatch(r" *-?\d{1,3}(\.\d)?", row.get(column, "")) and not is_flagged:
                date = re.match(r"(\d{4})\D?(\d\d?)\D?(\d\d?)", row["DATE"]).groups()
                days[dt.date(*map(int, date)).isoformat()][at] = float(row[column])
    assert_means(path, days, step)


@pytest.mark.parametrize("station", ["USC00472996", "USW00004956"])
def test_noaas_long_files_give_every_days_mean(shared_data, station):
    path = shared_data / "noaa" / "by_station" / f"{station}.csv.gz"
    days = defaultdict(dict)
    for _, date, element, value, _, flag, *_ in csv.reader(
        gzip.decompress(path.read_bytes()).decode().splitlines()
    ):
        if element in ELEMENTS and not flag:
            days[dt.date.fromisoformat(date).isoformat()][ELEMENTS.index(element)] = int(value)
    assert_means(path, days, 0.1)


def test_a_dly_file_gives_every_days_mean(shared_data):
    path = shared_data / "noaa" / "dly" / "USW00094728.dly"
    days = defaultdict(dict)
    for line in path.read_text().splitlines():
        for day, (value, flag) in enumerate(re.findall("(.{5}).(.).", line[21:]), start=1):
            if line[17:21] in ELEMENTS and value != "-9999" and flag == " ":
                days[f"{line[11:15]}-{line[15:17]}-{day:02}"][ELEMENTS.index(line[17:21])] = int(value)
    assert_means(path, days, 0.1)


def test_the_station_list_gives_every_place(shared_data):
    path = shared_data / "noaa" / "ghcnd-stations_excerpt.txt"
    expected = [(line[:11], float(line[12:20]), float(line[21:30])) for line in path.read_text().splitlines()]
    assert values(understood(path), "station_id", "latitude", "longitude") == expected
