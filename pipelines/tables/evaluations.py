"""The tables of evaluations. Each result table shows the newest runs, and has a twin that keeps them all."""

from dataclasses import replace

from pipelines.tables.common import END_DATE, METER_ID, START_DATE, UNIT, USAGE
from pipelines.tables.declare import Column, Table, Type
from pipelines.tables.projects import COMPARISONS, EVENTS, PROGRAM, PROJECTS

__all__ = [
    "ATTRITION",
    "COMPARISON_MATCHES",
    "EVALUATIONS",
    "EVALUATION_METERS",
    "EVALUATION_RUNS",
    "HISTORY",
    "PROGRAM_SAVINGS",
    "PROGRAM_STATISTICS",
    "SAVINGS",
    "SAVINGS_FLAGS",
    "SAVINGS_INTERVALS",
    "SAVINGS_PARAMETERS",
    "SAVINGS_PERIODS",
    "TABLES",
]


def _number(name: str, description: str, unit: str = "") -> Column:
    return Column(name, Type.NUMBER, description, unit, nullable=True)


def _energy(name: str, description: str) -> Column:
    return _number(name, description, "the meter's")


def _percent(name: str, description: str) -> Column:
    return _number(name, description, "percent of predicted use")


def _limits(column: Column) -> tuple[Column, Column, Column]:
    return (
        column,
        _number(f"{column.name}_low", f"The lower end of the interval for {column.name}.", column.unit),
        _number(f"{column.name}_high", f"The upper end of the interval for {column.name}.", column.unit),
    )


def _count(name: str, description: str) -> Column:
    return Column(name, Type.INTEGER, description, at_least=0)


def _date(name: str, description: str) -> Column:
    return Column(name, Type.DATE, description, nullable=True)


_EVALUATION = Column("evaluation", Type.TEXT, "The evaluation's name.")
_RUN = Column("evaluation_run", Type.INTEGER, "The number of the run, in evaluation_runs.", at_least=1)
_FUEL = Column("fuel", Type.TEXT, "The fuel.")
_CONFIDENCE = Column("confidence", Type.NUMBER, "The level of the intervals.", at_least=0, at_most=1)
_GROUP = Column(
    "group", Type.TEXT, "The meter's part in the evaluation.", one_of=("participant", "comparison")
)
_FATE = Column("reason", Type.TEXT, "'included', or the code of the first rule that removed the meter.")
_METHOD = Column("method", Type.TEXT, "The method of the interval.")
_LOW, _HIGH = _energy("low", "The lower end."), _energy("high", "The upper end.")
_GUIDELINE = (
    _number("fsu", "Fractional savings uncertainty: half the interval over the size of the avoided energy."),
    _number("fsu_68", "The same at 68% confidence."),
    Column("meets_guideline_14", Type.FLAG, "Savings are positive and fsu_68 is under 0.5.", nullable=True),
)

EVALUATION_RUNS = Table(
    "evaluation_runs",
    "One row per run of an evaluation. A refresh adds one only when its data, settings or version changed.",
    (
        _RUN,
        _EVALUATION,
        PROGRAM,
        Column("run_id", Type.TEXT, "The job's run, in runs."),
        Column("origin", Type.TEXT, "What asked for it.", one_of=("refresh", "rerun")),
        Column("started_at", Type.TIME, "When it began.", "UTC"),
        Column("finished_at", Type.TIME, "When it ended.", "UTC"),
        Column("version", Type.TEXT, "The product's version, and a hash of its code."),
        Column("settings", Type.TEXT, "Every setting in force, as JSON."),
        Column("input_hashes", Type.TEXT, "Each input file's SHA-256, as JSON."),
        Column("fingerprint", Type.TEXT, "A hash of the version, the settings and the data that it used."),
        _count("n_participants", "Meters that have savings."),
        _count("n_comparison", "Meters in the comparison group."),
        Column("warnings", Type.TEXT, "Its warnings, as JSON."),
        Column("withdrawn_by", Type.TEXT, "The run_id that withdrew this rerun, if one did.", nullable=True),
    ),
    key=("evaluation_run",),
    is_history=True,
)

EVALUATIONS = Table(
    "evaluations",
    "One row per evaluation that the result tables show, with its newest run.",
    (
        *EVALUATION_RUNS.columns,
        Column("is_up_to_date", Type.FLAG, "False for a rerun whose data or version has since changed."),
    ),
    key=("evaluation",),
)

