"""Synthetic use and export in separate files of an archive, or separate sheets of a workbook."""

import csv
import io
import zipfile

import openpyxl
import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import inspected
from tests.pipelines.readers.reads.known_use import DAYS, HOURS, outcome, total, written


def archive(tables):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as packed:
        for title, content in tables.items():
            packed.writestr(f"{title}.csv", content)
    return stream.getvalue()


def workbook(tables):
    book = openpyxl.Workbook(write_only=True)
    for title, content in tables.items():
        sheet = book.create_sheet(title)
        for row in csv.reader(content.splitlines()):
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def table(header, name, rows=DAYS, meter=""):
    line = f"{meter}{',' * bool(meter)}{{s:%F %H:%M}},{{{name}}}"
    return written(rows, f"{'Meter,' * bool(meter)}Date,{header}", line)


packings = pytest.mark.parametrize("packed", [archive, workbook])


@packings
@pytest.mark.parametrize(
    "tables",
    [
        {"Consumption": table("kWh", "u"), "Export": table("kWh", "x")},
        {"Bezug": table("kWh", "u", meter="7"), "Einspeisung": table("kWh", "x", meter="7")},
        {"a": table("Export (kWh)", "x", meter="7"), "b": table("Import (kWh)", "u", meter="7")},
        {"a": table("Usage (kWh)", "u"), "b": table("Feed-in (kWh)", "x", [day for day in DAYS if day.x])},
    ],
)
def test_export_in_a_table_of_its_own_is_taken_from_the_use(tmp_path, packed, tables):
    assert outcome(tmp_path, packed(tables)) == f"{total(DAYS, 'n')} kWh"


def test_hours_of_power_are_netted_too(tmp_path):
    tables = {"import": table("kW", "u", HOURS), "export": table("kW", "x", HOURS)}
    assert outcome(tmp_path, archive(tables)) == f"{total(HOURS, 'n')} kWh"


def test_export_on_a_day_without_use_is_set_aside(tmp_path):
    content = archive({"import": table("kWh", "u", DAYS[1:]), "export": table("kWh", "x")})
    assert outcome(tmp_path, content) == f"{total(DAYS[1:], 'n')} kWh"
    assert inspected(tmp_path, content).n_set_aside == 1


@packings
@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"a": table("kWh", "u", meter="7"), "b": table("Export kWh", "x", meter="8")}, "same meter"),
        ({"Usage": table("kWh", "u", DAYS[:7]), "Export": table("kWh", "x", DAYS[7:])}, "same times"),
        ({"a": table("kWh", "u", meter="7"), "b": table("kWh", "q", meter="7")}, "different reads"),
        ({"Usage": table("kWh", "u"), "Export": table("kWh", "u")}, "repeats the use"),
        ({"Usage": table("kWh", "u"), "Export": table("kWh", "x").replace(",1", ",-1")}, "both ways"),
        ({"a": table("Import kWh", "u"), "b": table("Solar kWh", "q")}, "energy made"),
    ],
)
def test_tables_that_cannot_be_put_together_are_refused(tmp_path, packed, tables, cause):
    with pytest.raises(InputError, match=cause):
        outcome(tmp_path, packed(tables))


def test_downloads_that_are_all_called_exports_are_use_and_count_once(tmp_path):
    tables = {"export": table("kWh", "u", DAYS[:9], "7"), "export (1)": table("kWh", "u", DAYS[2:], "7")}
    assert outcome(tmp_path, archive(tables)) == f"{total(DAYS, 'u')} kWh"
