"""The sheets of the audit workbook: their columns, and the formula of each that is worked out.

In a formula, ``gross`` is that column of the same row, and ``reads.size[first_read:last_read]`` is that
column of another sheet, between the rows that ``rows.py`` names. Formulas thus refer to cells by position,
never by a user's text, and each cell is read only a few times however large the program.
"""

from enum import Enum
from typing import NamedTuple


class NumberStyle(Enum):
    """How a column's numbers are shown."""

    PLAIN = "General"
    ENERGY = "#,##0.00"
    FRACTION = "0.0000"


class SheetColumn(NamedTuple):
    """A column, which is an input unless it has a formula."""

    name: str
    about: str
    formula: str = ""
    style: NumberStyle = NumberStyle.ENERGY


class AuditSheet(NamedTuple):
    """What a sheet holds, and its columns."""

    about: str
    columns: tuple[SheetColumn, ...]


def _label(name: str, about: str) -> SheetColumn:
    return SheetColumn(name, about, style=NumberStyle.PLAIN)


def _fraction(name: str, about: str, formula: str = "") -> SheetColumn:
    return SheetColumn(name, about, formula, NumberStyle.FRACTION)


def _sums(sheet: str, rows: str, *names: str) -> tuple[SheetColumn, ...]:
    return tuple(SheetColumn(name, _MEANINGS[name], f"SUM({sheet}.{name}[{rows}])") for name in names)


def _spread(name: str) -> SheetColumn:
    formula = (
        f"SUM(reads.{name}[first_read:last_read])"
        f" - earlier_share * reads.{name}[first_read] - later_share * reads.{name}[last_read]"
    )
    return SheetColumn(name, "The reads that touch the month, less their parts in other months.", formula)


_MEANINGS = {
    "observed": "Metered use.",
    "predicted": "What would have been used without this program's works.",
    "gross": "Gross savings: predicted less observed.",
    "size": "The baseline, with exported energy counted as positive. Percentages are shares of it.",
    "comparison": "What would have seemed to be saved with no works.",
    "net": "Net savings: gross less comparison, of the meters that can be compared.",
}
_METER = _label("meter_id", "The meter.")
_KIND = _label("fuel", "The fuel."), _label("unit", "The unit of every amount in the row.")
_DATES = _label("start_date", "The first day."), _label("end_date", "The day after the last.")
_MONTH = _label("month", "The month's first day.")
_CELL = _label("cell", "The number of its row of cells.")
_GAP = "ABS(gross - database_gross) + ABS(net - database_net) <= 0.000000001 * (1 + size + ABS(observed))"
_PERCENT_GAP = (
    "ABS(gross_percent - database_gross_percent) + ABS(net_percent - database_net_percent) <= 0.000001"
)
_CHECK = "OK if the formulas give the database's figures to about nine digits, or else DIFFERS."

