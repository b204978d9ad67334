"""The same reads, written in any form, give the same table."""

import contextlib
import csv
import datetime as dt
import gzip
import io
import random

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipelines.base.errors import InputError
from pipelines.readers.files import delimited
from tests.pipelines.readers.reading import read, values

IDS = ["007", "1E5", "NA", "null", "2020-01-01", "Café Müller", 'say "hi"', "a,b;c", "12.50", "=1+1"]
COLUMNS = ("meter_id", "start_date", "end_date", "usage", "estimated")
HEADERS = [
    ["meter_id", "start", "end", "usage", "estimated"],
    ["METER ID", " Start Date", "End Date ", "Usage (kWh)", "Estimated?"],
    ["Meter No.", "From", "To", "Consumption [kWh]", "Is Estimated"],
    ["Meter #", "PeriodStart", "PeriodEnd", "kWh", "Estimation"],
]
DATES = [
    dt.date.isoformat,
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day:%d/%m/%y}",
    lambda day: f"{day:%d.%m.%Y}",
    lambda day: f"{day:%d-%b-%y}",
    lambda day: f"{day:%A, %B %d, %Y}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day:%Y/%m/%d} 00:00:00",
    lambda day: f"{day:%m/%d/%Y} 12:00 AM",
    lambda day: str((day - dt.date(1899, 12, 30)).days),
]
NUMBERS = [
    repr,
    "{:,.2f}".format,
    "{:.6E}".format,
    lambda value: f"{value:.2f}".replace(".", ","),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
    lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\xa0,")),
    lambda value: f"{value:,.2f}".replace(",", "'"),
    lambda value: f"({-value:.2f})" if value < 0 else f"{value:.2f}",
]
FLAGS = [("", "true"), ("N", "Y"), ("0", "1"), ("Actual", "Estimated"), ("FALSE", "TRUE")]


def random_reads(rng):
    reads = []
    for meter in rng.sample(IDS, 3):
        day = dt.date(rng.randint(1995, 2030), rng.randint(1, 12), rng.randint(1, 28))
        for _ in range(12):
            end = day + dt.timedelta(days=rng.randint(27, 34))
            reads.append((meter, day, end, rng.randint(-20_000, 900_000) / 100, rng.random() < 0.2))
            day = end
    return reads


def decorate(rng, rows):
    """Shuffle the columns and add what reports add. Gives the rows, and the place of each read among them."""
    header, order = rng.choice(HEADERS), rng.sample(range(5), 5)
    sheet = [["Usage report"], ["Printed", "2024-05-01"], []] * rng.randint(0, 1) + [header]
    places = []
    for row in rows:
        sheet.extend(rng.choices([[], [[]], [header], [[""] * 5]], [30, 1, 1, 1])[0])
        sheet.append(row)
        places.append(len(sheet))
    sheet.extend([["Total", "", "", "123", ""]] * rng.randint(0, 1))
    return [[row[at] for at in order] if len(row) == 5 else row for row in sheet], places


def as_text(rng, reads):
    date, number, flags = rng.choice(DATES), rng.choice(NUMBERS), rng.choice(FLAGS)
    sheet, lines = decorate(rng, [[m, date(s), date(e), number(u), flags[f]] for m, s, e, u, f in reads])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(sheet)
    content = text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
    )
    return gzip.compress(content) if rng.random() < 0.2 else content, lines


def as_workbook(rng, reads):
    date, number = rng.choice([lambda day: day, *DATES[:3]]), rng.choice([float, float, *NUMBERS[:4]])
    sheet, lines = decorate(rng, [[m, date(s), date(e), number(u), f] for m, s, e, u, f in reads])
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me first"])
    table = workbook.create_sheet("Bills")
    for line, row in enumerate(sheet, start=1):
        for column, value in enumerate(row, start=1):
            cell = table.cell(line, column, value)
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    stream = io.BytesIO()
    workbook.save(stream)
    return stream.getvalue(), lines


