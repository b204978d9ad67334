"""Seeded downloads of interval reads, with the faults and overlaps that real ones have."""

import datetime as dt
import random
from itertools import pairwise
from zoneinfo import ZoneInfo

# Each span crosses a change of the clocks or an edge between blocks of days, and most cross both.
PLACES = [
    ("America/New_York", "2021-11-02"),
    ("America/Los_Angeles", "2021-03-09"),
    ("Europe/London", "2020-10-19"),
    ("Europe/Berlin", "2021-03-25"),
    ("Australia/Sydney", "2021-03-28"),
    ("Asia/Kolkata", "2021-06-16"),
    ("Pacific/Auckland", "2021-09-20"),
]
N_DAYS = 10
STAMPS = {
    "clock": ("timestamp", lambda start, end: f"{start:%Y-%m-%d %H:%M}"),
    "end": ("Interval End", lambda start, end: f"{end:%Y-%m-%d %H:%M}"),
    "offset": ("timestamp", lambda start, end: start.isoformat()),
    "utc": ("timestamp", lambda start, end: f"{start.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"),
    "both": ("start,end", lambda start, end: f"{start:%Y-%m-%d %H:%M},{end:%Y-%m-%d %H:%M}"),
}


def moments(zone, first_day, first_hour, n_hours, minutes):
    """The local start and end of each interval, from some hours after a local midnight."""
    local = ZoneInfo(zone)
    midnight = dt.datetime.fromisoformat(first_day).replace(tzinfo=local).astimezone(dt.UTC)
    edges = range(60 * first_hour, 60 * (first_hour + n_hours) + 1, minutes)
    times = [(midnight + dt.timedelta(minutes=edge)).astimezone(local) for edge in edges]
    return list(pairwise(times))


def case(seed):
    """The lines of the meters file and the text of each file, for two meters that no other seed has."""
    rng = random.Random(seed)
    zone, first_day = rng.choice(PLACES)
    meters = [f"s{seed}{letter}" for letter in "ab"]
    usual = rng.choice(list(STAMPS)), rng.choice([30, 60, 60])
    spans = [(0, 24 * N_DAYS - rng.choice([0, 7]))]
    for _ in range(rng.randint(1, 4)):
        first = rng.choice([rng.randrange(24 * N_DAYS), 24 * rng.randrange(N_DAYS), sum(spans[-1])])
        spans.append((first, rng.choice([1, 5, 24, 24, 100])))
    files = {}
    for name, span in zip(rng.sample(range(20), len(spans)), spans, strict=True):
        stamp, minutes = (
            usual if rng.random() < 0.7 else (rng.choice(list(STAMPS)), rng.choice([15, 60, 120]))
        )
        times = moments(zone, first_day, span[0], max(span[1], minutes // 60), minutes)
        files[f"s{seed}-{name}.csv"] = _download(rng, meters, times, stamp)
    if rng.random() < 0.3:
        start = dt.date.fromisoformat(first_day) + dt.timedelta(days=rng.randrange(N_DAYS))
        bill = f"{meters[0]},{start},{start + dt.timedelta(days=rng.choice([2, 30]))},500"
        fuel = rng.choice(["electricity", "natural_gas"])
        files[f"s{seed}-{rng.choice('0z')}bill.csv"] = f"meter_id,start,end,usage,fuel\n{bill},{fuel}\n"
    listed = [
        f"{meter},{rng.choice(['kWh', 'MWh', ''])},{rng.choice([zone, zone, ''])}\n" for meter in meters
    ]
    return "".join(listed), files


def _download(rng, meters, times, stamp):
    header, spell = STAMPS[stamp]
    unit, fuel = (
        rng.choice(["kWh", "kWh", "Wh", "kW", ""]),
        rng.choice(["electricity"] * 6 + ["", "natural_gas"]),
    )
    shift, lost = rng.choice([0, 0, 0.25]), rng.choice([0, 0, 0.05, 0.45])
    rows = []
    for meter in rng.choice([meters, meters, meters[:1]]):
        for start, end in times:
            use = 1 + (int(start.timestamp()) // 900 * 7919) % 13 + shift
            lines = [f"{use},A,"] if rng.random() >= lost or not rows else []
            if len(times) > 20 and rng.random() < 0.02:
                lines = rng.choice(
                    [
                        ["n/a,A,"],
                        [f"{use},E,"],
                        [f"{use},A,"] * 2,
                        [f"{use},A,", f"{use + 1},A,"],
                        [f"{use},A,", f"{-use},A,yes", f"{use + 2},A,"],
                        ["0,A,"],
                    ]
                )
            rows += [f"{meter},{spell(start, end)},{unit},{fuel},{line}\n" for line in lines]
    return f"meter_id,{header},unit,fuel,usage,estimated,cancelled\n" + "".join(rows)


def write_cases(folder, seeds):
    (folder / "reads").mkdir(parents=True)
    cases = [case(seed) for seed in seeds]
    (folder / "meters.csv").write_text("meter_id,unit,timezone\n" + "".join(listed for listed, _ in cases))
    for _, files in cases:
        for name, text in files.items():
            (folder / "reads" / name).write_text(text)
    settings = '[inputs]\ndated_values = "daily"\nsplit_rows = "replace"\n[reads]\nmax_bad_share = 1\n'
    (folder / "prism.toml").write_text(settings)
