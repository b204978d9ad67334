"""Numbers and dates, where only the whole column can tell."""

import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import read, values


def numbers(folder, cells, delimiter=";", **settings):
    rows = [["start", "end", "usage"], *(["2020-01-15", "2020-02-15", f'"{cell}"'] for cell in cells)]
    content = "".join(delimiter.join(row) + "\n" for row in rows)
    return values(read(folder, content, split_rows="replace", **settings).rows, "usage")


def dates(folder, cells, **settings):
    content = "meter_id,start\n" + "".join(f'm,"{cell}"\n' for cell in cells)
    return values(read(folder, content, "events", **settings).rows, "start_date")


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,416", "836"], ",", [1416, 836]),
        (["1.416", "836"], ";", [1416, 836]),
        (["1.416", "2.250"], ",", [1.416, 2.25]),
        (["1,416", "0,5"], ",", [1.416, 0.5]),
        (["1.416", "2.000.000"], ",", [1416, 2_000_000]),
        (["1,416", "5000"], ";", [1.416, 5000]),
        (["1,00,000", "12-", "\N{MINUS SIGN}3", "+4"], ",", [100_000, -12, -3, 4]),
        ([*(f"{at}.5" for at in range(9)), "2,5"], ";", [at + 0.5 for at in range(9)]),
        (["1_000", "0x10", "1e999", "1 2", "7"], ",", [7]),
    ],
)
def test_the_column_settles_its_decimal_mark(tmp_path, cells, delimiter, expected):
    assert numbers(tmp_path, cells, delimiter) == expected


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [
        (["1.416", "2.250"], ";"),
        (["1,416", "2,250"], "\t"),
        (["1.416", "836"], ","),
        (["1,416", "1.5", "2,5"], ";"),
    ],
)
def test_a_doubtful_decimal_mark_is_refused_until_it_is_set(tmp_path, cells, delimiter):
    with pytest.raises(InputError, match=r"line \d.*decimal_mark"):
        numbers(tmp_path, cells, delimiter)
    assert {numbers(tmp_path, cells, delimiter, decimal_mark=mark)[0] for mark in ".,"} == {1416, 1.416}


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["01/02/2020", "13/02/2020"], "2020-02-01"),
        (["01/02/2020", "02/13/2020"], "2020-01-02"),
        (["01.02.2020"], "2020-02-01"),
        (["1/15/96"], "1996-01-15"),
        (["Sept. 3rd, 2020"], "2020-09-03"),
        (["3SEP2020"], "2020-09-03"),
        (["43831.0"], "2020-01-01"),
        (["2020-01-15T23:30:00-05:00"], "2020-01-15"),
        (["10/2/20", "11/5/20", "12/4/20", "1/8/21", "2/6/21", "3/6/21"], "2020-10-02"),
        (["2/10/20", "5/11/20", "4/12/20", "8/1/21", "6/2/21", "6/3/21"], "2020-10-02"),
    ],
)
def test_the_column_settles_its_date_order(tmp_path, cells, first):
    assert dates(tmp_path, cells)[0] == first


@pytest.mark.parametrize(
    ("cells", "order", "first"),
    [
        (["01/02/2020", "01/03/2020"], "day_first", "2020-02-01"),
        ([f"{month}/5/2020" for month in range(1, 13)], "month_first", "2020-01-05"),
        (["13/01/2020", "01/14/2020"], "day_first", "2020-01-13"),
        (["21-01-15", "21-02-11", "21-03-19"], "year_first", "2021-01-15"),
    ],
)
def test_a_doubtful_date_order_is_refused_until_it_is_set(tmp_path, cells, order, first):
    with pytest.raises(InputError, match=r"line \d.*date_order"):
        dates(tmp_path, cells)
    assert dates(tmp_path, cells, date_order=order)[0] == first


def test_one_date_the_other_way_round_is_a_bad_row(tmp_path):
    cells = [f"{month}/15/2020" for month in range(1, 13)]
    assert dates(tmp_path, [*cells, "15/1/2021"]) == [f"2020-{month:02}-15" for month in range(1, 13)]


def test_a_file_that_shows_its_order_is_not_overruled_by_the_setting(tmp_path):
    assert dates(tmp_path, ["1/2/2020", "1/31/2020"], date_order="day_first") == ["2020-01-02", "2020-01-31"]


@pytest.mark.parametrize("zone", ["", ".000", "Z", "+05:30", "-0800", "+01"])
def test_a_long_column_of_iso_stamps_is_read_as_a_short_one_is(tmp_path, zone):
    lines = [f"2024-05-{10 + hour // 24}T{hour % 24:02}:00:00{zone},1\n" for hour in range(120)]
    long, short = (read(tmp_path, "timestamp,kWh\n" + "".join(lines[:count])).rows for count in (120, 48))
    assert long.slice(0, 48) == short
