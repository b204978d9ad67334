import datetime as dt

import numpy as np
import pytest

from tests.pipelines.readers.reading import inspected, values

FIRST = dt.date(2021, 1, 4)


def bills(cycle_days, swing):
    """Three years of read days, and the use up to each, with winter `swing` times summer."""
    rng = np.random.default_rng(cycle_days)
    days = np.arange(0, 1100, cycle_days) + rng.integers(0, 3, -(-1100 // cycle_days))
    daily = 1 + (swing - 1) * np.maximum(np.cos((np.arange(1110) - 15) / 58.1) + 0.3, 0) / 1.3
    return days.tolist(), (np.diff(np.cumsum(daily)[days], prepend=0) * rng.normal(1, 0.04, len(days))).round(
        1
    )


def read(folder, days, usage, unit="therms"):
    lines = [f"m,{FIRST + dt.timedelta(day)},{used}\n" for day, used in zip(days, usage, strict=True)]
    rows = inspected(folder, f"meter_id,Read Date,{unit}\n" + "".join(lines)).rows
    return values(rows, "days", "usage")


@pytest.mark.parametrize(("cycle_days", "swing"), [(30, 1), (30, 8), (61, 4), (91, 2)])
def test_the_use_shows_whether_a_gap_is_a_missing_bill_or_a_long_one(tmp_path, cycle_days, swing):
    days, usage = bills(cycle_days, swing)
    n_left_out = 0
    for at in range(400 // cycle_days, 765 // cycle_days):
        others, kept = days[:at] + days[at + 1 :], np.delete(usage, at)
        missing = read(tmp_path, others, kept)
        kept[at] += usage[at]
        for found, start in ((missing, days[at]), (read(tmp_path, others, kept), days[at - 1])):
            if len(found) < len(others) - 1:
                n_left_out += 1
            else:
                assert found[at - 1][0] == pytest.approx(days[at + 1] - start, abs=2)
    assert n_left_out <= (cycle_days > 31)


def test_a_bill_that_could_be_either_is_left_out(tmp_path):
    found = read(tmp_path, [0, 30, 60, 90, 150, 180, 210], [100, 100, 100, 100, 141, 100, 100])
    assert found == [(30, 100)] * 5


def test_a_tank_that_is_filled_monthly_but_not_in_summer_has_no_missing_delivery(tmp_path):
    days = [0, 30, 60, 90, 120, 270, 300, 330, 360]
    assert read(tmp_path, days, [150, 160, 140, 120, 90, 80, 110, 140, 150], "gallons")[4] == (150, 80)
