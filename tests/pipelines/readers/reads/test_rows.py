import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import read, spans, values

JANUARY = [("2020-01-01", "2020-02-01", 5)]


@pytest.mark.parametrize(
    "content",
    [
        "Read Date,Days,Usage\n2020-02-01,31,5\n",
        "Start Date,Number of Days,Usage\n2020-01-01,31,5\n",
        "start,end,usage\n2020-01-01,2020-02-01,5 kWh\n",
        "start,end,usage\n1577836800,1580515200,5\n",
        "Month,Usage\nJan 2020,5\n",
        "Year,Month,Usage\n2020,1,5\n",
        "start,end,usage\n2020-01-01 00:00:00,2020-01-31 23:59:59,5\n",
        "start,end,usage\n2019-12-31T23:00:00Z,2020-01-31T23:00:00Z,5\n",
        'Billing Period,Usage\n"Jan 1, 2020 - Feb 1, 2020",5\n',
        "start,end,Import (kWh),Export (kWh)\n2020-01-01,2020-02-01,8,3\n",
        "start,end,Usage (CCF),Usage (therms),Usage (cost)\n2020-01-01,2020-02-01,4,5,6\n",
    ],
)
def test_each_layout_of_a_bill_gives_the_same_period(tmp_path, content):
    rows = read(tmp_path, content).rows
    assert spans(rows) == JANUARY
    assert values(rows, "end_is_inclusive") != [True]


def test_month_ends_are_calendar_months(tmp_path):
    assert spans(read(tmp_path, "date,kWh\n2020-01-31,5\n2020-02-29,3\n").rows)[:1] == JANUARY


def test_peak_and_off_peak_rows_are_not_taken_for_corrections(tmp_path):
    rows = [f"m,2020-0{month}-01,2020-0{month + 1}-01,{part}\n" for month in range(1, 8) for part in (2, 3)]
    content = "meter_id,start,end,usage\n" + "".join(rows)
    with pytest.raises(InputError, match="split_rows"):
        read(tmp_path, content)
    added = read(tmp_path, content, split_rows="add")
    assert (values(added.rows, "usage"), len(added.issues)) == ([5] * 7, 7)
    assert len(read(tmp_path, content, split_rows="replace").rows) == 14


def test_an_id_that_a_spreadsheet_rounded_is_kept_and_flagged(tmp_path):
    reading = read(tmp_path, "meter_id,start,end,usage\n1.23457E+11,2020-01-01,2020-02-01,5\n")
    assert (values(reading.rows, "meter_id"), values(reading.issues, "code")) == (
        ["1.23457E+11"],
        ["rounded_id"],
    )


def test_a_start_alone_runs_to_the_next_start(tmp_path):
    reading = read(tmp_path, "start,usage\n2020-02-14,6\n2020-01-15,5\n")
    assert spans(reading.rows) == [("2020-01-15", "2020-02-14", 5)]
    assert values(reading.issues, "line", "code") == [(2, "no_end")]


@pytest.mark.parametrize(
    ("accounts", "settings", "expected"),
    [
        ("11", {}, ["Main St. gas"] * 2),
        ("12", {}, ["1", "2"]),
        ("11", {"meter_id": "house"}, ["house"] * 2),
        ("11", {"columns": {"meter_id": "Account"}}, ["1", "1"]),
    ],
)
def test_a_file_with_no_meter_column_goes_by_its_accounts_or_its_name(tmp_path, accounts, settings, expected):
    content = "Account,start,end,usage\n" + "".join(
        f"{account},2020-01-01,2020-02-01,5\n" for account in accounts
    )
    reading = read(tmp_path, content + "Total,,,10\n", name="Main St. gas.CSV", **settings)
    assert values(reading.rows, "meter_id") == expected


def test_two_fuels_in_a_file_with_no_meter_column_are_two_meters(tmp_path):
    rows = "Electric billing,2020-01-01,2020-02-01,5\nNatural gas billing,2020-01-01,2020-02-01,6\n"
    reading = read(tmp_path, "TYPE,START DATE,END DATE,USAGE\n" + rows, name="home.csv")
    assert values(reading.rows, "meter_id") == ["home-electricity", "home-natural_gas"]


def test_status_and_notes_mark_estimates_and_cancellations(tmp_path):
    cells = ["Billed,", "Cancelled,", "Estimated,", ",* This data was estimated", ",not estimated"]
    content = "start,end,usage,Status,Notes\n" + "".join(
        f"2020-01-01,2020-02-01,5,{cell}\n" for cell in cells
    )
    rows = read(tmp_path, content).rows
    assert values(rows, "estimated") == [False, False, True, True, False]
    assert values(rows, "is_cancelled") == [False, True, False, False, False]


def test_drivers_come_in_the_order_asked_for_and_are_null_where_absent(tmp_path):
    content = "start,end,usage,School Days\n2020-01-01,2020-02-01,5,20\n2020-02-01,2020-03-01,5,n/a\n"
    rows = read(tmp_path, content, drivers=("people", "school_days")).rows
    assert rows.column_names[-2:] == ["driver:people", "driver:school_days"]
    assert values(rows, "driver:people", "driver:school_days") == [(None, 20), (None, None)]


def test_portfolio_managers_deliveries_sit_among_its_bills(tmp_path):
    content = (
        "Portfolio Manager Meter ID,Start Date,End Date,Delivery Date,Usage/Quantity,Usage Units\n"
        "1,2020-01-01,2020-01-31,Not Available,5,kWh (thousand Watt-hours)\n"
        "2,Not Available,Not Available,2020-01-20,150,Gallons (US)\n"
    )
    assert values(read(tmp_path, content).rows, "shape", "end_date", "unit") == [
        ("period", "2020-01-31", "kWh"),
        ("delivery", "2020-01-20", "gallons"),
    ]


def test_meters_that_a_spreadsheet_merged_are_set_aside_and_a_lone_rounded_id_is_kept(tmp_path):
    ids = ["1.00889E+16", "1.00889E+16", "2.00113E+16", "a", "b", "c"]
    lines = [
        f"{id_},2020-0{month}-15,2020-0{month + 1}-15,{50 + at}\n"
        for at, id_ in enumerate(ids)
        for month in (1, 2)
    ]
    reading = read(tmp_path, "meter_id,start,end,usage\n" + "".join(lines))
    assert set(values(reading.rows, "meter_id")) == set(ids[2:])
    assert values(reading.issues, "code", "action").count(("rounded_id", "set_aside")) == 4


@pytest.mark.parametrize("lost", ["-9999", "#REF!"])
def test_a_delivery_after_a_lost_one_starts_on_that_ones_date(tmp_path, lost):
    content = f"date,gallons\n2020-01-05,150\n2020-02-11,{lost}\n2020-04-02,170\n2020-10-20,120\n"
    assert spans(read(tmp_path, content).rows) == [
        (None, "2020-01-05", 150),
        ("2020-02-11", "2020-04-02", 170),
        (None, "2020-10-20", 120),
    ]
