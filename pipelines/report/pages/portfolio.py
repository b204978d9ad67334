"""The first page: how the whole portfolio fits, how its use moves, and what needs attention."""

import json
from collections.abc import Iterator

import numpy as np

from pipelines.report.attention import CAUSES, explain
from pipelines.report.axes import Axis, CategoryAxis
from pipelines.report.chart import Chart
from pipelines.report.context import Edition
from pipelines.report.folder import INDEX
from pipelines.report.formats import unit_name, words
from pipelines.report.histogram import Bins
from pipelines.report.pages.meter_list import meter_list
from pipelines.report.rows import Row, column, fetch_rows, grouped
from pipelines.warehouse.connect import Connection
from prism_core.arrays import Floats

__all__ = ["portfolio_page", "r2_chart"]

SHOWN_METERS = 15

_FUELS = """
    select fuel, unit, count(*) as n_meters, count(*) filter (status = 'ok') as n_fitted,
        count(*) filter (is_reliable) as n_reliable, count(*) filter (model = 'mean') as n_flat,
        median(r2) filter (model <> 'mean') as r2, 100 * median(cv_rmse) as cv_rmse_percent, sum(nac) as nac
    from (from fits where period = 'latest') join (select meter_id, fuel from meters) using (meter_id)
    group by all order by n_meters desc, fuel, unit
"""

_YEARS = """
    select fuel, unit, year, n_meters, total, total_change_percent, median_change_percent,
        quartiles[1] as low, quartiles[2] as median, quartiles[3] as high
    from (
        select fuel, fits.unit, try_cast(period as bigint) as year, count(*) as n_meters, sum(nac) as total,
            quantile_cont(nac, [0.25, 0.5, 0.75]) as quartiles
        from (select meter_id, period, unit, nac from fits) as fits
        join (select meter_id, fuel from meters) using (meter_id)
        where period <> 'latest' and nac is not null group by all
    ) as years
    left join (
        select fuel as its_fuel, unit as its_unit, year as its_year,
            100 * sum(change) / nullif(abs(sum(nac_before)), 0) as total_change_percent,
            median(change_percent) as median_change_percent
        from year_on_year group by all
    ) on (fuel, unit, year) is not distinct from (its_fuel, its_unit, its_year)
    order by fuel, unit, year
"""

_ISSUES = """
    select code, action, count(*) as n_rows, count(distinct meter_id) as n_meters,
        first({file: file, line: line, message: message} order by file, line, message) as example
    from data_issues group by code, action order by action <> 'set_aside', n_rows desc, code, action
"""


def portfolio_page(edition: Edition) -> str:
    db, attention = edition.db, edition.attention
    years = grouped(fetch_rows(db, _YEARS), "fuel", "unit")
    first_meters = attention.meters.slice(0, min(attention.n_meters, SHOWN_METERS)).to_pylist()
    return edition.render(
        "portfolio.html",
        INDEX,
        run=edition.run,
        warnings=json.loads(edition.run["warnings"]),
        fuels=fetch_rows(db, _FUELS),
        fit_charts=[chart for chart in (r2_chart(db), _precision_chart(edition)) if chart],
        years=years,
        year_charts=list(_year_charts(years)),
        causes={name: attention.count(cause) for cause, name in CAUSES.items()},
        first_meters=[(meter, explain(meter)) for meter in first_meters],
        issues=fetch_rows(db, _ISSUES),
        programs=fetch_rows(db, "from program_savings order by evaluation, fuel, unit"),
        meter_list=meter_list(edition),
    )


def r2_chart(db: Connection) -> Chart | None:
    bins = Bins(0.0, 0.025, 40)
    counts = bins.count(db, "select r2 as value from fits where period = 'latest' and model <> 'mean'")
    chart = Chart(
        "Variation that the fits explain",
        Axis("R², latest twelve months", including=(0, 1)),
        Axis("Meters", including=(0,), is_whole=True),
        "Meters with a flat model are left out.",
    )
    bins.draw(chart, counts, "blue")
    return chart if counts.any() else None


def _precision_chart(edition: Edition) -> Chart | None:
    limit = 100 * edition.fit_options.reliable_cv_nac
    bins = Bins.covering(0, 2 * limit)
    query = "select 100 * nac_se / abs(nac) as value from fits where period = 'latest' and nac <> 0"
    counts = bins.count(edition.db, query)
    chart = Chart(
        "Precision of NAC",
        Axis("Standard error, % of NAC", including=(0,)),
        Axis("Meters", including=(0,), is_whole=True),
        f"A reliable fit lies left of the line at {limit:g}%. The last bar holds all that lie beyond it.",
    )
    bins.draw(chart, counts, "blue")
    chart.rule("ink thin dashed", x=limit)
    return chart if counts.any() else None


def _year_charts(years: dict[tuple[str, str | None], list[Row]]) -> Iterator[Chart]:
    for (fuel, unit), rows in years.items():
        first, last = rows[0]["year"], rows[-1]["year"]
        chart = Chart(
            words(fuel),
            CategoryAxis("", names=tuple(map(str, range(first, last + 1)))),
            Axis(f"NAC of one meter, {unit_name(unit)} per year", including=(0,)),
        )
        at = column(rows, "year") - first
        ends = column(rows, "low"), column(rows, "high")
        chart.bars((at - 0.25, at + 0.25), ends, "blue", "Middle half of meters", shape="band")
        chart.add("dots", at, column(rows, "median"), "blue", "Median")
        if len(rows) > 1:
            chart.add("line", at, _trend(rows), "ink thin", "Trend of the same meters")
        yield chart


def _trend(years: list[Row]) -> Floats:
    """The median of the year with most meters, carried both ways for as long as years share meters."""
    growth, fullest = (
        1 + column(years, "median_change_percent") / 100,
        int(np.argmax(column(years, "n_meters"))),
    )
    growth[growth <= 0] = np.nan
    earlier, later = 1 / np.cumprod(growth[fullest:0:-1])[::-1], np.cumprod(growth[fullest + 1 :])
    return np.asarray(years[fullest]["median"] * np.concatenate([earlier, [1.0], later]))
