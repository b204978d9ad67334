import datetime as dt
import random
from itertools import accumulate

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


def channel(readings, *, point=1, number=1, uom=72, power=0, flow=1, clock="", **declared):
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
    fields += "".join(f"<{name}>{code}</{name}>" for name, code in declared.items())
    entries = {
        home: f'<link rel="related" href="{clock}"/><UsagePoint/>',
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
        ("<invoice><total/></invoice>", "not Green Button"),
    ],
)
def test_a_broken_feed_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


JUNE = seconds("2021-06-01T00:00-04:00")


def series(amounts, length, first=JUNE):
    return [(first + at * length, length, amount, 0) for at, amount in enumerate(amounts)]


def daily_use(folder, *entries, **settings):
    content = feed(EASTERN, *entries)
    rows = read(folder, content, **settings).rows.sort_by("start_date")
    is_periods = set(values(rows, "shape")) == {"period"}
    return values(rows if is_periods else periods(folder, content, **settings)[0], "usage")


def stated(rng, quarters_wh, flow, number):
    """One direction's use in one of the ways that a feed may state it, and perhaps in a second way too."""
    step = rng.choice([1, 4, 96])
    wh = [sum(quarters_wh[at : at + step]) for at in range(0, len(quarters_wh), step)]
    length, peak = 900 * step, [rng.randint(0, amount) for amount in wh]
    dial = series(accumulate([50_000_000, *wh]), length, JUNE - length)
    ways = [
        [(series(wh, length), {})],
        [(series([amount * HOUR / length for amount in wh], length), {"uom": 38, "dataQualifier": 2})],
        [(dial, {"accumulationBehaviour": 1})],
        [
            (series(peak, length), {"tou": 1}),
            (series([amount - part for amount, part in zip(wh, peak, strict=True)], length), {"tou": 2}),
        ],
        [
            (series(wh, length), {"consumptionTier": 1}),
            (series([0] * len(wh), length), {"consumptionTier": 2}),
        ],
    ]
    chosen = [one for way in rng.sample(ways, rng.randint(1, 2)) for one in way]
    return [
        channel(reads, number=number + at, flow=flow, **fields) for at, (reads, fields) in enumerate(chosen)
    ]


def test_any_mix_of_ways_to_state_use_gives_the_true_net_days(tmp_path):
    for seed in range(40):
        rng = random.Random(seed)
        used, sent = (
            [rng.randint(0, most) for _ in range(96 * 4)] for most in (900, rng.choice([0, 300, 1500]))
        )
        entries = stated(rng, used, 1, 10) + (stated(rng, sent, 19, 20) if any(sent) else [])
        entries.append(channel(series([9000], 4 * DAY), number=30, uom=38, dataQualifier=8))
        rng.shuffle(entries)
        truth = [(sum(used[at : at + 96]) - sum(sent[at : at + 96])) / 1000 for at in range(0, 96 * 4, 96)]
        assert daily_use(tmp_path, *entries) == pytest.approx(truth), seed


@pytest.mark.parametrize(
    ("readings", "use"),
    [
        ([50_000, 50_020], [20]),
        ([7000, 7000, 7000, 7004], [0, 0, 4]),
        ([99_940, 99_960, 99_990, 10, 40], [20, 30, 20, 30]),
        ([30, 21, 35, 33, 40], [30, 21, 35, 33, 40]),
    ],
)
def test_a_declared_register_is_differenced_across_blocks_unless_it_is_plainly_use(tmp_path, readings, use):
    blocks = [channel([one], uom=169, accumulationBehaviour=1) for one in series(readings, DAY)]
    assert daily_use(tmp_path, *blocks) == use


def test_values_that_could_be_a_register_or_use_are_refused_until_told(tmp_path):
    bills = channel(series([10, 30, 70], 30 * DAY), uom=169, accumulationBehaviour=3)
    with pytest.raises(InputError, match=r"10, 30, 70 therms.*dated_values"):
        daily_use(tmp_path, bills)
    assert daily_use(tmp_path, bills, dated_values="register") == [20, 40]
    assert daily_use(tmp_path, bills, dated_values="until_next") == [10, 30, 70]


def test_gas_stated_as_volume_and_as_energy_counts_once(tmp_path):
    volume, energy = (
        channel(series([n], 30 * DAY), number=n, uom=uom) for n, uom in ((283, 166), (104, 169))
    )
    assert values(read(tmp_path, feed(volume, energy)).rows, "usage", "unit") == [(104, "therms")]
    assert values(read(tmp_path, feed(volume)).rows, "usage", "unit") == [(283, "m3")]


def test_a_readings_own_quality_overrules_the_default_and_a_failed_zero_is_missing(tmp_path):
    bills = [(JUNE + at * 30 * DAY, 30 * DAY, *one) for at, one in enumerate([(5, ""), (6, 0), (0, 10)])]
    rows = read(tmp_path, feed(channel(bills, uom=169, defaultQuality=8))).rows
    assert values(rows, "usage", "estimated") == [(5, True), (6, False)]


def test_each_usage_point_keeps_its_own_clock(tmp_path):
    entries = []
    for point, behind in ((1, 5), (2, 8)):
        clock = EASTERN.replace("-18000", str(-behind * HOUR))
        entries.append(clock.replace("<content>", f'<link rel="self" href="/Clock/{point}"/><content>'))
        first = seconds(f"2021-01-04T00:00-0{behind}:00")
        entries.append(
            channel(series([1000] * 24 + [2000] * 24, HOUR, first), point=point, clock=f"/Clock/{point}")
        )
    assert values(periods(tmp_path, feed(*entries))[0], "usage") == [24, 48, 24, 48]


def test_a_feed_with_no_offset_that_starts_at_midnight_is_on_the_local_clock(tmp_path):
    content = feed(
        EASTERN.replace("-18000", "0"), channel(series([1000] * 24, HOUR, seconds("2021-06-01T00:00Z")))
    )
    assert spans(periods(tmp_path, content, timezone="America/Chicago")[0]) == [
        ("2021-06-01", "2021-06-02", 24)
    ]


def test_a_reading_with_no_duration_lasts_until_the_next_but_not_across_a_gap(tmp_path):
    readings = [(JUNE + at * HOUR, "", 1000, 0) for at in (0, 1, 2, 6, 7)]
    assert values(read(tmp_path, feed(channel(readings))).rows, "interval_seconds") == [HOUR] * 5


def test_a_bill_keeps_its_cost_and_a_summary_stands_in_where_there_are_no_readings(tmp_path):
    summary = (
        f"<entry><UsageSummary><billingPeriod><duration>{30 * DAY}</duration>"
        f"<start>{JUNE}</start></billingPeriod>"
        "<billLastPeriod>6417000</billLastPeriod><overallConsumptionLastPeriod><uom>72</uom>"
        "<value>410000</value></overallConsumptionLastPeriod></UsageSummary></entry>"
    )
    bill = channel(series([400_000], 30 * DAY))
    priced = bill.replace("<e:value>", "<e:cost>5100000</e:cost><e:value>")
    feeds = [(priced, summary), (bill, summary), (channel([]), summary)]
    found = [values(read(tmp_path, feed(*entries)).rows, "usage", "cost") for entries in feeds]
    assert found == [[(400, 51)], [(400, 64.17)], [(410, 64.17)]]
