import datetime as dt

import numpy as np
import pytest

from pipelines.readers.cells.placeholders import are_placeholders
from tests.pipelines.readers.reading import read, values

CODES = [
    -9999,
    -999.9,
    -99,
    999,
    999.9,
    99999.99,
    65535,
    6553.5,
    -32768,
    16777.215,
    16777.22,
    4294967295,
    3.4e38,
]
DAYS = [dt.date(2024, 1, 1) + dt.timedelta(at) for at in range(12)]


def flagged(*series):
    which = np.repeat(np.arange(len(series)), [len(one) for one in series])
    numbers = np.concatenate(series).astype(float)
    return numbers[are_placeholders(numbers, which)].tolist()


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("n_codes", [1, 2, 9])
def test_a_code_is_missing_however_often_it_comes(code, n_codes):
    assert flagged([120, 80.5, 310, 0, *[code] * n_codes]) == [code] * n_codes


@pytest.mark.parametrize(
    "series",
    [
        [820, 999, 1040, 700],
        [9950, 9999, 30, 110],
        [-650, -999, 300],
        [900, 999, -999, 950],
        [999] * 11 + [1005],
        [99.9, 98.2, 99.9, 97.5, 99.9, 96.1, 95.3],
        [0.1, 0.2, 9.99, 99],
        [9999],
    ],
    ids=["a bill", "a dial", "export", "a reversal", "unmetered", "a percentage", "too short", "alone"],
)
def test_a_real_value_is_kept(series):
    assert flagged(series) == []


def test_a_code_among_larger_reads_shows_by_its_length_or_by_recurring():
    bills = [14_210, 12_930, 17_400, 11_080, 15_565]
    assert flagged([*bills, 16777.215]) == [16777.215]
    assert flagged([*bills, 9999, 9999, 9999]) == [9999] * 3


def test_each_meter_is_judged_by_its_own_reads():
    assert flagged([90, 9999, 120], [9400, 9999, 11_000], [999_999]) == [9999, 999_999]


def test_noise_of_any_size_loses_nothing():
    rng = np.random.default_rng(0)
    sizes = np.repeat(10 ** rng.uniform(0, 5, 400), 365)
    for decimals in (0, 1, 3):
        numbers = np.round(sizes * rng.lognormal(0, 0.5, len(sizes)), decimals)
        assert not are_placeholders(numbers, np.repeat(np.arange(400), 365)).any()


def test_use_a_driver_and_a_cost_each_lose_only_their_own_placeholder(tmp_path):
    lines = [f"{day},{10 + at % 5},{70 + at},{2 + at / 10}" for at, day in enumerate(DAYS[:9])]
    lines += [f"{DAYS[9]},999.9,80,2.5", f"{DAYS[10]},11,-9999,2.5", f"{DAYS[11]},12,80,-9999"]
    reading = read(tmp_path, "\n".join(["date,kWh,occupancy,cost", *lines, ""]), drivers=["occupancy"])
    assert values(reading.rows, "usage", "driver:occupancy", "cost")[9:] == [(11, None, 2.5), (12, 80, None)]
    assert values(reading.issues, "line", "code") == [(11, "invalid_rows"), (12, "placeholder")]


@pytest.mark.parametrize(
    ("header", "code"),
    [("temp_c", 99.9), ("temp_f", 99.9), ("temp_c", -99), ("temp_f", 32767)],
)
def test_a_code_in_the_weather_is_no_temperature(tmp_path, header, code):
    lines = [f"{day},{code if at % 3 == 0 else 20 + at}\n" for at, day in enumerate(DAYS)]
    assert len(read(tmp_path, f"date,{header}\n" + "".join(lines), "weather").rows) == 8


def test_a_hot_day_is_a_temperature(tmp_path):
    content = "date,temp_f\n2024-07-01,91.5\n2024-07-02,99.9\n2024-07-03,95\n"
    assert values(read(tmp_path, content, "weather").rows, "temp_f") == [91.5, 99.9, 95]
