"""The charts of one row of ``program_savings``. A chart with nothing to draw is left out, or is None."""

from collections.abc import Iterator

import numpy as np

from pipelines.report.axes import Axis, DateAxis
from pipelines.report.chart import Chart
from pipelines.report.formats import level, unit_name, words
from pipelines.report.histogram import Bins
from pipelines.report.rows import column
from pipelines.report.savings_chart import building_charts, load_timelines
from pipelines.report.worth import basis_of
from pipelines.tables.rows import Row
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_arrays
from prism_core.arrays import Floats

OF_FUEL = "evaluation = $1 and fuel = $2 and unit is not distinct from $3"
MOST_RANKED = 120
LEAST_FOR_HISTOGRAM = 8
THIN_MONTH = 0.5

_ONLY_BUILDING = f"""
    select list(meter_id)
    from (from savings where {OF_FUEL} and status = 'ok')
    left join bare_meters using (meter_id)
    having count(distinct coalesce(building_id, meter_id)) = 1
"""

_RANKED = f"""
    select avoided_percent as estimate,
        avoided_percent - 100 * (avoided - avoided_low) / abs(predicted) as low,
        avoided_percent + 100 * (avoided_high - avoided) / abs(predicted) as high
    from savings where {OF_FUEL} and avoided_percent is not null order by estimate, meter_id
"""

_PARTICIPANTS = f"select avoided_percent as value from savings where {OF_FUEL}"
_COMPARISON = f"""
    select avoided_percent as value
    from comparison_matches semi join (from savings where {OF_FUEL}) as own using (evaluation, meter_id)
"""
_AVOIDED = "Gross savings, % of predicted use"


def of_only_building(db: Connection, total: Row) -> list[Chart]:
    """Use before and after the works, if the meters that have savings are all in one building."""
    return [
        chart
        for (meter_ids,) in db.execute(_ONLY_BUILDING, _key(total)).fetchall()
        for chart in building_charts(load_timelines(db, meter_ids, total["evaluation"]))
    ]


def by_month(total: Row, months: list[Row]) -> Iterator[Chart]:
    """From its rows of ``program_months``. Neither measure falls as meters reach the end of their period."""
    if not months:
        return
    basis, fuel = basis_of(total), words(total["fuel"])
    first = np.array([row["month"] for row in months], dtype="datetime64[M]")
    start, end = (each.astype("datetime64[D]").astype(float) for each in (first, first + 1))
    meter_days = column(months, "meter_days")
    is_thin = meter_days / (end - start) < THIN_MONTH * (meter_days / (end - start)).max()
    per_day = f"{unit_name(total['unit'])} per day"
    measures = {
        (f"{fuel} saved each month, as a share", "% of predicted use"): {
            each: column(months, f"{each}_percent") for each in ("gross", basis)
        },
        (
            f"{fuel} saved each month, in energy",
            per_day if total["n_participants"] == 1 else f"{per_day} for the average meter",
        ): {each: column(months, each) / meter_days for each in ("gross", basis)},
    }
    for (title, unit), values in measures.items():
        chart = Chart(
            title, DateAxis("", including=(start[0], end[-1] - 1)), Axis(f"Savings, {unit}", including=(0,))
        )
        chart.rule("ink thin", y=0)
        for is_drawn, style, label in ((~is_thin, "blue", words(basis)), (is_thin, "blue pale", "Few reads")):
            rows = is_drawn & np.isfinite(values[basis])
            chart.bars((start[rows] + 3, end[rows] - 3), (0, values[basis][rows]), style, label)
        if basis == "net":
            chart.add("dots", (start + end) / 2, values["gross"], "orange small", "Gross")
        if is_thin.any():
            chart.caption = (
                "A pale bar rests on under half as many reads as the fullest month, and is less sure."
            )
        yield chart


def spread(db: Connection, total: Row) -> Chart | None:
    meters = fetch_arrays(db, _RANKED, *_key(total))
    if (n := len(meters["estimate"])) == 0:
        return None
    # The middle of each of so many equal shares, which is every meter when they are few.
    shown = ((np.arange(min(n, MOST_RANKED)) + 0.5) * n / min(n, MOST_RANKED)).astype(int)
    estimate, low, high = (meters[name][shown] for name in ("estimate", "low", "high"))
    least, most = _usual_range(np.concatenate([estimate, low, high]))
    chart = Chart(
        "The spread across meters", Axis("Meters, in order of savings", is_whole=True), Axis(_AVOIDED)
    )
    notes = [f"{len(shown)} of {n:,} meters are drawn, at even steps."] * (len(shown) < n)
    notes += ["Values off the scale are drawn at its edge."] * bool(
        (low < least).any() or (high > most).any()
    )
    chart.caption = " ".join(notes)
    estimate, low, high = (
        np.select([each < least, each > most], [-np.inf, np.inf], each) for each in (estimate, low, high)
    )
    chart.rule("ink thin", y=0)
    chart.whiskers(shown + 1, low, high, "sky thin", f"{level(total['confidence'])} interval")
    chart.add("dots", shown + 1, estimate, "blue small", "One meter")
    return chart


def against_comparison(db: Connection, total: Row) -> Chart | None:
    values = fetch_arrays(db, f"from ({_PARTICIPANTS}) where isfinite(value) limit 10000", *_key(total))[
        "value"
    ]
    if len(values) < LEAST_FOR_HISTOGRAM:
        return None
    least, most = _usual_range(values)
    bins = Bins.covering(min(max(least, values.min()), -15), max(min(most, values.max()), 15))
    participants, comparison = (bins.count(db, query, *_key(total)) for query in (_PARTICIPANTS, _COMPARISON))
    has_comparison = total["net"] is not None and comparison.any()
    chart = Chart(
        "Participants against the comparison group" if has_comparison else "Savings of participants",
        Axis(_AVOIDED),
        Axis("Share of the group, %", including=(0,)),
        "The bars at each end hold all that lie beyond them.",
    )
    bins.draw(chart, 100 * participants / participants.sum(), "blue", "Participants")
    if has_comparison:
        bins.outline(chart, 100 * comparison / comparison.sum(), "orange", "Matched comparison meters")
    return chart


def _key(total: Row) -> tuple[str, str, str | None]:
    return total["evaluation"], total["fuel"], total["unit"]


def _usual_range(values: Floats) -> tuple[float, float]:
    """Tukey's far fences, so that one meter with almost no predicted use cannot flatten the rest."""
    low, high = np.percentile(values[np.isfinite(values)], [25, 75])
    reach = 3 * max(high - low, 5.0)
    return float(low - reach), float(high + reach)
