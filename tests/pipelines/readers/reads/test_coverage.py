import datetime as dt

import pytest

from tests.pipelines.readers.reading import read, values


def coverage(folder, header, counts, use=None, **settings):
    lines = [
        f"{dt.date(2024, 1, 1) + dt.timedelta(at)},{10 + at % 3 if use is None else use[at]},{count}\n"
        for at, count in enumerate(counts)
    ]
    return values(read(folder, f"date,kWh,{header}\n" + "".join(lines), **settings).rows, "coverage")


@pytest.mark.parametrize(
    ("header", "whole", "part"),
    [
        ("half_hours", 48, 12),
        ("Hours", 24, 6),
        ("hours of data", 24, 6),
        ("n_intervals", 96, 24),
        ("Interval Count", 48, 12),
        ("Number of readings", 288, 72),
        ("n_reads", 48, 12),
        ("readings", 48, 12),
        ("count", 96, 24),
        ("15 min intervals", 96, 24),
        ("Missing half hours", 0, 36),
        ("Completeness (%)", 100, 25),
        ("% complete", "100%", "25%"),
        ("coverage", 1, 0.25),
    ],
)
def test_a_days_count_of_intervals_becomes_its_share_of_the_day(tmp_path, header, whole, part):
    assert coverage(tmp_path, header, [whole, whole, part, "", whole]) == [1, 1, 0.25, None, 1]


@pytest.mark.parametrize(
    ("header", "counts"),
    [
        ("Operating hours", [24, 24, 8, 24]),
        ("zero_hours", [0, 24, 0, 0]),
        ("hours", [8, 10, 12, 8]),
        ("hours", [24, 24, 0, 24]),
        ("count", [31, 7, 250, 48, 12]),
    ],
)
def test_other_counts_are_not_taken_for_it(tmp_path, header, counts):
    assert set(coverage(tmp_path, header, counts)) == {None}


def test_a_driver_is_not_taken_for_it_and_a_setting_can_name_it(tmp_path):
    assert set(coverage(tmp_path, "hours", [24, 12, 24], drivers=["hours"])) == {None}
    assert coverage(tmp_path, "Antal", [48, 24, 48], columns={"coverage": "Antal"}) == [1, 0.5, 1]


@pytest.mark.parametrize(("earlier_use", "share"), [(11, 1), (3, 0.25)])
def test_the_use_tells_a_coarser_meter_from_days_that_are_cut_short(tmp_path, earlier_use, share):
    use = [base + at % 2 for base in (earlier_use, 11) for at in range(20)]
    assert coverage(tmp_path, "intervals", [24] * 20 + [96] * 20, use) == [share] * 20 + [1] * 20


@pytest.mark.parametrize(("use", "share"), [(5, 0.5), (7.4, 0.75), (8.8, 0.875)])
def test_the_use_tells_how_long_the_missing_intervals_were(tmp_path, use, share):
    assert coverage(tmp_path, "missing_intervals", [0, 0, 12, 0], [10, 11, use, 9]) == [1, 1, share, 1]