def as_parquet(rng, reads):
    meter, start, end, usage, estimated = map(pa.array, zip(*reads, strict=True))
    date_type = rng.choice([pa.date32(), pa.timestamp("ns"), pa.timestamp("ms", "UTC"), pa.large_string()])
    usage_type = rng.choice([pa.float64(), pa.float32(), pa.decimal128(10, 2), pa.string()])
    columns = [
        meter.dictionary_encode(),
        start.cast(date_type),
        end.cast(date_type),
        usage.cast(usage_type),
        estimated,
    ]
    stream = io.BytesIO()
    pq.write_table(pa.table(columns, rng.choice(HEADERS)), stream, row_group_size=10)
    return stream.getvalue(), list(range(2, len(reads) + 2))


@pytest.mark.parametrize(("write", "n_seeds"), [(as_text, 150), (as_workbook, 15), (as_parquet, 20)])
def test_any_form_gives_the_same_reads_on_their_true_lines(tmp_path, write, n_seeds):
    for seed in range(n_seeds):
        rng = random.Random(seed)
        reads = random_reads(rng)
        content, lines = write(rng, reads)
        reading = read(tmp_path, content, name="any name [1]*.dat")
        expected = [(m, s.isoformat(), e.isoformat(), u, f) for m, s, e, u, f in reads]
        assert values(reading.rows, *COLUMNS) == expected, seed
        assert values(reading.rows, "line") == lines, seed
        assert set(values(reading.issues, "action")) <= {"skipped"}, seed
        assert reading.n_rows == len(reading.rows) + len(reading.issues), seed


@pytest.mark.parametrize("write", [as_text, as_workbook, as_parquet])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, write):
    n_refused = 0
    for seed in range(60):
        rng = random.Random(seed)
        content = bytearray(write(rng, random_reads(rng))[0])
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([1, 1, 30])] = rng.choice([b'"', b",", b"\n", b"", rng.randbytes(1)])
        n_refused += 1
        with contextlib.suppress(InputError):
            reading = read(tmp_path, bytes(content))
            n_refused -= 1
            assert reading.n_rows == len(reading.rows) + len(reading.issues), seed
    assert n_refused > 0


@pytest.fixture
def fast_loads(monkeypatch):
    """Sends small files down the fast path too, and lists whether it took each."""
    taken, load = [], delimited.DelimitedSheet._load_fast

    def spy(*arguments):
        grid = load(*arguments)
        taken.append(grid is not None)
        return grid

    monkeypatch.setattr(delimited, "FAST_PATH_BYTES", 0)
    monkeypatch.setattr(delimited.DelimitedSheet, "_load_fast", spy)
    return taken


GOOD = "007,2020-01-15,2020-02-15,1.5,\n"


@pytest.mark.parametrize(
    ("odd_line", "is_fast"),
    [
        (GOOD, True),
        ('"a ""b"", c",2020-01-15, 2020-02-15 ,"7",""\n', True),
        ("m,5/36/2004,2020-02-15,n/a,\n", True),
        (",,,,\n", True),
        ("Meter,Start,End,Usage,Estimated\n", True),
        ("\n", False),
        ("m,2020-01-15,2020-02-15,1,416,\n", False),
        ("m,2020-01-15,2020-02-15,4\n", False),
        ('"two\nlines",2020-01-15,2020-02-15,4,\n', False),
        ('"open,2020-01-15,2020-02-15,4,\n', False),
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_fast_path_agrees_with_the_slow_one_or_stands_aside(tmp_path, request, odd_line, is_fast, pack):
    content = pack(
        f"\ufeffTitle\n\nMeter,Start,End,Usage,Estimated\n{GOOD * 120}{odd_line}{GOOD * 3}\n".encode()
    )
    slow = read(tmp_path, content, name="a[1]*.csv")
    taken = request.getfixturevalue("fast_loads")
    assert read(tmp_path, content, name="a[1]*.csv") == slow
    assert taken == [is_fast]
