"""What the end of ``prism run`` says of peak savings and demand response."""

from collections.abc import Iterator

from pipelines.evaluations.savings_lines import amount
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table

_FIGURES = """
    select 'Peak savings of ' || evaluation || ', ' || fuel || ', ' || period as about, * from peak_savings
    union all by name
    select 'Events of ' || evaluation || ', ' || fuel || ', ' || season || ' (' || n_events || ')' as about, *
    from dispatch_seasons
    order by evaluation, about, unit
"""


def summary_lines(db: Connection) -> Iterator[str]:
    """One line for each named period, and for each season of events."""
    for row in fetch_table(db, _FIGURES).to_pylist():
        if row["gross_kw"] is None:
            continue
        basis = "gross" if row["net_kw"] is None else "net"
        value, low, high = (row[f"{basis}_kw{end}"] for end in ("", "_low", "_high"))
        line = f"{row['about']}: {basis} {amount(value)} kW on average"
        if row[f"{basis}_percent"] is not None:
            line += f", or {row[f'{basis}_percent']:.1f}%"
        if low is not None:
            line += f" ({100 * row['confidence']:g}% interval {amount(low)} to {amount(high)})"
        yield line
