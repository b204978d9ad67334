"""The last stage: record the run, if every table is built from today's inputs and nothing holds it back."""

import json
from collections.abc import Sequence
from dataclasses import replace

from pipelines.engine.failures import Cause, CausedError
from pipelines.engine.graph import Graph
from pipelines.engine.health import DATA_LOSS, WATCHES, finding
from pipelines.engine.notices import in_words, stored_notices
from pipelines.engine.run import Run
from pipelines.engine.run_record import run_row
from pipelines.engine.stage import Files, Source, Stage
from pipelines.engine.step import Step
from pipelines.tables.declare import Table
from pipelines.tables.fits import FITS
from pipelines.tables.inputs import DATA_ISSUES, INPUT_FILES, METERS, READS
from pipelines.tables.operations import NOTICES, RUNS, STAGES
from pipelines.warehouse.schema import create_views
from prism_core.notices import Severity


def publish_stage(stages: Sequence[Stage]) -> Stage:
    """The stage that follows all of ``stages``."""

    def publish(step: Step) -> None:
        """Record the run and publish prism.duckdb, but only if every table is built from today's inputs."""
        run = step.run
        stored = {row["stage"]: row for row in step.query(f"from {STAGES.sql_name}").to_pylist()}
        # A rerun starts from published results, which were whole, and runs every stage that it outdates.
        for stage in () if run.is_rerun else stages:
            above = {up.name: step.signature_of(up.name) for up in Graph(stages, run.settings).above(stage)}
            if stage.name not in stored or json.loads(stored[stage.name]["upstream"]) != above:
                tables = ", ".join(table.name for table in stage.tables)
                said = f"nothing was published, because {tables} would be out of date; run the refresh job"
                raise CausedError(said, Cause("out_of_date", said))
        _guard_against_loss(run)
        step.db.execute(f"delete from {NOTICES.sql_name} where stage = ?", [step.name])
        step.notify(*(replace(notice, subject=notice.subject or "run") for notice in run.notices))
        step.notify(*filter(None, (finding(run, watch) for watch in WATCHES)))
        warnings = [in_words(notice) for notice in (*stored_notices(step.db), *step.notices)]
        step.append(RUNS, run_row(run) | {"warnings": json.dumps(warnings)})
        create_views(step.db)

    sources = (source for stage in stages for each in stage.lineage.values() for source in each)
    lineage: dict[Table, Sequence[Source]] = {
        INPUT_FILES: list(dict.fromkeys(source for source in sources if isinstance(source, Files))),
        DATA_ISSUES: [stage.tables[0] for stage in stages],
        NOTICES: [stage.tables[0] for stage in stages],
        RUNS: [METERS, READS, FITS, DATA_ISSUES, NOTICES, INPUT_FILES],
    }
    return Stage(publish, lineage, "publish")


def _guard_against_loss(run: Run) -> None:
    if (loss := finding(run, DATA_LOSS)) is None:
        return
    if run.accepts_data_loss:
        run.findings[DATA_LOSS.name] = replace(loss, severity=Severity.NOTE, advice=None)
    elif run.settings.refresh.on_data_loss == "hold":
        raise CausedError(
            f"{loss.message}.\nNothing was published. Mend the files and run again. If the loss is meant, "
            "use `prism run --accept-data-loss`, or set accept_data_loss in the refresh's Launchpad",
            Cause(loss.code, f"{loss.finding}. Nothing was published"),
        )
    else:
        run.announcements.append(loss.finding)
