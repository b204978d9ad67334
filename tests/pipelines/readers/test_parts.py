"""A file read a few meters at a time, against the same file read at once."""

import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pipelines.base.errors import InputError
from pipelines.readers import parts
from pipelines.readers.files import delimited, limits, regrouped
from pipelines.readers.options import ReadOptions
from pipelines.readers.read import read_file

HOURS = pd.date_range("2021-01-01", periods=24 * 14, freq="h")


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 700)
    monkeypatch.setattr(parts, "_BYTES_PER_ROW", 1)
    monkeypatch.setattr(delimited, "BATCH_BYTES", 5000)
    monkeypatch.setattr(delimited, "FAST_PATH_BYTES", 0)
    monkeypatch.setattr(regrouped, "_SEGMENT_ROWS", 250)


def table(stamps=HOURS, n_meters=5):
    rows = pd.DataFrame(
        [(f"m{meter}", stamp) for meter in range(n_meters) for stamp in stamps],
        columns=["meter_id", "timestamp"],
    )
    return rows.assign(usage=np.random.default_rng(0).integers(1, 999, len(rows)))


def by_time(rows):
    return rows.sort_values("timestamp", kind="stable")


def text(rows, **options):
    return rows.to_csv(index=False, **options).encode()


def only_one_meter_settles_the_date_order():
    rows = table()
    return text(
        rows[(rows["meter_id"] == "m4") | (rows["timestamp"] < "2021-01-03")], date_format="%d/%m/%Y %H:%M"
    )


def only_one_meter_shows_the_decimal_comma():
    rows = table()
    usage = [f"{use},5" if meter == "m4" else f"1,{use:03}" for meter, _, use in rows.to_numpy()]
    return text(rows.assign(usage=usage), sep=";")


def only_the_whole_file_shows_that_stamps_are_ends():
    rows = table(HOURS + pd.Timedelta(hours=1))
    return text(rows[(rows["meter_id"] == "m2") | (rows["timestamp"] < "2021-01-14 12:00")])


def only_one_meter_has_another_fuel():
    rows = table().rename(columns={"meter_id": "account"})
    return text(rows.assign(fuel=np.where(rows["account"] == "m3", "gas", "electric")))


def a_column_for_each_hour():
    rows = table(pd.date_range("2021-01-01", periods=24 * 40, freq="h"), n_meters=8)
    rows = rows.assign(date=rows["timestamp"].dt.date, hour=rows["timestamp"].dt.strftime("%H:%M"))
    wide = rows.pivot(index=["date", "meter_id"], columns="hour", values="usage").astype(str)
    wide.iloc[5::50, 3] = "lost"
    return text(wide.reset_index())


def exports_in_rows_of_their_own():
    rows = table()
    return text(
        pd.concat([rows.assign(direction="import"), rows.assign(direction="export", usage=7)]).sort_index(
            kind="stable"
        )
    )


def exports_in_blocks_under_headings():
    blocks = [
        text(rows.assign(usage=rows["usage"] // scale).rename(columns={"usage": header}))
        for _, rows in table().groupby("meter_id")
        for header, scale in (("Import kWh", 1), ("Export kWh", 3))
    ]
    return b"".join(blocks)


def bad_and_odd_lines():
    lines = text(by_time(table()).assign(note="")).decode().splitlines(keepends=True)
    odd = [
        "\n",
        ",,,\n",
        "m1,never,1,\n",
        "m2,2021-02-01 00:00,1,416,\n",
        lines[0],
        'm3,2021-02-01 00:00,1,"a\nb"\n',
    ]
    for at in range(len(lines) - 1, 150, -37):
        lines.insert(at, odd[at % len(odd)])
    return "".join(["Usage report\n\n", *lines, "Total,,5,\n"]).encode()


FILES = {
    "by meter": lambda: text(table()),
    "by time": lambda: text(by_time(table())),
    "more meters than fill a batch": lambda: text(by_time(table(HOURS[:6], n_meters=300))),
    "shuffled and gzipped": lambda: gzip.compress(text(table().sample(frac=1, random_state=0))),
    "UTF-16": lambda: text(table(), sep="\t").decode().replace("\n", "\r\n").encode("utf-16"),
    "Parquet": lambda: by_time(table(HOURS.tz_localize("UTC"))).to_parquet(index=False),
    "numbered meters": lambda: (
        table().assign(meter_id=np.repeat([9, 10, 11, 100, 2], len(HOURS))).to_parquet()
    ),
    **{
        make.__name__: make
        for make in (
            only_one_meter_settles_the_date_order,
            only_one_meter_shows_the_decimal_comma,
            only_the_whole_file_shows_that_stamps_are_ends,
            only_one_meter_has_another_fuel,
            a_column_for_each_hour,
            exports_in_rows_of_their_own,
            exports_in_blocks_under_headings,
            bad_and_odd_lines,
        )
    },
}


def read_both_ways(folder, content, **settings):
    (path := folder / "ami.csv").write_bytes(content)
    found = list(parts.read_in_parts(path, ReadOptions(**settings), folder, name=path.name))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BATCH_BYTES", 1 << 30)
        return found, read_file(path, "reads", ReadOptions(**settings), name=path.name)


def assert_same(found, whole):
    for name in ("rows", "issues"):
        joined = pa.concat_tables(getattr(part, name) for part in found)
        assert joined.sort_by("line") == getattr(whole, name).sort_by("line")
    assert sum(part.n_rows for part in found) == whole.n_rows
    assert {note for part in found for note in part.notes} == set(whole.notes)


@pytest.mark.parametrize("make", FILES.values(), ids=FILES)
def test_the_parts_of_a_file_add_up_to_the_file(tmp_path, make, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 350)
    found, whole = read_both_ways(tmp_path, make())
    assert len(found) > 1
    assert_same(found, whole)


def test_rows_that_belong_together_meet_however_far_apart(tmp_path):
    found, whole = read_both_ways(
        tmp_path, text(pd.concat([table(), table().assign(usage=table()["usage"] + 1)])), split_rows="add"
    )
    assert len(found) == 5
    assert_same(found, whole)


@pytest.mark.parametrize(
    "rows",
    [table(pd.date_range("2021-01-01", periods=400)), table()[: len(HOURS)].drop(columns="meter_id")],
    ids=["days", "no ids"],
)
def test_other_tables_come_in_one_part(tmp_path, rows):
    found, whole = read_both_ways(tmp_path, text(rows))
    assert found == [whole]


def test_a_meter_that_is_spelled_in_two_ways_needs_the_whole_file(tmp_path):
    with pytest.raises(parts.WholeFileNeededError):
        read_both_ways(tmp_path, text(table()).replace(b"m4,2021-01-14", b'"=""m4""",2021-01-14'))


def test_only_a_table_of_intervals_may_pass_the_limits_on_size(tmp_path, monkeypatch):
    for limit in ("MAX_FILE_BYTES", "MAX_EXPANDED_BYTES"):
        monkeypatch.setattr(limits, limit, 20_000)
    (path := tmp_path / "ami.csv").write_bytes(text(table()))
    parts.check_file_size(path, "reads", ReadOptions(), name=path.name)
    found = parts.read_in_parts(path, ReadOptions(), tmp_path, name=path.name)
    assert sum(len(part.rows) for part in found) == 5 * len(HOURS)

    path.write_bytes(text(table(pd.date_range("2021-01-01", periods=400))))
    with pytest.raises(InputError, match="over the limit"):
        parts.check_file_size(path, "reads", ReadOptions(), name=path.name)
