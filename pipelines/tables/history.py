"""What is kept of every run of an evaluation, by the day or by the hour: its tables and its notices."""

from collections.abc import Iterable
from dataclasses import replace

from pipelines.tables.declare import Column, Table, Type
from pipelines.tables.operations import NOTICES
from pipelines.tables.savings_columns import EVALUATION

EVALUATION_RUN = Column(
    "evaluation_run", Type.INTEGER, "The number of the run, in evaluation_runs.", at_least=1
)
HOURLY_RUN = Column("hourly_run", Type.INTEGER, "The number of the run, in hourly_runs.", at_least=1)

EVALUATION_NOTICES = Table(
    "evaluation_notices",
    "One row per notice that a run of an evaluation raised. Those about its hours have an hourly_run.",
    (
        EVALUATION_RUN,
        HOURLY_RUN.optional,
        EVALUATION,
        *(column for column in NOTICES.columns if column.name not in ("evaluation", "subject", "stage")),
    ),
    is_history=True,
)

OLDER_EVALUATION_NOTICES = """
    select evaluation_run, hourly_run, evaluation, 'earlier_release' as code, 'note' as severity,
        unnest(warnings::json::varchar[]) as message, message as finding,
        null::varchar as advice, null::varchar as meter_id
    from (
        select evaluation_run, null::bigint as hourly_run, evaluation, warnings from evaluation_runs
        union all select evaluation_run, hourly_run, evaluation, warnings from hourly_runs
    )
"""
"""The rows of that table in results of formats 1 and 2, which kept each run's warnings as bare sentences."""


def twins_of(tables: Iterable[Table], *run: Column) -> dict[Table, Table]:
    """For each table, the one that keeps its rows from every run. The first of ``run`` tells them apart."""
    return {
        table: replace(
            table,
            name=f"{table.name}_history",
            description=f"The rows of {table.name} from every run, told apart by {run[0].name}.",
            columns=(*run, *table.columns),
            key=(run[0].name, *table.key[1:]) if table.key else (),
            is_history=True,
        )
        for table in tables
    }
