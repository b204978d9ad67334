import contextlib
import io
import random
import zipfile
from pathlib import Path

import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import read, totals, values

XLS = (Path(__file__).parents[1] / "cases" / "bills.xls").read_bytes()
DAYS = "date,kWh\n2024-05-14,3\n2024-05-15,4\n"


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def ods():
    """The same bills as in `XLS`."""

    def row(*cells):
        kinds = {str: 'string"><text:p>{}</text:p', tuple: 'date" office:date-value="{[0]}"'}
        written = (kinds.get(type(cell), 'float" office:value="{}"').format(cell) for cell in cells)
        cells = "".join(
            f'<table:table-cell office:value-type="{cell}></table:table-cell>' for cell in written
        )
        return f"<table:table-row>{cells or '<table:table-cell/>'}</table:table-row>"

    rows = row() + row("Usage report") + row("Meter", "Start", "End", "Usage (kWh)")
    rows += row(139774699, ("2020-01-05",), ("2020-02-05",), 1.234)
    rows += row(139774699, ("2020-02-05",), ("2020-03-05",), "x")
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = f'<office:spreadsheet><table:table table:name="Bills">{rows}</table:table></office:spreadsheet>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body>{body}</office:body>"
            "</office:document-content>",
        }
    )


@pytest.mark.parametrize("content", [XLS, ods()], ids=["xls", "ods"])
def test_other_workbooks_keep_their_dates_numbers_and_lines(tmp_path, content):
    reading = read(tmp_path, content)
    assert values(reading.rows, "line", "meter_id", "start_date", "usage") == [
        (4, "139774699", "2020-01-05", 1.234)
    ]
    assert values(reading.issues, "line", "code") == [(5, "bad_number")]


def test_each_member_of_a_zip_is_a_file_with_settings_of_its_own(tmp_path):
    members = {"a/home.csv": DAYS, "../shop.csv": DAYS + "2024-05-16,x\n", "bills.xls": XLS}
    content = zipped(members | {"README.txt": "Thank you", "__MACOSX/._home.csv": "\0"})
    files = {"shop.csv": {"meter_id": "corner"}}
    assert totals(tmp_path, content, "all.zip", files=files) == {
        "139774699": (1.234, "kWh"),
        "corner": (7, "kWh"),
        "home": (7, "kWh"),
    }
    assert '../shop.csv: "x" is not a number; row set aside' in values(
        read(tmp_path, content).issues, "message"
    )
    assert [path.name for path in tmp_path.parent.glob("shop.csv")] == []


def test_a_doubt_names_its_member(tmp_path):
    with pytest.raises(InputError, match=r"^all.zip/b.csv line 2.*date_order"):
        read(tmp_path, zipped({"a.csv": DAYS, "b.csv": "start,end,kWh\n1/2/24,1/3/24,5\n"}), name="all.zip")


@pytest.mark.parametrize("content", [XLS, ods(), zipped({"a.csv": DAYS})], ids=["xls", "ods", "zip"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, content):
    n_read = 0
    for seed in range(40):
        rng, damaged = random.Random(seed), bytearray(content)
        at = rng.randrange(len(content))
        damaged[at : at + rng.choice([1, 40, len(content)])] = rng.randbytes(1)
        with contextlib.suppress(InputError):
            read(tmp_path, bytes(damaged))
            n_read += 1
    assert n_read < 40
