"""The rows of the tables that describe the whole program, by fuel."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from pipelines.evaluations import program_notes
from pipelines.evaluations.amounts import VALUES, Amounts, kinds_of
from pipelines.evaluations.rows import Row, from_rows, with_limits
from pipelines.tables import programs
from pipelines.tables.declare import Table
from prism_core.arrays import Floats, Ints
from prism_core.columns import Texts
from prism_core.savings import Estimate, Evaluation, GroupSavings
from prism_core.savings.comparison.balance import BALANCED_DEVIATIONS, DESCRIPTIONS

_MOST_BALANCE_VALUES = 30


def program_tables(
    evaluation: Evaluation,
    amounts: Amounts,
    claimed: Floats,
    payback: Row,
    breakdowns: Mapping[str, Texts],
    matched_on: Mapping[str, Texts],
) -> tuple[dict[Table, pa.Table], list[str]]:
    """The totals, their breakdowns, the estimators and the balance; and warnings about them.

    Args:
        evaluation: The results.
        amounts: Their values.
        claimed: Per participant, the savings per year claimed for it.
        payback: The columns that all fuels share.
        breakdowns: By attribute, its value for each meter.
        matched_on: The same for the attributes that comparison meters must share.
    """
    meters, kinds = evaluation.meters, kinds_of(evaluation)
    enrolled = meters[evaluation.works.meter]
    totals, statistics, estimators, balance, warnings = (
        list[Row](),
        list[Row](),
        list[Row](),
        list[Row](),
        list[str](),
    )
    for fuel, unit in sorted(set(zip(enrolled.fuel, enrolled.unit, strict=True)), key=str):
        kind = {"fuel": fuel, "unit": unit, "confidence": evaluation.options.confidence}
        if (rows := kinds.get((fuel, unit))) is None:
            note = "no participant has savings; see the reasons in savings"
            totals.append(kind | {"n_participants": 0, "n_comparison": 0, "note": note})
            continue
        whole = _Group(evaluation, rows, claimed)
        total = kind | _totals(evaluation, amounts, rows, whole.period) | whole.annual_columns() | payback
        totals.append(total | {"note": program_notes.note(evaluation, rows, whole.period, total)})
        warnings += program_notes.warnings(evaluation, rows, whole.period, total)
        statistics += [kind | row for row in whole.statistics()]
        for attribute, values in breakdowns.items():
            own = values[evaluation.savings.meter[rows]]
            for value in sorted(set(own), key=str):
                about = kind | {"attribute": attribute, "value": value}
                statistics += [
                    about | row for row in _Group(evaluation, rows[own == value], claimed).statistics()
                ]
        estimators += [kind | row for row in _estimators(evaluation, fuel, unit)]
        if whole.period.net:
            balance += [kind | row for row in _balance(evaluation, fuel, unit, rows, matched_on)]
    found = {
        programs.PROGRAM_SAVINGS: totals,
        programs.PROGRAM_STATISTICS: statistics,
        programs.PROGRAM_ESTIMATORS: estimators,
        programs.COMPARISON_BALANCE: balance,
    }
    return {table: from_rows(table, rows) for table, rows in found.items()}, warnings


class _Group:
    """Some participants' savings over their reads, in a normal year, and against their claims."""

    def __init__(self, evaluation: Evaluation, rows: Ints, claimed: Floats) -> None:
        self.period, self.annual = evaluation.group(rows), evaluation.annual(rows)
        is_annual = np.isfinite(evaluation.savings.findings.normalized_savings[rows])
        with_claim = rows[is_annual & np.isfinite(claimed[rows])]
        self.claimed, self.realized = float(claimed[with_claim].sum()), None
        if self.claimed:
            self.realized = (
                self.annual if len(with_claim) == is_annual.sum() else evaluation.annual(with_claim)
            )

    def annual_columns(self) -> Row:
        found: Row = {"n_annual": len(self.annual.net_by_meter) if self.annual else 0}
        for basis, total in _totals_by_basis(self.annual):
            found |= with_limits(f"{basis}_annual", total)
        for basis, total in _totals_by_basis(self.realized):
            found |= with_limits("realization_rate", total.times(1 / self.claimed))
            found |= {"realization_basis": basis, "claimed_savings": self.claimed}
        return found

    def statistics(self) -> Iterator[Row]:
        def row(group: GroupSavings | None, basis: str, statistic: str, estimate: Estimate) -> Row:
            about = {"n_participants": len(group.net_by_meter) if group else 0, "basis": basis}
            return about | {
                "statistic": statistic,
                "estimate": estimate.value,
                "low": estimate.low,
                "high": estimate.high,
            }

        for basis, statistics in (("gross", self.period.gross), ("net", self.period.net)):
            for statistic, estimate in vars(statistics).items() if statistics else ():
                yield row(self.period, basis, statistic, estimate)
        for basis, total in _totals_by_basis(self.annual):
            yield row(self.annual, basis, "annual", total)
        for basis, total in _totals_by_basis(self.realized):
            yield row(self.realized, basis, "realization_rate", total.times(1 / self.claimed))


