"""What should give the reader of an evaluation pause, in plain sentences and gravest first.

Each caution has a weight from 0 to 100. One that concerns only some meters is weighed by their share of their
fuel, so that a doubt about one home in a thousand never displaces a doubt about the method.
"""

import json
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pipelines.report.formats import counted, listed, percent, words
from pipelines.report.plain_words import plain
from pipelines.report.rows import Row, fetch_rows
from pipelines.warehouse.connect import Connection
from prism_core.rules import FULL_YEAR_DAYS

MOST_LEADING = 3
LEAST_LEADING_WEIGHT = 10


class Caution(NamedTuple):
    """``anchor`` is the part of the page that says more."""

    weight: float
    text: str
    anchor: str | None = None


class _Flag(NamedTuple):
    """A flag's name, its weight if every meter had it, and its caution, with a gap for the meters."""

    name: str
    weight: float = 0
    caution: str = ""


_FLAGS = {
    "baseline_step_change": _Flag("Step before the works"),
    "reporting_step_change": _Flag("Step after the works"),
    "either_step": _Flag(
        "Step",
        70,
        "Use at {} shifted up or down for no recorded reason, which may hide savings or pass for them.",
    ),
    "implausible_read": _Flag(
        "Doubtful read", 90, "The savings of {} rest on a read that is probably a mistake."
    ),
    "implausible_baseline_read": _Flag(
        "Doubtful baseline read", 70, "The baseline of {} has a read that is probably a mistake."
    ),
    "baseline_read_set_aside": _Flag(
        "Baseline read set aside", 30, "A read that looked wrong was left out of the baseline of {}."
    ),
    "large_balance": _Flag(
        "Unexplained baseline use", 60, "The baseline of {} has unusual reads that its model cannot explain."
    ),
    "weather_outside_baseline": _Flag(
        "Weather beyond the baseline's",
        45,
        "The prediction for {} covers weather that its baseline never saw.",
    ),
    "driver_outside_baseline": _Flag(
        "Activity beyond the baseline's",
        55,
        "The prediction for {} covers levels of activity that its baseline never saw.",
    ),
    "stopped_meter": _Flag(
        "Meter stopped", 55, "Days of zero use at {} were left out, because the meter seems to have stopped."
    ),
    "new_export": _Flag(
        "New exports", 70, "The savings of {} include energy that is now exported, as from solar panels."
    ),
    "seasonal_part_year": _Flag(
        "Part year, flat model", 75, "The change of season may pass for savings at {}, or hide them."
    ),
    "other_project": _Flag(
        "Another program", 85, "Another program also did works at {}, so savings may be counted twice."
    ),
    "poor_fit": _Flag("Poor fit", 40, "The baseline model fits poorly at {}."),
    "short_baseline": _Flag(
        "Short baseline", 60, "The baseline of {} is shorter than a year, so it may lack a season."
    ),
    "catch_up_read": _Flag(
        "Read after a gap",
        20,
        "A read at {} was left out, as it seems to hold the use of a missing one.",
    ),
    "zero_reads": _Flag("Reads of zero", 75, "The savings of {} rest on reads of zero, which may be faulty."),
    "outlying_savings": _Flag("Savings unlike the others'"),
    "combined_meters": _Flag("Meters combined"),
    "filled_weather": _Flag("Weather filled in"),
}

_RETOLD = re.compile(r"see savings_flags$|^no savings for |fell back on ols|^no net savings")
"""The run's warnings that are told here from the tables instead."""
_WARNINGS: tuple[tuple[str, int, str | None], ...] = (
    ("is not in projects", 90, "buildings"),
    ("without the outlying savings", 85, "meters"),
    ("in the year before the works", 80, "net"),
    ("alone moves net savings", 35, "net"),
    ("matched and unmatched", 60, "net"),
    ("differs from the participants", 55, "net"),
    ("no total in|rates with no period", 35, None),
    ("^the comparison group leaves out|^there are no savings for", 5, "attrition"),
    ("", 25, None),
)