SHEETS = {
    "headline": AuditSheet(
        "Each fuel's savings, added up from meters and checked against the database.",
        (
            *_KIND,
            *_sums("meters", "first_meter:last_compared", "net"),
            _fraction("net_percent", "net as a percentage of net_size.", "100 * net / net_size"),
            *_sums("meters", "first_meter:last_meter", "gross"),
            _fraction("gross_percent", "gross as a percentage of size.", "100 * gross / size"),
            SheetColumn("check", _CHECK, f'IF(AND({_GAP}, {_PERCENT_GAP}), "OK", "DIFFERS")'),
            SheetColumn("database_net", "net in the table program_savings."),
            _fraction("database_net_percent", "net_percent there."),
            SheetColumn("database_gross", "gross there."),
            _fraction("database_gross_percent", "gross_percent there."),
            *_sums("meters", "first_meter:last_meter", "observed", "predicted", "size"),
            *_sums("meters", "first_meter:last_compared", "comparison"),
            SheetColumn(
                "net_size",
                "The size of the meters that can be compared.",
                "SUM(meters.size[first_meter:last_compared])",
            ),
            _label("n_enrolled", "Meters in the program."),
            _label("n_participants", "Those that have savings. Gross figures are theirs."),
            _label("n_net", "Those that can be compared. Net figures are theirs."),
            _label("estimator", "The estimator that chose the weights and the adjustments."),
            SheetColumn("net_low", "The lower end of the database's interval for net."),
            SheetColumn("net_high", "Its upper end."),
            _label("confidence", "Its level."),
            _label("note", "Why a figure is empty, or what it rests on."),
        ),
    ),
    "meters": AuditSheet(
        "Each participant's savings, added up from months and checked against the database.",
        (
            _METER,
            *_KIND,
            _label("n_meters", "The meters in the row: one, unless it is the total of those not listed."),
            *_sums("months", "first_month:last_month", "observed", "predicted", "gross", "comparison", "net"),
            *_sums("reads", "first_read:last_read", "size"),
            SheetColumn("database_gross", "avoided in the table savings."),
            SheetColumn("database_net", "net there."),
            SheetColumn("check", _CHECK, f'IF({_GAP}, "OK", "DIFFERS")'),
        ),
    ),
    "months": AuditSheet(
        "Each participant's reads divided among calendar months, less its part of its cell's drift.",
        (
            _METER,
            _MONTH,
            _fraction(
                "earlier_share",
                "The share of the month's first read that falls in earlier months.",
                "IF(reads.start_date[first_read] < month, 1 - months.later_share[previous_row], 0)",
            ),
            _fraction(
                "later_share",
                "The share of its last read that falls in later months, by the use predicted for those days.",
            ),
            *map(_spread, ("observed", "predicted", "compared_use")),
            SheetColumn("gross", _MEANINGS["gross"], "predicted - observed"),
            _CELL,
            SheetColumn(
                "adjustment",
                "How far the meter's own drift is taken to differ from its cell's. It adds up to zero, "
                "unless the estimator is a regression.",
            ),
            SheetColumn(
                "comparison",
                "Its part of its cell's drift, plus adjustment.",
                "compared_use * cells.drift_share[cell_row] + adjustment",
            ),
            SheetColumn("net", _MEANINGS["net"], "gross - comparison"),
        ),
    ),
    "reads": AuditSheet(
        "Each participant's reads after the works, as cleaned, and what its baseline predicts for them. "
        "A last read that runs over a week past the reporting period is cut there.",
        (
            _METER,
            *_DATES,
            SheetColumn("observed", _MEANINGS["observed"]),
            SheetColumn("baseline", "What the baseline model predicts, plus any use that events added."),
            _fraction("share", "This program's part of the saving: 1, unless another claims it too."),
            SheetColumn("predicted", _MEANINGS["predicted"], "observed + share * (baseline - observed)"),
            SheetColumn("size", _MEANINGS["size"], "ABS(baseline)"),
            SheetColumn(
                "compared_use", "This program's part of size, which bears the drift.", "share * size"
            ),
        ),
    ),
    "cells": AuditSheet(
        "The drift of each cell: what meters with no project seemed to save. A cell is one fuel, one cohort "
        "of participants with like dates, and one month.",
        (
            _label("cell", "The cell's number."),
            *_KIND,
            _MONTH,
            SheetColumn(
                "drift",
                "What its comparison meters seemed to save, weighted.",
                "SUM(comparison.drift[first_comparison:last_comparison])",
            ),
            SheetColumn(
                "compared_use",
                "The compared use of its participants.",
                "SUM(cell_use.compared_use[first_use:last_use])",
            ),
            _fraction(
                "drift_share", "drift as a share of that.", "IF(compared_use = 0, 0, drift / compared_use)"
            ),
        ),
    ),
    "comparison": AuditSheet(
        "The months of the comparison meters, cell by cell. Those with a weight of zero are not shown.",
        (
            _CELL,
            _METER,
            _MONTH,
            SheetColumn("observed", _MEANINGS["observed"]),
            SheetColumn("predicted", "What its baseline model predicts."),
            _fraction("weight", "Its weight under the estimator."),
            SheetColumn("drift", "What it seemed to save, times weight.", "weight * (predicted - observed)"),
        ),
    ),
    "cell_use": AuditSheet(
        "The compared use in months, sorted by cell so that cells can add it up.",
        (
            _CELL,
            _METER,
            _MONTH,
            SheetColumn("compared_use", "From months.", "months.compared_use[month_row]"),
        ),
    ),
    "left_out": AuditSheet(
        "The listed meters' reads that were left out for a fault. They are in no figure.",
        (_METER, *_DATES, _label("fault", "What was seen in them.")),
    ),
}