def _totals_by_basis(group: GroupSavings | None) -> list[tuple[str, Estimate]]:
    found = {"gross": group.gross, "net": group.net} if group else {}
    return [(basis, statistics.total) for basis, statistics in found.items() if statistics]


def _totals(evaluation: Evaluation, amounts: Amounts, rows: Ints, group: GroupSavings) -> Row:
    savings, placebos = evaluation.savings[rows], evaluation.placebos.of(rows, len(evaluation.savings))
    days, end_day = savings.measured.terms.reporting_days, int(savings.reporting_end_day.max())
    period_days = np.minimum(savings.period_end_day, end_day) - savings.period_start_day
    found = {
        "n_participants": len(rows),
        "n_comparison": len(np.unique(placebos.meter[placebos.years_back == 0])),
        "predicted": savings.measured.predicted.sum(),
        "observed": savings.measured.observed.sum(),
        "gross_percent": group.gross.percent.value,
        "comparison_percent": group.comparison_percent,
        "gross_interval_method": group.gross_interval_method,
        "start_date": int(savings.reporting_start_day.min()),
        "end_date": end_day,
        "metered_share": np.minimum(days, period_days).sum() / period_days.sum(),
        "mean_reporting_days": days.mean(),
        **{name: amounts.by_meter[name][rows].sum() for name in VALUES},
        **with_limits("gross", group.gross.total),
    }
    if group.net:
        found |= with_limits("net", group.net.total) | with_limits("net_percent", group.net.percent)
    return found


def _estimators(evaluation: Evaluation, fuel: str, unit: str) -> Iterator[Row]:
    for each in evaluation.net.estimators.get((fuel, unit), ()):
        about = {
            "estimator": each.name,
            "description": program_notes.describe_estimator(each.name, evaluation.options),
        }
        counts = {"n_participants": each.n_participants, "n_comparison": each.n_comparison}
        yield about | counts | with_limits("net", each.total) | with_limits("net_percent", each.percent)


def _balance(
    evaluation: Evaluation, fuel: str, unit: str, rows: Ints, matched_on: Mapping[str, Texts]
) -> Iterator[Row]:
    for each in evaluation.net.balance[fuel, unit]:
        yield each._asdict() | {"description": DESCRIPTIONS[each.variable]}
    matches = evaluation.placebos[evaluation.placebos.years_back == 0].of(rows, len(evaluation.savings))
    weight = 1 / np.bincount(matches.participant)[matches.participant]
    for attribute, values in matched_on.items():
        own = values[evaluation.savings.meter[rows]]
        for value in sorted(set(own), key=str)[:_MOST_BALANCE_VALUES]:
            share, theirs = np.mean(own == value), np.average(values[matches.meter] == value, weights=weight)
            distance = (share - theirs) / max(np.sqrt(share * (1 - share)), 0.01)
            yield {
                "variable": f"{attribute} = {'' if value is None else value}",
                "participants": share,
                "comparison": theirs,
                "standardized_difference": distance,
                "is_balanced": bool(abs(distance) <= BALANCED_DEVIATIONS),
                "description": "The share of meters with this value, which is matched exactly.",
            }
