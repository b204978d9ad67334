"""The key plots, for their assets' pages in the Dagster UI."""

from collections.abc import Callable

from pipelines.report.chart import Chart
from pipelines.report.formats import words
from pipelines.report.pages.evaluation_charts import against_comparison, of_only_building, spread
from pipelines.report.pages.portfolio import r2_chart
from pipelines.report.pages.transformers import class_curves_chart
from pipelines.report.rendering import picture_uri
from pipelines.report.rows import fetch_rows
from pipelines.warehouse.connect import Connection


def plot_markdown(db: Connection, table_name: str) -> str | None:
    """A Markdown image of the table, or None if it has no plot or nothing to draw.

    Users' text is only ever inside the picture, where it is escaped, and never in the Markdown.
    """
    chart = _PLOTS[table_name](db) if table_name in _PLOTS else None
    return f"![A plot of {table_name}]({picture_uri(chart)})" if chart else None


def _savings_chart(db: Connection) -> Chart | None:
    """Of the newest run's fuel with most participants."""
    query = """
        select program_savings.* from program_savings join evaluations using (evaluation)
        where gross is not null
        order by evaluation_run desc, program_savings.n_participants desc, fuel, unit limit 1
    """
    for total in fetch_rows(db, query):
        own = of_only_building(db, total)
        if chart := own[0] if own else against_comparison(db, total) or spread(db, total):
            chart.title = f"{words(total['fuel'])} savings in {total['evaluation']}"
            return chart
    return None


_PLOTS: dict[str, Callable[[Connection], Chart | None]] = {
    "fits": r2_chart,
    "savings": _savings_chart,
    "class_curves": class_curves_chart,
}
