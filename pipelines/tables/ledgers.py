"""The tables from which a reviewer can work out the totals, and see what other choices give."""

from pipelines.tables.common import END_DATE, METER_ID, START_DATE, UNIT
from pipelines.tables.declare import Column, Table, Type
from pipelines.tables.savings_columns import EVALUATION, FUEL, count, energy, limits, number, percent

_MONTH = Column("month", Type.DATE, "The month's first day.")
_CELL = Column(
    "cell",
    Type.INTEGER,
    "A number that joins the two ledgers: one fuel, one cohort of like dates, and one month.",
)
_USE = (
    count("days", "The days of the month that count."),
    energy("observed", "Their metered use. A bill is shared among its months by predicted use."),
    energy("predicted", "Their predicted use."),
)

SAVINGS_LEDGER = Table(
    "savings_ledger",
    "One row per evaluation, meter with savings, calendar month and year since its works. Every total of "
    "metered days is a sum of it.",
    (
        EVALUATION,
        METER_ID,
        FUEL,
        UNIT,
        _MONTH,
        Column("year", Type.INTEGER, "1 for the first twelve months after the works.", at_least=1),
        *_USE,
        energy("gross", "predicted minus observed."),
        energy("comparison", "Its part, by compared_use, of its cell in comparison_ledger, plus adjustment."),
        energy("net", "gross minus comparison; empty if the meter cannot be compared."),
        _CELL.optional,
        energy(
            "compared_use",
            "predicted with export counted as positive, times the program's share of the meter.",
        ),
        energy(
            "adjustment",
            "How far the meter's own drift is taken to differ from its cohort's. It adds up to "
            "zero, unless the "
            "headline is one of the two pooled regressions.",
        ),
    ),
    key=("evaluation", "meter_id", "month", "year"),
)

COMPARISON_LEDGER = Table(
    "comparison_ledger",
    "One row per evaluation, comparison meter and cell. The sum of weight * (predicted - "
    "observed) is what is "
    "taken off gross savings. A meter has two rows in a cell if it is analysed both with and "
    "without an event.",
    (
        EVALUATION,
        METER_ID,
        FUEL,
        UNIT,
        _MONTH,
        _CELL,
        *_USE,
        number("weight", "Its weight in the headline, which is a blend of the next three."),
        number("matched_weight", "Its weight in the estimator matching."),
        number("adjustment_weight", "What adjusted_matching adds to that. It may be negative."),
        number("unmatched_weight", "Its weight in difference_in_differences."),
    ),
)

LEFT_OUT_READS = Table(
    "left_out_reads",
    "One row per evaluation, participant or comparison meter, and run of reads that is left out for a fault.",
    (EVALUATION, METER_ID, START_DATE, END_DATE, Column("fault", Type.TEXT, "What was seen in them.")),
)

PROGRAM_SENSITIVITY = Table(
    "program_sensitivity",
    "One row per evaluation, fuel and other reasonable choice: the result if that one setting were changed.",
    (
        EVALUATION,
        FUEL,
        UNIT,
        Column("choice", Type.TEXT, "The setting, such as estimator, baseline_months or waive."),
        Column("value", Type.TEXT, "Its other value."),
        count("n_participants", "Meters that would have savings."),
        energy("gross", "Their avoided energy."),
        *limits(energy("net", "Their net savings. The interval is not widened for open questions.")),
        percent("gross_percent", "gross as a share."),
        *limits(percent("net_percent", "net as a share.")),
        Column(
            "is_sampled", Type.FLAG, "The program is large, so the change was measured on a sample of it."
        ),
    ),
    key=("evaluation", "fuel", "unit", "choice", "value"),
)
