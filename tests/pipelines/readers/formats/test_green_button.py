import datetime as dt

import pytest

from pipelines.base.errors import InputError
from tests.pipelines.readers.reading import periods, read, spans, values

HOUR, DAY = 3600, 86_400
EASTERN = (
    "<entry><content><LocalTimeParameters><dstEndRule>B40E2000</dstEndRule><dstOffset>3600</dstOffset>"
    "<dstStartRule>360E2000</dstStartRule><tzOffset>-18000</tzOffset></LocalTimeParameters></content></entry>"
)


def seconds(moment):
    return int(dt.datetime.fromisoformat(moment).timestamp())


def channel(readings, *, point=1, number=1, uom=72, power=0, flow=1):
    """A usage point's entries. Each reading is a start, a length, a value and a quality."""
    home, kind = f"/UsagePoint/{point}", f"/ReadingType/{point}{number}"
    listed = "\n".join(
        f"<e:IntervalReading><e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality>"
        f"<e:timePeriod><e:duration>{length}</e:duration><e:start>{start}</e:start></e:timePeriod>"
        f"<e:value>{value}</e:value></e:IntervalReading>"
        for start, length, value, quality in readings
    )
    fields = f"<uom>{uom}</uom><powerOfTenMultiplier>{power}</powerOfTenMultiplier>"
    fields += f"<flowDirection>{flow}</flowDirection>"
    entries = {
        home: "<UsagePoint/>",
        f"{home}/MeterReading/{number}": f'<link rel="related" href="{kind}"/><MeterReading/>',
        kind: f"<ReadingType>{fields}</ReadingType>",
        f"{home}/MeterReading/{number}/IntervalBlock/1": f"<e:IntervalBlock>\n{listed}</e:IntervalBlock>",
    }
    return "".join(f'<entry><link rel="self" href="{link}"/>{body}</entry>' for link, body in entries.items())


def feed(*entries):
    return '\n<?xml version="1.0"?><feed xmlns:e="http://naesb.org/espi">' + "".join(entries) + "</feed>"


def hours(first, count, value=1000):
    return [(seconds(first) + at * HOUR, HOUR, value, 8 if at == 30 else 0) for at in range(count)]


@pytest.mark.parametrize(
    ("first", "length"), [("2021-11-06T00:00-04:00", 25), ("2021-03-13T00:00-05:00", 23)]
)
def test_hours_are_summed_to_days_on_the_feeds_own_clock(tmp_path, first, length):
    days, issues = periods(tmp_path, feed(EASTERN, channel(hours(first, 48 + length))))
    assert values(days, "usage", "unit", "estimated") == [
        (24, "kWh", False),
        (length, "kWh", True),
        (24, "kWh", False),
    ]
    assert values(days, "start_date")[0] == first[:10]
    assert not len(issues)


def test_energy_sent_to_the_grid_is_taken_off(tmp_path):
    first = "2021-06-01T00:00-04:00"
    sent, demand = (
        channel(hours(first, 24, 1500), number=2, flow=19),
        channel(hours(first, 24), number=3, uom=38),
    )
    days, _ = periods(tmp_path, feed(EASTERN, channel(hours(first, 24)), sent, demand))
    assert spans(days) == [("2021-06-01", "2021-06-02", -12)]


def test_each_usage_point_is_a_meter_with_its_own_unit(tmp_path):
    bill = [(seconds("2021-06-01T00:00-04:00"), 30 * DAY, 37_000, 0)]
    rows = read(
        tmp_path, feed(channel(bill), channel(bill, point=2, uom=169, power=-3)), name="home.xml"
    ).rows
    assert values(rows, "line", "meter_id", "usage", "unit") == [
        (3, "home-1", 37, "kWh"),
        (4, "home-2", 37, "therms"),
    ]
    assert set(values(rows, "start_date", "end_date")) == {("2021-06-01", "2021-07-01")}


def test_a_reading_with_no_value_is_set_aside(tmp_path):
    reading = read(tmp_path, feed(channel([(seconds("2021-06-01T00:00Z"), 30 * DAY, "", 0)])))
    assert (len(reading.rows), values(reading.issues, "line", "action")) == (0, [(3, "set_aside")])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (feed(channel(hours("2021-06-01T00:00Z", 3), uom="")), "states no unit"),
        (feed(channel([(1.7e9, 30 * DAY, 5, 0), (1.7e9, 31 * DAY, 6, 0)])), "stamped with the same time"),
        (feed(channel(hours("2021-06-01T00:00Z", 3)))[:-40], "cut off"),
        ("<html><body/></html>", "not Green Button"),
    ],
)
def test_a_broken_feed_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
