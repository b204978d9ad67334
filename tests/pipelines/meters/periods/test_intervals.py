import datetime as dt
import random
from collections import Counter
from zoneinfo import ZoneInfo

import pytest

from tests.pipelines.readers.reading import periods, read, spans, values

NEW_YORK = "America/New_York"
MINUTE = dt.timedelta(minutes=1)


def instants(first_day, n_days, minutes=60, zone=NEW_YORK):
    """Every interval of some local days, as its start and end in that zone."""
    local = ZoneInfo(zone)
    start = dt.datetime.fromisoformat(first_day).replace(tzinfo=local)
    moment, end = start.astimezone(dt.UTC), (start + dt.timedelta(days=n_days)).astimezone(dt.UTC)
    while moment < end:
        after = moment + dt.timedelta(minutes=minutes)
        yield moment.astimezone(local), after.astimezone(local)
        moment = after


def hourly(first_day, n_days, minutes=60, usage=1, skip=()):
    rows = [
        f"m,{start:%Y-%m-%d %H:%M},{usage}\n"
        for at, (start, _) in enumerate(instants(first_day, n_days, minutes))
        if at not in skip
    ]
    return "meter_id,timestamp,usage\n" + "".join(rows)


@pytest.mark.parametrize("timezone", [NEW_YORK, None])
@pytest.mark.parametrize(("first_day", "hours"), [("2021-11-06", 25), ("2021-03-13", 23)])
def test_a_clock_change_gives_a_day_of_25_or_23_hours(tmp_path, first_day, hours, timezone):
    days, issues = periods(tmp_path, hourly(first_day, 3), timezone=timezone)
    assert values(days, "usage") == [24, hours, 24]
    assert not len(issues)


@pytest.mark.parametrize("first_day", ["2021-11-06", "2021-03-13"])
def test_a_meter_on_standard_time_all_year_has_24_hours_on_every_day(tmp_path, first_day):
    rows = [f"m,{start:%Y-%m-%d %H:%M},1\n" for start, _ in instants(first_day, 3, zone="UTC")]
    days, issues = periods(tmp_path, "meter_id,timestamp,usage\n" + "".join(rows), timezone=NEW_YORK)
    assert values(days, "usage") == [24, 24, 24]
    assert not len(issues)


def last_minute(start, end):
    return end.astimezone(dt.timezone(start.utcoffset())) - MINUTE


