import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines.report.axes import Axis, DateAxis
from pipelines.report.chart import Chart
from pipelines.report.formats import amount, interval

FACTORS = {"k": "e3", "M": "e6", "G": "e9", ",": "", "\N{MINUS SIGN}": "-"}


@given(st.lists(st.floats(-1e12, 1e12) | st.floats(-2, 2), min_size=1, max_size=4), st.booleans())
def test_an_axis_holds_its_data_and_its_labels_say_where_they_are(values, from_zero):
    scale = Axis("", including=(0,) * from_zero).scale([*values, np.nan, np.inf])
    assert scale.low <= min(values) <= max(values) <= scale.high
    assert 2 <= len({tick.label for tick in scale.ticks}) == len(scale.ticks) <= 8
    for value, label in scale.ticks:
        assert float(label.translate(str.maketrans(FACTORS))) == pytest.approx(value)


@given(st.integers(0, 20_000), st.integers(3, 100) | st.integers(100, 15_000))
def test_a_date_axis_labels_its_days(first, length):
    ticks = DateAxis("").scale([first, first + length]).ticks
    assert 2 <= len(ticks) <= 8
    for value, label in ticks:
        assert f"{np.datetime64(int(value), 'D').item():%d %b %Y}".endswith(label)


def test_a_line_breaks_at_a_gap_and_an_infinite_value_lies_at_the_edge():
    chart = Chart("", Axis("", including=(0, 4)), Axis("", including=(0, 10)))
    chart.add("line", [0, 1, 2, 3, 4], [0, 10, np.nan, 5, -np.inf], "")
    assert chart.path(chart.marks[0]) == "M0 1000 250 0M750 500 1000 1000"


@pytest.mark.parametrize(
    ("value", "text"),
    [(12345.6, "12,346"), (1.2345, "1.23"), (-0.012345, "\N{MINUS SIGN}0.0123"), (-1e-15, "0")],
)
def test_an_amount_keeps_three_digits_and_its_whole_part(value, text):
    assert amount(value) == text


def test_an_open_interval_is_put_in_words():
    ends = [(-np.inf, np.inf), (55, np.inf), (-np.inf, 70), (55, 70)]
    assert [interval(*pair, 0) for pair in ends] == ["undetermined", "at least 55", "at most 70", "55 to 70"]