SAVINGS = Table(
    "savings",
    "One row per evaluation and participating meter.",
    (
        _EVALUATION,
        METER_ID,
        _FUEL.optional,
        UNIT,
        Column("status", Type.TEXT, "Whether the meter has savings.", one_of=("ok", "not_fitted")),
        Column("reason", Type.TEXT, "Why it has none.", nullable=True),
        _energy("predicted", "What the reporting reads would have been without the works, with adjustment."),
        _energy("observed", "What they were."),
        *_limits(_energy("avoided", "Avoided energy: predicted minus observed.")),
        _percent("avoided_percent", "Avoided energy as a share."),
        Column(
            "interval_method", Type.TEXT, "The method of this interval, in savings_intervals.", nullable=True
        ),
        Column("interval_note", Type.TEXT, "What the interval rests on, or leaves out.", nullable=True),
        _CONFIDENCE,
        *_GUIDELINE,
        Column("flags", Type.TEXT, "The codes of its rows in savings_flags.", nullable=True),
        _energy("normalized_savings", "nac_before minus nac_after; empty unless both periods cover a year."),
        _energy("normalized_savings_se", "Its standard error, which leaves out year-to-year drift."),
        _energy("nac_before", "Use in a year of normal weather, from the baseline, at the later drivers."),
        _energy("nac_after", "Use in a year of normal weather, from the reporting period."),
        _energy("net", "Avoided energy, less what its matched comparison meters seemed to save."),
        _energy("adjustment", "The use that events added in the reporting period."),
        _date("works_start_date", "When the works began."),
        _date("works_end_date", "When they ended."),
        _date("baseline_start_date", "The first day of the baseline reads."),
        _date("baseline_end_date", "The day after their last."),
        _date("reporting_start_date", "The first day of the reporting reads."),
        _date("reporting_end_date", "The day after their last."),
        _count("baseline_days", "Days that the baseline reads cover.").optional,
        _count("reporting_days", "Days that the reporting reads cover.").optional,
        _count("n_baseline_reads", "Baseline reads in the fit.").optional,
        _count("n_reporting_reads", "Reporting reads.").optional,
        Column("model", Type.TEXT, "The form of the baseline model.", nullable=True),
        _number("r2", "Its R2."),
        _number("cv_rmse", "Its root mean squared error, as a share of mean use."),
        _number("autocorrelation", "Lag-1 correlation of its residuals; zero if negative."),
        _number("balance", "The fraction by which predictions were raised to sum to the baseline's total."),
    ),
    key=("evaluation", "meter_id"),
    ordered=(("avoided_low", "avoided_high"),),
)

SAVINGS_INTERVALS = Table(
    "savings_intervals",
    "One row per evaluation, meter with savings, and method: an interval for its avoided energy.",
    (
        _EVALUATION,
        METER_ID,
        _METHOD,
        _LOW,
        _HIGH,
        UNIT,
        _energy("half_width", "Half of the interval. Its parts add in quadrature."),
        _energy("model_error", "The part from the model's parameters, where the method has it."),
        _energy("noise_error", "The part from the scatter of the reporting reads, where the method has it."),
        _energy("measurement_error", "The part from the stated meter accuracy."),
        *_GUIDELINE,
        _count("block_length", "Reads in a block of the block bootstrap.").optional,
    ),
    key=("evaluation", "meter_id", "method"),
    ordered=(("low", "high"),),
)

SAVINGS_PERIODS = Table(
    "savings_periods",
    "One row per evaluation, meter with savings, and reporting read.",
    (
        _EVALUATION,
        METER_ID,
        START_DATE,
        END_DATE,
        USAGE,
        _energy("predicted", "What the read would have been without the works, with adjustment."),
        _energy("avoided", "predicted minus usage."),
        _energy("adjustment", "The use that events added."),
        UNIT,
    ),
    key=("evaluation", "meter_id", "start_date"),
)

SAVINGS_PARAMETERS = Table(
    "savings_parameters",
    "One row per evaluation, meter, bootstrap and parameter of the baseline model.",
    (
        _EVALUATION,
        METER_ID,
        _METHOD,
        Column("parameter", Type.TEXT, "A column name of fits, a driver, or a day-type term."),
        _number("estimate", "The fitted value, in the parameter's unit."),
        _number("low", "The lower end of its interval."),
        _number("high", "The upper end."),
        UNIT,
    ),
    key=("evaluation", "meter_id", "method", "parameter"),
    ordered=(("low", "high"),),
)

SAVINGS_FLAGS = Table(
    "savings_flags",
    "One row per evaluation, meter and reason to look at its savings twice. A flag changes no number.",
    (
        _EVALUATION,
        METER_ID,
        Column("code", Type.TEXT, "A stable name for the cause."),
        Column("message", Type.TEXT, "The cause in words."),
        _date("date", "The date of a step change."),
    ),
    key=("evaluation", "meter_id", "code"),
)

