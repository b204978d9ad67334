"""An evaluation's page."""

import json
import re
import shlex
from dataclasses import dataclass

from pipelines.report.axes import Axis, Scale
from pipelines.report.chart import Chart
from pipelines.report.context import Edition
from pipelines.report.formats import unit_name
from pipelines.report.pages.evaluation_charts import OF_FUEL, against_comparison, cumulative, spread
from pipelines.report.rows import Row, column, fetch_rows, grouped
from pipelines.warehouse.connect import Connection

__all__ = ["evaluation_page"]

MOST_PARTICIPANTS = 200
MOST_FILES = 200
MOST_GROUPS = 60

_METHODS = f"""
    select method, count(*) as n_meters, count(*) filter (method = interval_method) as n_headline,
        median(100 * half_width / nullif(abs(predicted), 0)) as half_width_percent,
        100 * avg((low > 0)::integer) as above_zero_percent,
        100 * avg(savings_intervals.meets_guideline_14::integer) as guideline_percent
    from savings_intervals join (from savings where {OF_FUEL}) using (evaluation, meter_id)
    group by method order by half_width_percent desc, method
"""

_GROUPS = f"""
    from program_statistics where {OF_FUEL} and statistic = 'percent' and basis = $4
    order by attribute nulls first, value nulls last
"""

_STATISTICS = f"""
    from program_statistics where {OF_FUEL} and attribute is null and statistic not in ('total', 'percent')
    order by basis desc, statistic
"""

_PARTICIPANTS = f"""
    select *, count(*) over () as n_in_all from savings where evaluation = ?
    order by status = 'ok', flags is null, meter_id limit {MOST_PARTICIPANTS}
"""

_FLAGS = """
    select code, count(*) as n_meters, arg_min(message, meter_id) as message, min(meter_id) as meter_id
    from savings_flags where evaluation = ? group by code order by n_meters desc, code
"""


@dataclass(frozen=True)
class FuelSection:
    """One row of ``program_savings``, and what is shown under it.

    Attributes:
        basis: net where there is a comparison group, and otherwise gross.
        gross: The percent statistic before the comparison group, which has an interval.
        groups: The breakdowns.
        percent_scale: The scale of the bars of savings in percent.
        width_scale: The scale of the bars of the methods' half-widths.
    """

    total: Row
    unit: str
    basis: str
    gross: Row | None
    statistics: list[Row]
    groups: list[Row]
    methods: list[Row]
    percent_scale: Scale
    width_scale: Scale
    cumulative: Chart | None
    spread: Chart | None
    against_comparison: Chart | None


def evaluation_page(edition: Edition, name: str) -> str:
    db = edition.db
    [run] = fetch_rows(db, "from evaluations where evaluation = ?", name)
    totals = fetch_rows(db, "from program_savings where evaluation = ? order by fuel, unit", name)
    return edition.render(
        "evaluation.html",
        edition.evaluation_pages[name],
        run=run,
        warnings=json.loads(run["warnings"]),
        sections=[_section(db, total) for total in totals],
        attrition=grouped(
            fetch_rows(db, 'from attrition where evaluation = ? order by "group" desc, step', name), "group"
        ),
        participants=fetch_rows(db, _PARTICIPANTS, name),
        flags=fetch_rows(db, _FLAGS, name),
        toml=_toml(name, json.loads(run["settings"])),
        command=shlex.join(["prism", "evaluate", "WORKSPACE", *["--"] * name.startswith("-"), name]),
        files=list(json.loads(run["input_hashes"]).items()),
        most_files=MOST_FILES,
        most_groups=MOST_GROUPS,
    )


def _section(db: Connection, total: Row) -> FuelSection:
    key = total["evaluation"], total["fuel"], total["unit"]
    basis = "gross" if total["net"] is None else "net"
    groups, methods = fetch_rows(db, _GROUPS, *key, basis), fetch_rows(db, _METHODS, *key)
    gross = [row for row in fetch_rows(db, _GROUPS, *key, "gross") if row["attribute"] is None]
    percents = [row[end] for row in (*gross, *groups) for end in ("low", "estimate", "high")]
    widths = column(methods, "half_width_percent")
    return FuelSection(
        total=total,
        unit=unit_name(total["unit"]),
        basis=basis,
        gross=next(iter(gross), None),
        statistics=fetch_rows(db, _STATISTICS, *key),
        groups=[row for row in groups if row["attribute"] is not None],
        methods=methods,
        percent_scale=Axis("").scale([0, total["comparison_percent"], *percents]),
        width_scale=Axis("").scale([0, *widths, *-widths]),
        cumulative=cumulative(db, total),
        spread=spread(db, total),
        against_comparison=against_comparison(db, total),
    )


def _toml(name: str, settings: Row) -> str:
    """The settings as a table of prism.toml. JSON's numbers, texts and lists are TOML's too."""
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)
    lines = (
        f"# {setting} is not set" if value is None else f"{setting} = {json.dumps(value, ensure_ascii=False)}"
        for setting, value in settings.items()
    )
    return "\n".join([f"[evaluations.{key}]", *lines])
