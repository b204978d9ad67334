import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import periods, read, spans, values

HEADER = "meter_id,Delivery Date,Gallons\n"
DELIVERIES = HEADER + "m,2020-01-10,150\nm,2020-02-20,140\nm,2020-05-01,120\n"
PERIODS = [("2020-01-10", "2020-02-20", 140), ("2020-02-20", "2020-05-01", 120)]


def test_a_delivery_refills_what_was_burnt_since_the_last(tmp_path):
    made, issues = periods(tmp_path, DELIVERIES)
    assert spans(made) == PERIODS
    assert set(values(made, "unit")) == {"gallons"}
    assert values(issues, "line", "code") == [(2, "first_delivery")]


def test_deliveries_pair_across_files_and_repeats_count_once(tmp_path):
    made, _ = periods(
        tmp_path, HEADER + "m,2020-05-01,120\nm,2020-02-20,140\n", DELIVERIES.rpartition("m,")[0]
    )
    assert spans(made) == PERIODS


def test_two_deliveries_on_one_day_add_up(tmp_path):
    made, _ = periods(tmp_path, DELIVERIES + "m,2020-05-01,30\n")
    assert values(made, "usage") == [140, 150]


def test_a_later_file_corrects_a_delivery(tmp_path):
    made, _ = periods(tmp_path, HEADER + "m,2020-05-01,125\nm,2020-09-01,50\n", DELIVERIES)
    assert values(made, "usage") == [140, 125, 50]


def test_a_reversed_and_reissued_delivery_counts_once(tmp_path):
    made, _ = periods(tmp_path, DELIVERIES + "m,2020-05-01,-120\nm,2020-05-01,120\n")
    assert spans(made) == PERIODS


def test_a_lone_delivery_gives_no_period(tmp_path):
    made, issues = periods(tmp_path, HEADER + "m,2020-01-10,150\n")
    assert (len(made), len(issues)) == (0, 1)


def test_a_file_a_night_with_one_row_for_each_meter_is_daily_use(tmp_path):
    made, _ = periods(tmp_path, *(f"meter_id,date,usage\nm,2020-01-0{day},{day}\n" for day in (1, 2, 3)))
    assert values(made, "start_date", "usage") == [("2020-01-01", 1), ("2020-01-02", 2), ("2020-01-03", 3)]


def test_firsts_of_months_are_refused_until_a_setting_says_what_they_mark(tmp_path):
    content = "date,usage\n2020-01-01,5\n2020-02-01,3\n2020-03-01,4\n"
    with pytest.raises(InputError, match="dated_values"):
        read(tmp_path, content)
    assert spans(read(tmp_path, content, dated_values="until_next").rows)[-1] == (
        "2020-03-01",
        "2020-04-01",
        4,
    )
    assert spans(periods(tmp_path, content, dated_values="since_previous")[0])[-1] == (
        "2020-02-01",
        "2020-03-01",
        4,
    )