PROGRAM_SAVINGS = Table(
    "program_savings",
    "One row per evaluation and fuel. A fuel that is metered in two units has a row for each.",
    (
        _EVALUATION,
        _FUEL,
        UNIT,
        _count("n_participants", "Meters that have savings."),
        _count("n_comparison", "Comparison meters matched to them."),
        _energy("predicted", "The participants' predicted use."),
        _energy("observed", "Their metered use."),
        *_limits(_energy("gross", "Their avoided energy.")),
        *_limits(_energy("net", "gross, less what the comparison group seemed to save; empty without one.")),
        _percent("gross_percent", "gross as a share."),
        _percent("comparison_percent", "What the comparison group seemed to save."),
        *_limits(_percent("net_percent", "gross_percent minus comparison_percent.")),
        _CONFIDENCE,
        Column(
            "gross_interval_method",
            Type.TEXT,
            "What measured the drift that meters share. With nothing, their own intervals are summed.",
            nullable=True,
            one_of=("comparison", "earlier_years", "summed"),
        ),
        Column("note", Type.TEXT, "Why a figure is empty, or what it rests on.", nullable=True),
    ),
    key=("evaluation", "fuel", "unit"),
    ordered=(("gross_low", "gross_high"), ("net_low", "net_high")),
)

PROGRAM_STATISTICS = Table(
    "program_statistics",
    "One row per evaluation, fuel, group of participants, basis and statistic: the whole and its parts.",
    (
        _EVALUATION,
        _FUEL,
        UNIT,
        Column(
            "attribute",
            Type.TEXT,
            "The column of meters that makes the groups; empty for all.",
            nullable=True,
        ),
        Column("value", Type.TEXT, "The group's value of it; empty for meters with none.", nullable=True),
        _count("n_participants", "Meters in the group."),
        Column("basis", Type.TEXT, "Before or after the comparison group.", one_of=("gross", "net")),
        Column(
            "statistic",
            Type.TEXT,
            "Of meters' savings: in their unit, or in percent of predicted use. A net median is taken after "
            "deducting the comparison group's median percentage from each, so it is not that of savings.net.",
            one_of=("total", "mean", "median", "percent", "median_percent"),
        ),
        _number("estimate", "Its value."),
        _number("low", "The lower end of its interval."),
        _number("high", "The upper end."),
    ),
    key=("evaluation", "fuel", "unit", "attribute", "value", "basis", "statistic"),
    ordered=(("low", "high"),),
)

COMPARISON_MATCHES = Table(
    "comparison_matches",
    "One row per evaluation, participant and comparison meter, analysed over the participant's dates.",
    (
        _EVALUATION,
        Column("meter_id", Type.TEXT, "The participant."),
        Column("comparison_meter_id", Type.TEXT, "The meter with no project."),
        _number("avoided", "What that meter seemed to save.", "the participant's"),
        _percent("avoided_percent", "The same as a share."),
        UNIT,
    ),
    key=("evaluation", "meter_id", "comparison_meter_id"),
)

EVALUATION_METERS = Table(
    "evaluation_meters",
    "One row per evaluation and meter of the workspace: its fate.",
    (_EVALUATION, METER_ID, _GROUP, _FATE),
    key=("evaluation", "meter_id"),
)

ATTRITION = Table(
    "attrition",
    "One row per evaluation, group and rule: how many meters it removed, and how many are left.",
    (
        _EVALUATION,
        _GROUP,
        _count("step", "The order in which the group's rules apply; 'included' is last."),
        _FATE,
        _count("n_meters", "Meters with this fate."),
        Column("description", Type.TEXT, "The rule in words."),
    ),
    key=("evaluation", "group", "reason"),
)

HISTORY = {
    table: replace(
        table,
        name=f"{table.name}_history",
        description=f"The rows of {table.name} from every run, told apart by evaluation_run.",
        columns=(_RUN, *table.columns),
        key=("evaluation_run", *table.key[1:]),
        is_history=True,
    )
    for table in (
        SAVINGS,
        SAVINGS_INTERVALS,
        SAVINGS_PERIODS,
        SAVINGS_PARAMETERS,
        SAVINGS_FLAGS,
        PROGRAM_SAVINGS,
        PROGRAM_STATISTICS,
        COMPARISON_MATCHES,
        EVALUATION_METERS,
        ATTRITION,
    )
}
"""Each result table's twin."""

TABLES = (PROJECTS, COMPARISONS, EVENTS, EVALUATIONS, EVALUATION_RUNS, *HISTORY, *HISTORY.values())