_SHARES = """
    select meter_id, fuel, unit, reporting_days, interval_method, count(*) over () as n_in_all,
        coalesce(abs(predicted) / nullif(sum(abs(predicted)) over (partition by fuel, unit), 0), 0) as share
    from savings where evaluation = $1 and status = 'ok'
"""
_COUNTED = f"""
    with shares as ({_SHARES}),
    marked as (
        select distinct if(code like '%step_change', 'either_step', code) as code, shares.*
        from shares join (from savings_flags where evaluation = $1) using (meter_id)
        union all select 'textbook', * from shares where not starts_with(interval_method, 'calibrated')
        union all select 'under_a_year', * from shares where reporting_days < {FULL_YEAR_DAYS}
    ),
    by_fuel as (select *, sum(share) over (partition by code, fuel, unit) as fuel_share from marked)
    select code, count(*) as n_meters, any_value(n_in_all) as n_in_all, max(fuel_share) as share,
        min(meter_id) as meter_id
    from by_fuel group by code order by code
"""
_DOMINANT = f"""
    from ({_SHARES}) qualify share > greatest(1 / 3, 2 / count(*) over (partition by fuel, unit))
    order by share desc, meter_id
"""
_LEFT_OUT = """
    select sum(n_meters) over () as n_in_all, sum(n_meters) filter (reason <> 'included') over () as n_lost,
        description
    from attrition where evaluation = ? and "group" = 'participant'
        and reason <> 'combined_meters'
    order by reason = 'included', n_meters desc, step limit 1
"""


def flag_name(code: str) -> str:
    return _FLAGS[code].name if code in _FLAGS else words(code)


def evaluation_cautions(db: Connection, run: Row, totals: Sequence[Row]) -> list[Caution]:
    """For a row of ``evaluations``, and its rows of ``program_savings``."""
    found = [*_of_method(run, totals), *_of_attrition(db, run), *_of_meters(db, run), *_of_warnings(run)]
    return sorted(found, key=lambda caution: -caution.weight)


def leading(cautions: Sequence[Caution]) -> list[Caution]:
    """Those that belong on the first page."""
    return [caution for caution in cautions if caution.weight >= LEAST_LEADING_WEIGHT][:MOST_LEADING]


def _of_method(run: Row, totals: Sequence[Row]) -> Iterator[Caution]:
    if not run["is_up_to_date"]:
        yield Caution(100, "The data or the software have changed since these figures were worked out.")
    if alone := [row["fuel"] for row in totals if row["gross"] is not None and row["net"] is None]:
        fuels = listed([fuel.replace("_", " ") for fuel in dict.fromkeys(alone)])
        yield Caution(
            72,
            f"There is no comparison group for {fuels}, so any change in use that would have happened "
            "without the works is counted in the savings.",
            "attrition",
        )


def _of_attrition(db: Connection, run: Row) -> Iterator[Caution]:
    for row in fetch_rows(db, _LEFT_OUT, run["evaluation"]):
        if n_lost := int(row["n_lost"] or 0):
            cause = plain(row["description"])
            yield Caution(
                5 + 90 * n_lost / int(row["n_in_all"]),
                f"The figures leave out {n_lost:,} of {counted(int(row['n_in_all']), 'enrolled meter')}, "
                f"{'most often ' * (n_lost > 1)}because {cause[:1].lower()}{cause[1:]}",
                "attrition",
            )


def _of_meters(db: Connection, run: Row) -> Iterator[Caution]:
    for row in fetch_rows(db, _COUNTED, run["evaluation"]):
        code, share, meters = row["code"], row["share"], _meters(row)
        if code == "textbook":
            text = (
                f"The interval for {meters} leaves out how use drifts from year to year, so the true "
                "uncertainty is likely to be larger."
            )
            yield Caution(68 * share, text, "meters")
        elif code == "under_a_year":
            text = f"The total covers less than a year for {meters}, and so is not a yearly figure."
            yield Caution(66 * share, text, "meters")
        elif code in _FLAGS and _FLAGS[code].weight:
            yield Caution(_FLAGS[code].weight * share, _FLAGS[code].caution.format(meters), "meters")
    for row in fetch_rows(db, _DOMINANT, run["evaluation"]):
        text = (
            f"One meter, {row['meter_id']}, has {percent(100 * row['share'], 0)} of the participants' "
            f"{row['fuel'].replace('_', ' ')} use, so the total largely reflects that meter."
        )
        yield Caution(80 * row["share"], text, "meters")


def _meters(row: Row) -> str:
    if row["n_meters"] == 1:
        return f"meter {row['meter_id']}"
    if row["n_meters"] == row["n_in_all"]:
        return "every meter"
    return f"{row['n_meters']:,} of the {row['n_in_all']:,} meters"


def _of_warnings(run: Row) -> Iterator[Caution]:
    for warning in json.loads(run["warnings"]):
        if not _RETOLD.search(warning):
            _, weight, anchor = next(kind for kind in _WARNINGS if re.search(kind[0], warning))
            yield Caution(weight, plain(warning), anchor)