FORMS = {
    "clock start": ("timestamp", lambda start, end: f"{start:%Y-%m-%d %H:%M}"),
    "clock end": ("timestamp", lambda start, end: f"{end:%Y-%m-%d %H:%M}"),
    "named end": ("Interval End", lambda start, end: f"{end:%m/%d/%Y %I:%M %p}"),
    "offset": ("timestamp", lambda start, end: start.isoformat()),
    "utc": ("timestamp", lambda start, end: f"{start.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"),
    "utc in header": ("Time (UTC)", lambda start, end: f"{start.astimezone(dt.UTC):%Y-%m-%d %H:%M}"),
    "both ends": ("start,end", lambda start, end: f"{start:%Y-%m-%d %H:%M},{end:%Y-%m-%d %H:%M}"),
    "date and time": ("Date,Time", lambda start, end: f"{start:%d %b %Y},{start:%H:%M:%S}"),
    "date and two times": (
        "DATE,START TIME,END TIME",
        lambda start, end: f"{start:%Y-%m-%d,%H:%M},{last_minute(start, end):%H:%M}",
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(6))
def test_any_form_of_overlapping_downloads_gives_the_true_local_days(tmp_path, form, seed):
    rng = random.Random(seed)
    zone, first_day = [
        (NEW_YORK, "2021-11-05"),
        (NEW_YORK, "2021-03-12"),
        ("Europe/Berlin", "2021-10-29"),
        ("Europe/London", "2021-03-26"),
        ("Australia/Sydney", "2021-04-02"),
        ("Asia/Kolkata", "2021-06-20"),
    ][seed]
    reads = [(*ends, rng.randint(0, 2)) for ends in instants(first_day, 5, rng.choice([15, 30, 60]), zone)]
    header, spell = FORMS[form]

    def download(days, copies):
        rows = [f"m,{spell(start, end)},{use}\n" for start, end, use in reads if start.date() in days]
        return f"meter_id,{header},usage\n" + "".join(rows * copies)

    truth = Counter()
    for start, _, use in reads:
        truth[start.date()] += use
    dates = sorted(truth)
    files = download(dates[:4], rng.choice([1, 2])), download(dates[1:], rng.choice([1, 2]))
    zones = {"m": zone} if "utc" in form or rng.random() < 0.5 else {}
    days, issues = periods(tmp_path, *files, timezones=zones, date_order="month_first")
    assert values(days, "start_date", "usage") == [(date.isoformat(), truth[date]) for date in dates]
    assert set(values(issues, "code")) == {"duplicate"}


def test_a_day_with_six_hours_missing_is_filled(tmp_path):
    days, issues = periods(tmp_path, hourly("2021-06-01", 3, skip=range(30, 36)))
    assert values(days, "usage", "n_rows") == [(24, 24), (24, 18), (24, 24)]
    assert values(issues, "message") == [
        "2021-06-02 has 18 of its 24 hours; the rest are filled in from the meter's own hours"
    ]


def is_open(time):
    return time.weekday() < 5 and 8 <= time.hour < 18


def office(is_missing, minutes=60, daytime=40):
    """Eleven days from a Monday, of 10 an hour but in the working hours of weekdays."""
    rows = [
        f"m,{start:%Y-%m-%d %H:%M},{(daytime if is_open(start) else 10) * minutes / 60}\n"
        for start, _ in instants("2021-05-17", 11, minutes)
        if not is_missing(start)
    ]
    return "meter_id,timestamp,usage\n" + "".join(rows)


@pytest.mark.parametrize(("minutes", "daytime"), [(15, 40), (60, -20), (120, 40)])
@pytest.mark.parametrize("hours", [range(8, 18), range(6)])
def test_missing_hours_take_the_use_of_the_same_hours_on_like_days(tmp_path, hours, minutes, daytime):
    content = office(lambda time: time.day in (19, 20, 22) and time.hour in hours, minutes, daytime)
    weekday = 140 + 10 * daytime
    assert values(periods(tmp_path, content)[0], "usage") == pytest.approx(
        [weekday] * 5 + [240] * 2 + [weekday] * 4
    )


def test_a_day_is_left_out_when_no_like_day_shows_its_missing_hours(tmp_path):
    days, issues = periods(tmp_path, office(is_open))
    assert values(days, "start_date", "usage") == [("2021-05-22", 240), ("2021-05-23", 240)]
    assert set(values(issues, "code")) == {"incomplete_day"}


def test_an_hour_that_is_always_missing_is_taken_from_those_beside_it(tmp_path):
    days, _ = periods(tmp_path, office(lambda time: time.hour == 12))
    assert set(values(days, "usage")) == {540, 240}


def test_a_day_with_under_half_of_its_hours_is_set_aside(tmp_path):
    days, issues = periods(tmp_path, hourly("2021-06-01", 3, skip=range(30, 43)))
    assert values(days, "start_date") == ["2021-06-01", "2021-06-03"]
    assert Counter(values(issues, "code")) == {"incomplete_day": 11}


def test_a_day_with_every_other_hour_missing_is_not_read_as_low_use(tmp_path):
    days, _ = periods(tmp_path, hourly("2021-06-01", 3, skip=range(25, 48, 2)))
    assert values(days, "usage") == [24, 24, 24]


def test_one_estimated_hour_marks_its_day(tmp_path):
    rows = [
        f"m,{start:%Y-%m-%d %H:%M},1,{'E' if at == 30 else 'A'}\n"
        for at, (start, _) in enumerate(instants("2021-06-01", 3))
    ]
    days, _ = periods(tmp_path, "meter_id,timestamp,usage,estimated\n" + "".join(rows))
    assert values(days, "estimated") == [False, True, False]


def test_hourly_and_quarter_hourly_downloads_of_one_day_count_once(tmp_path):
    days, _ = periods(tmp_path, hourly("2021-06-01", 2, usage=4), hourly("2021-06-02", 2, minutes=15))
    assert values(days, "usage") == [96, 96, 96]


def test_a_meter_may_change_its_interval_within_a_file(tmp_path):
    finer = hourly("2021-06-03", 3, minutes=15).partition("\n")[2]
    days, issues = periods(tmp_path, hourly("2021-06-01", 2, usage=4) + finer)
    assert values(days, "usage") == [96] * 5
    assert not len(issues)


def test_the_download_that_reaches_later_corrects_the_other(tmp_path):
    days, issues = periods(tmp_path, hourly("2021-06-02", 2, usage=2), hourly("2021-06-01", 2))
    assert values(days, "usage") == [24, 48, 48]
    assert set(values(issues, "file", "code")) == {("1.csv", "conflict")}


def test_a_file_of_nothing_but_corrections_wins_though_it_ends_sooner(tmp_path):
    days, _ = periods(tmp_path, hourly("2021-06-01", 3), hourly("2021-06-02", 1, usage=2))
    assert values(days, "usage") == [24, 48, 24]


def test_average_power_becomes_energy(tmp_path):
    days, _ = periods(tmp_path, hourly("2021-06-01", 1, minutes=15, usage=2).replace("usage", "kW"))
    assert values(days, "usage", "unit") == [(48, "kWh")]


def test_hours_numbered_1_to_24_are_hours_ending(tmp_path):
    rows = [f"2021-06-0{day},{hour},{day}\n" for day in (1, 2) for hour in range(1, 25)]
    days, _ = periods(tmp_path, "Date,Hour,kWh\n" + "".join(rows))
    assert spans(days) == [("2021-06-01", "2021-06-02", 24), ("2021-06-02", "2021-06-03", 48)]


def test_utc_times_without_a_zone_are_flagged(tmp_path):
    rows = [f"m,{start:%Y-%m-%dT%H:%MZ},1\n" for start, _ in instants("2021-06-01", 1, zone="UTC")]
    _, issues = periods(tmp_path, "meter_id,timestamp,usage\n" + "".join(rows))
    assert values(issues, "code") == ["no_timezone"]


def test_drivers_are_summed_unless_they_are_levels(tmp_path):
    content = hourly("2021-06-01", 1, usage="1,2,30").replace("usage", "usage,made,people")
    days, _ = periods(tmp_path, content, drivers=("made", "people"), level_drivers=("people",))
    assert values(days, "driver:made", "driver:people") == [(48, 30)]


def test_daily_rows_with_a_time_of_day_are_days(tmp_path):
    reading = read(tmp_path, "timestamp,usage\n2021-06-01 06:00,3\n2021-06-02 06:00,2\n")
    assert spans(reading.rows) == [("2021-06-01", "2021-06-02", 3), ("2021-06-02", "2021-06-03", 2)]
