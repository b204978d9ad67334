import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import inspected, totals, values


def channel(suffix, unit="KWH", minutes=30, nmi="4102000001"):
    return f"200,{nmi},E1E2B1Q1,1,{suffix},N1,S1,{unit},{minutes},\n"


def day(date, amount, quality="A", count=48):
    return f"300,{date},{f'{amount},' * count}{quality},,,20240604000000,\n"


def nem12(*records):
    return "100,NEM12,202406040000,MDP,RETAILER\n" + "".join(records) + "900\n"


def test_channels_are_added_and_netted_and_reactive_energy_is_left_out(tmp_path):
    content = nem12(
        *(channel("E1"), day(20240514, 0.5), channel("E2", "WH"), day(20240514, 250)),
        *(channel("B1"), day(20240514, 0.125), channel("Q1", "KVARH"), day(20240514, 9)),
        *(channel("E1", minutes=15, nmi="4102000002"), day(20240514, 1, count=96)),
    )
    expected = {"4102000001": (48 * 0.625, "kWh"), "4102000002": (96, "kWh")}
    assert totals(tmp_path, content) == expected
    resaved = content.partition("\n")[2].replace(",", ";").replace(".", ",")
    assert totals(tmp_path, resaved.encode("utf-16")) == expected


def test_channels_with_intervals_of_different_lengths_are_not_paired_by_their_starts(tmp_path):
    content = nem12(channel("E1"), day(20240514, 1), channel("B1", minutes=15), day(20240514, 0.25, count=96))
    with pytest.raises(InputError, match="different lengths"):
        totals(tmp_path, content)


def test_quality_flags_mark_estimates_and_missing_intervals(tmp_path):
    varied = day(20240516, 1, "V").replace("1," * 12, "0," * 12, 1) + "400,1,12,N,,\n400,13,48,A,,\n"
    found = inspected(tmp_path, nem12(channel("E1"), day(20240514, 1), day(20240515, 1, "S14"), varied))
    assert values(found.rows, "usage", "estimated") == [(48, False), (48, True), (48, False)]


def test_a_day_with_too_few_values_is_set_aside_on_its_line(tmp_path):
    found = inspected(tmp_path, nem12(channel("E1"), day(20240514, 1), day(20240515, 1, count=47)))
    assert (values(found.rows, "usage"), set(values(found.issues, "line"))) == ([48], {4})


def test_market_time_is_moved_to_the_meters_summer_time(tmp_path):
    days = [day(20240110 + at, at + 1) for at in range(3)]
    rows = inspected(tmp_path, nem12(channel("E1"), *days), timezone="Australia/Sydney").rows
    assert values(rows, "start_date", "usage")[1] == ("2024-01-11", 2 * 1 + 46 * 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (nem12(day(20240514, 1)), "line 2: a 300 record comes before"),
        (nem12(channel("E1", minutes=7)), "line 2: the 200 record lacks"),
        (nem12(channel("Q1", "KVARH"), day(20240514, 1)), "no 300 records of energy"),
        ("100,NEM13,202406040000,MDP,RETAILER\n250,4102000001,11\n900\n", "NEM13"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        totals(tmp_path, content)
