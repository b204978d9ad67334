"""The rows of the two ledgers, and of the months and years that are sums of them."""

import numpy as np
import pyarrow as pa

from pipelines.evaluations.amounts import Amounts, Columns, added_up, take
from pipelines.tables import ledgers, programs
from pipelines.tables.declare import Table
from pipelines.tables.rows import Row, Rows, to_rows
from prism_core.arrays import Bools, Ints, first_of_runs, ratio
from prism_core.dates import month_of, month_start, years_later
from prism_core.savings.results import Evaluation

_NET = ("net", "net_cost", "net_kg_co2e")


def ledger_tables(evaluation: Evaluation, amounts: Amounts) -> dict[Table, Rows]:
    """All of them add up to ``program_savings``."""
    stretches, months, years = evaluation.stretches, list[Row](), list[Row]()
    month = month_start(month_of(stretches.start_day))
    for (fuel, unit), rows in evaluation.totalled_kinds.items():
        kind, is_own = {"fuel": fuel, "unit": unit}, np.isin(stretches.participant, rows)
        months += [kind | row for row in _totals(evaluation, amounts, is_own, "month", month)]
        for row in _totals(evaluation, amounts, is_own, "year", stretches.year):
            years.append(kind | row | _year(evaluation, row, rows, is_own & (stretches.year == row["year"])))
    return _ledgers(evaluation, month) | {programs.PROGRAM_MONTHS: months, programs.PROGRAM_YEARS: years}


def _ledgers(evaluation: Evaluation, month: Ints) -> dict[Table, Rows]:
    stretches, group, n_cells = evaluation.stretches, evaluation.net.group, 0
    cell, adjustment = np.full((2, len(stretches)), np.nan)
    compared = [to_rows(ledgers.COMPARISON_LEDGER, [], evaluation=[]).drop_columns("evaluation")]
    for (fuel, unit), net in evaluation.net.fuels.items():
        ledger, weights = net.ledger, net.weights
        cell[ledger.stretch], adjustment[ledger.stretch] = n_cells + ledger.cell + 1, net.adjustment
        rows = to_rows(
            ledgers.COMPARISON_LEDGER,
            ledger.months,
            meter_id=evaluation.meters.name[group.analyses.meter[ledger.months.row]],
            fuel=fuel,
            unit=unit,
            cell=n_cells + ledger.months.cell + 1,
            month=month_start(ledger.months.month),
            weight=net.weight,
            matched_weight=weights.matched,
            adjustment_weight=weights.adjustment.weight,
            unmatched_weight=weights.unmatched,
        )
        compared.append(rows)
        n_cells += ledger.cell.max() + 1
    gross, net_savings = stretches.avoided, evaluation.net.by_stretch
    is_first = first_of_runs(stretches.participant, stretches.year, month)
    amounts = {
        "days": stretches.days,
        "observed": stretches.usage,
        "predicted": stretches.predicted,
        "gross": gross,
    }
    amounts |= {"net": net_savings, "comparison": gross - net_savings, "adjustment": adjustment}
    meters = evaluation.meters[evaluation.savings.meter[stretches.participant[is_first]]]
    own = to_rows(
        ledgers.SAVINGS_LEDGER,
        added_up(amounts | {"compared_use": stretches.compared_use}, np.cumsum(is_first)),
        meter_id=meters.name,
        fuel=meters.fuel,
        unit=meters.unit,
        month=month[is_first],
        year=stretches.year[is_first],
        cell=cell[is_first],
    )
    return {ledgers.SAVINGS_LEDGER: own, ledgers.COMPARISON_LEDGER: pa.concat_tables(compared)}


def totals_of(amounts: Columns, group: Ints) -> Columns:
    """Sums by group, with percentages. Net figures are of the meters that have them, where any do."""
    has_net = np.isfinite(amounts["net"])
    known = {name: np.where(has_net, amounts[name], 0.0) for name in _NET}
    sums = added_up(amounts | known | {"net_size": has_net * amounts["size"], "n_net": 1 * has_net}, group)
    sums |= {name: np.where(sums["n_net"] > 0, sums[name], np.nan) for name in _NET}
    return sums | {
        "gross_percent": 100 * ratio(sums["gross"], sums["size"]),
        "net_percent": 100 * ratio(sums["net"], sums["net_size"]),
    }


def _totals(evaluation: Evaluation, amounts: Amounts, is_own: Bools, name: str, period: Ints) -> list[Row]:
    present = np.unique(np.column_stack([period, evaluation.stretches.participant])[is_own], axis=0)
    periods, n_participants = np.unique(present[:, 0], return_counts=True)
    totals = totals_of(take(amounts.by_stretch, is_own), period[is_own])
    rows: list[Row] = pa.table(totals | {name: periods, "n_participants": n_participants}).to_pylist()
    return rows


def _year(evaluation: Evaluation, totals: Row, rows: Ints, is_inside: Bools) -> Row:
    """The year's intervals, and how much of it was metered."""
    opening = evaluation.savings.period_start_day[np.unique(evaluation.stretches.participant[is_inside])]
    whole_days = years_later(opening, totals["year"]) - years_later(opening, totals["year"] - 1)
    group = evaluation.year(totals["year"], rows)
    found = {
        basis: statistics.total for basis in ("gross", "net") if (statistics := getattr(group, basis, None))
    }
    return found | {"metered_share": min(totals["meter_days"] / whole_days.sum(), 1.0)}
