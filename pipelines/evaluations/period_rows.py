"""The rows of program_months and program_years."""

import numpy as np
import pyarrow as pa

from pipelines.evaluations.amounts import Amounts, Columns, added_up, kinds_of, percents, take
from pipelines.evaluations.rows import Row, from_rows, rows_of
from pipelines.tables import programs
from pipelines.tables.declare import Table
from prism_core.arrays import Bools, Ints
from prism_core.dates import month_of, month_start, years_later
from prism_core.savings import Evaluation


def period_tables(evaluation: Evaluation, amounts: Amounts) -> dict[Table, pa.Table]:
    """Both add up to ``program_savings``."""
    stretches, months, years = evaluation.stretches, list[Row](), list[Row]()
    for (fuel, unit), rows in kinds_of(evaluation).items():
        kind, is_own = {"fuel": fuel, "unit": unit}, np.isin(stretches.participant, rows)
        month = month_start(month_of(stretches.start_day))
        months += [kind | row for row in rows_of(_totals(evaluation, amounts, is_own, "month", month))]
        for row in rows_of(_totals(evaluation, amounts, is_own, "year", stretches.year)):
            years.append(kind | row | _year(evaluation, row, rows, is_own & (stretches.year == row["year"])))
    return {
        table: from_rows(table, found)
        for table, found in ((programs.PROGRAM_MONTHS, months), (programs.PROGRAM_YEARS, years))
    }


def _totals(evaluation: Evaluation, amounts: Amounts, is_own: Bools, name: str, period: Ints) -> Columns:
    totals = added_up(take(amounts.by_stretch, is_own), period[is_own])
    present = np.unique(np.column_stack([period, evaluation.stretches.participant])[is_own], axis=0)
    periods, n_participants = np.unique(present[:, 0], return_counts=True)
    return totals | percents(totals) | {name: periods, "n_participants": n_participants}


def _year(evaluation: Evaluation, totals: Row, rows: Ints, is_inside: Bools) -> Row:
    """The year's intervals, laid about its own totals, and how much of it was metered."""
    opening = evaluation.savings.period_start_day[np.unique(evaluation.stretches.participant[is_inside])]
    whole_days = years_later(opening, totals["year"]) - years_later(opening, totals["year"] - 1)
    found: Row = {"metered_share": min(totals["meter_days"] / whole_days.sum(), 1.0)}
    group = evaluation.year(totals["year"], rows)
    for basis in ("gross", "net"):
        if statistics := getattr(group, basis, None):
            value, low, high = statistics.total
            found |= {
                f"{basis}_low": totals[basis] + low - value,
                f"{basis}_high": totals[basis] + high - value,
            }
    return found
