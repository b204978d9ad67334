"""Synthetic files in the layouts of real downloads, each with the reads that it must give."""

import csv
from pathlib import Path

import pytest

from pipelines.cli.inspection import inspect_file
from tests.pipelines.readers.reading import values

CASES = Path(__file__).parent / "cases"
# Every date is the first of a month, which the file cannot explain.
SETTINGS = {"unknown-fuels-merged": {"dated_values": "until_next"}}
# Meters that a file has beside those listed as expected.
FURTHER = {"supplier-rows-twice": ("50000001", "50000002"), "tariff-columns": ("hours-natural_gas",)}


def inspected(case):
    (path,) = (path for path in (CASES / case).iterdir() if path.stem != "expected")
    return inspect_file(path, None, SETTINGS.get(case, {}))


@pytest.mark.parametrize("case", sorted(path.parent.name for path in CASES.glob("*/expected.csv")))
def test_a_case_gives_its_expected_reads(case):
    with (CASES / case / "expected.csv").open() as stream:
        expected = [
            (*row[:3], pytest.approx(float(row[3])), row[4] or None) for row in list(csv.reader(stream))[1:]
        ]
    found = inspected(case)
    rows = values(found.rows, "meter_id", "start_date", "end_date", "usage", "unit")
    rows = [
        (meter.replace("hours-electricity", "hours"), *rest)
        for meter, *rest in rows
        if meter not in FURTHER.get(case, ())
    ]
    assert rows == sorted(expected, key=lambda row: row[:2])
    assert found.n_set_aside == (case == "year-month-day-columns")


def test_estimated_intervals_mark_their_day():
    assert values(inspected("smt-intervals").rows, "estimated")[:3] == [False, True, False]


def test_a_supplier_that_repeats_the_utilitys_bills_is_flagged():
    assert values(inspected("supplier-rows-twice").issues, "meter_id", "code") == [
        (meter, "repeated_meter") for meter in FURTHER["supplier-rows-twice"]
    ]


def test_a_bills_cost_is_the_sum_of_its_charge_lines():
    costs = dict(reversed(values(inspected("charge-lines-blank-meter").rows, "meter_id", "cost")))
    with (CASES / "charge-lines-blank-meter" / "export.csv").open() as stream:
        lines = [line for line in csv.DictReader(stream) if line["From"] == "1/24/2022"]
    assert costs == {
        account: pytest.approx(
            sum(float(line["Cost"]) for line in lines if line["Account Number"] == account)
        )
        for account in ("E-1", "G-1", "W-1")
    }


def test_attributes_follow_the_files_decimal_mark():
    assert values(inspected("meters-thousands-points").rows, "attribute:floor_area_ft2")[:2] == [
        "2100",
        "1700",
    ]
