"""Synthetic use whose totals are known, and a way to write it in any layout."""

import datetime as dt
from types import SimpleNamespace

from tests.pipelines.readers.reading import totals

HOUR, DAY = dt.timedelta(hours=1), dt.timedelta(days=1)


def spans(first, step, count):
    """Spans from `s` to `e`, with use `u` in parts `p` and `q`, export `x`, net `n` and running sums."""
    rows, dial, export_dial = [], 52000, 700
    for at in range(count):
        p, q, x = 2 + at * 7 % 5, 1 + at * 3 % 4, at * 5 % 3
        start = first + at * step
        rows.append(
            SimpleNamespace(
                s=start, e=start + step, p=p, q=q, u=p + q, x=x, n=p + q - x, at=at, h=start.hour + 1
            )
        )
        rows[-1].__dict__.update(dial=dial, export_dial=export_dial, next_dial=dial + p + q, kwh=11 * (p + q))
        dial, export_dial = dial + p + q, export_dial + x
    return rows


HOURS = spans(dt.datetime(2024, 5, 14), HOUR, 48)
DAYS = spans(dt.datetime(2024, 5, 10), DAY, 14)
BILLS = spans(dt.datetime(2023, 1, 17), 30 * DAY, 6)


def written(rows, header, *lines):
    return header + "\n" + "".join(line.format(**vars(row)) + "\n" for row in rows for line in lines)


def total(rows, name):
    return sum(getattr(row, name) for row in rows)


def outcome(folder, content, name="use.csv", **settings):
    """Each meter's total and unit, as in "12 kWh, 3 therms"."""
    found = totals(folder, content, name, **settings).values()
    return ", ".join(f"{usage:.10g} {unit or ''}".strip() for usage, unit in found)
