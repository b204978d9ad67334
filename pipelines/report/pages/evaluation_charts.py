"""The charts of one row of ``program_savings``. Each is None if there is nothing to draw."""

import numpy as np

from pipelines.report.axes import Axis, DateAxis
from pipelines.report.chart import Chart
from pipelines.report.formats import level, unit_name
from pipelines.report.histogram import Bins
from pipelines.report.rows import Row
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_arrays
from prism_core.arrays import Floats

__all__ = ["OF_FUEL", "against_comparison", "cumulative", "spread"]

OF_FUEL = "evaluation = $1 and fuel = $2 and unit is not distinct from $3"
MOST_RANKED = 120

_CHANGES_OF_RATE = f"""
    with periods as (
        select start_date, end_date, avoided / (end_date - start_date) as per_day
        from savings_periods semi join (from savings where {OF_FUEL}) as own using (evaluation, meter_id)
    )
    select date - date '1970-01-01' as day, sum(change) as change
    from (
        select start_date as date, per_day as change from periods
        union all select end_date, -per_day from periods
    )
    group by all order by day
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
_AVOIDED = "Avoided energy, % of predicted use"


def cumulative(db: Connection, total: Row) -> Chart | None:
    """Each read's savings are spread evenly over its days."""
    rates = fetch_arrays(db, _CHANGES_OF_RATE, *_key(total))
    if len(rates["day"]) == 0:
        return None
    day = rates["day"].astype(float)
    so_far = np.append(0, np.cumsum(np.cumsum(rates["change"])[:-1] * np.diff(day)))
    chart = Chart(
        "Cumulative savings",
        DateAxis(""),
        Axis(f"Gross avoided energy, {unit_name(total['unit'])}", including=(0,)),
        "Each meter counts from the end of its own works.",
    )
    chart.add("line", day, so_far, "blue", "Sum over participants")
    label = f"{level(total['confidence'])} interval of the total"
    chart.whiskers(day[-1], total["gross_low"], total["gross_high"], "ink", label)
    chart.add("dots", day[-1], so_far[-1], "ink")
    return chart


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
    if len(values) == 0:
        return None
    least, most = _usual_range(values)
    bins = Bins.covering(min(max(least, values.min()), -15), max(min(most, values.max()), 15))
    participants, comparison = (bins.count(db, query, *_key(total)) for query in (_PARTICIPANTS, _COMPARISON))
    chart = Chart(
        "Participants against the comparison group" if comparison.any() else "Savings of participants",
        Axis(_AVOIDED),
        Axis("Share of the group, %", including=(0,)),
        "The bars at each end hold all that lie beyond them.",
    )
    bins.draw(chart, 100 * participants / participants.sum(), "blue", "Participants")
    if comparison.any():
        bins.outline(chart, 100 * comparison / comparison.sum(), "orange", "Matched comparison meters")
    return chart


def _key(total: Row) -> tuple[str, str, str | None]:
    return total["evaluation"], total["fuel"], total["unit"]


def _usual_range(values: Floats) -> tuple[float, float]:
    """Tukey's far fences, so that one meter with almost no predicted use cannot flatten the rest."""
    low, high = np.percentile(values[np.isfinite(values)], [25, 75])
    reach = 3 * max(high - low, 5.0)
    return float(low - reach), float(high + reach)
