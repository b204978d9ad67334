"""The last stage: record the run, and replace the published database all at once."""

import json
from collections.abc import Sequence

import pyarrow as pa

from pipelines.assets.stage import Stage
from pipelines.errors import PrismError
from pipelines.health import WATCHES, check_health
from pipelines.run_record import last_published, run_row
from pipelines.step import Step
from pipelines.tables.inputs import DATA_ISSUES, INPUT_FILES
from pipelines.tables.operations import RUNS, STAGES
from pipelines.warehouse.schema import create_views

__all__ = ["publish_stage"]


def publish_stage(stages: Sequence[Stage]) -> Stage:
    """The stage that follows all of ``stages``."""

    def publish(step: Step) -> None:
        """Record the run and publish prism.duckdb, but only if every table is built from today's inputs."""
        warnings = [*step.run.notices, *_standing_warnings(step, stages)]
        row = run_row(step.run)
        step.watches = check_health(step.db, step.settings.refresh, row, last_published(step.db))
        warnings += filter(None, step.watches.values())
        step.append(RUNS, pa.Table.from_pylist([row | {"warnings": json.dumps(warnings)}]))
        create_views(step.db)

    followed = {above.name for stage in stages for above in stage.after}
    return Stage(
        publish,
        tables=(RUNS, DATA_ISSUES, INPUT_FILES),
        main=RUNS,
        group="publish",
        after=tuple(stage for stage in stages if stage.name not in followed),
        watches=WATCHES,
        then=lambda run: run.warehouse.publish(),
    )


def _standing_warnings(step: Step, stages: Sequence[Stage]) -> list[str]:
    """The stages' warnings. A stage that was built from something since changed stops the publishing."""
    stored = {row["stage"]: row for row in step.query(f"from {STAGES.sql_name}").to_pylist()}
    warnings = []
    for stage in stages:
        above = {other.name: step.signature_of(other.name) for other in stage.after}
        if stage.name not in stored or json.loads(stored[stage.name]["upstream"]) != above:
            tables = ", ".join(table.name for table in stage.tables)
            raise PrismError(
                f"nothing was published, because {tables} would be out of date; run the refresh job"
            )
        warnings += json.loads(stored[stage.name]["warnings"])
    return warnings
