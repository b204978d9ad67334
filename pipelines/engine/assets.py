"""The pipeline as Dagster assets: input files, tables with their checks, and ``published``."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from pipelines.base.terminal import printable
from pipelines.engine.execution import failure_recorded
from pipelines.engine.graph import Graph
from pipelines.engine.health import WATCHES, Watch, finding
from pipelines.engine.metadata import built_metadata, declared_metadata, run_metadata
from pipelines.engine.notices import checks_among, in_words, stored_notices
from pipelines.engine.pipeline import Pipeline
from pipelines.engine.stage import Files, Stage
from pipelines.engine.step import Step
from pipelines.settings import Settings
from pipelines.tables.declare import Table
from pipelines.tables.operations import NOTICES
from pipelines.tables.validate import TableCheckError
from prism_core.notices import Notice

SCHEMA_CHECK = "pandera_schema"
_SCHEMA_CHECK_IS = "Rows pass the table's pandera schema before they are written, and its key is unique."
NOTICES_CHECK = "nothing_to_check"
_NOTICES_CHECK_IS = "No notice has the severity check."
_PUBLISHED_IS = (
    "prism.duckdb, which is replaced whole when every table has been built. An asset that reads any result "
    "table should depend on this one, because the tables above it are not visible until then."
)

Result = dg.MaterializeResult[None] | dg.AssetCheckResult
Upstream = Mapping[str, Sequence[dg.AssetKey]]
"""By input, the user's own assets that write its files."""


def file_assets(pipeline: Pipeline, upstream: Upstream) -> list[dg.AssetSpec]:
    sources = (source for stage in pipeline.stages for each in stage.lineage.values() for source in each)
    return [
        dg.AssetSpec(
            pipeline.names.key(files),
            deps=upstream.get(files.kind, ()),
            description=f"The workspace's file named {files.kind}, and all files in its folder {files.kind}.",
            group_name=pipeline.names.of("files"),
            kinds={"file"},
        )
        for files in dict.fromkeys(source for source in sources if isinstance(source, Files))
    ]


def stage_asset(
    pipeline: Pipeline, stage: Stage, settings: Settings, upstream: Upstream
) -> dg.AssetsDefinition:
    names, is_last = pipeline.names, stage is pipeline.publish

    def compute(context: dg.AssetExecutionContext) -> Iterator[Result]:
        yield from _compute(pipeline, stage, context)

    specs = [_table_spec(pipeline, stage, table, settings, upstream) for table in stage.tables]
    checks = [
        dg.AssetCheckSpec(SCHEMA_CHECK, asset=names.key(table), description=_SCHEMA_CHECK_IS, blocking=True)
        for table in stage.tables
    ]
    if is_last:
        checks.append(
            dg.AssetCheckSpec(NOTICES_CHECK, asset=names.key(NOTICES), description=_NOTICES_CHECK_IS)
        )
        deps = map(names.key, Graph(pipeline.all_stages, settings).last_tables())
        group = names.of(stage.group)
        specs.append(
            dg.AssetSpec(names.published, deps=list(deps), description=_PUBLISHED_IS, group_name=group)
        )
    return dg.multi_asset(
        name=names.of(stage.name),
        description=inspect.getdoc(stage.build),
        specs=specs,
        check_specs=checks,
        required_resource_keys={names.resource},
        config_schema=stage.config.to_fields_dict() if stage.config else None,
        op_tags=pipeline.op_tags(stage),
        can_subset=is_last,
    )(compute)


def watch_checks(pipeline: Pipeline) -> list[dg.AssetChecksDefinition]:
    """Each runs just before publishing, and shows on the table that it is about."""

    def check_of(watch: Watch) -> dg.AssetChecksDefinition:
        def compute(context: dg.AssetCheckExecutionContext) -> dg.AssetCheckResult:
            run = pipeline.run_of(context.op_execution_context)
            with failure_recorded(run):
                found = finding(run, watch)
            return _warning_check([found] if found else [])

        return dg.asset_check(
            name=watch.name,
            asset=pipeline.names.key(watch.table),
            additional_deps=[pipeline.names.key(table) for table in watch.also_needs],
            description=watch.description,
            required_resource_keys={pipeline.names.resource},
            op_tags={"dagster/priority": pipeline.op_tags(pipeline.publish)["dagster/priority"] + 1},
        )(compute)

    return [check_of(watch) for watch in WATCHES]


def _warning_check(notices: Sequence[Notice], **which: Any) -> dg.AssetCheckResult:
    """A Dagster check that lists the notices, warns if any is a check, and never stops the run."""
    said = printable(map(in_words, notices))
    return dg.AssetCheckResult(
        passed=not checks_among(notices),
        severity=dg.AssetCheckSeverity.WARN,
        description=said or None,
        **which,
    )


def _table_spec(
    pipeline: Pipeline, stage: Stage, table: Table, settings: Settings, upstream: Upstream
) -> dg.AssetSpec:
    sources = stage.sources(table, settings)
    # Dagster does not order steps through an asset that it cannot run, which the files are.
    writers = [key for files in sources if isinstance(files, Files) for key in upstream.get(files.kind, ())]
    return dg.AssetSpec(
        pipeline.names.key(table),
        deps=list(dict.fromkeys([*map(pipeline.names.key, sources), *writers])),
        description=table.description,
        group_name=pipeline.names.of(stage.group),
        kinds={"duckdb"},
        metadata=declared_metadata(table),
    )


def _compute(pipeline: Pipeline, stage: Stage, context: dg.AssetExecutionContext) -> Iterator[Result]:
    names, op = pipeline.names, context.op_execution_context
    run, is_last = pipeline.run_of(op), stage is pipeline.publish
    broken: TableCheckError | None = None
    try:
        with failure_recorded(run):
            try:
                results = list(_table_results(pipeline, stage, pipeline.build(op, stage), context))
            except TableCheckError as error:
                broken = error
                raise
            if is_last:
                about = run_metadata(run.warehouse.db, run.workspace)
                pipeline.replace_published(op, pipeline.all_stages)
    except dg.Failure:
        if broken and (key := names.key(broken.table)) in context.selected_asset_keys:
            yield dg.AssetCheckResult(
                passed=False, asset_key=key, check_name=SCHEMA_CHECK, description=str(broken)
            )
        raise
    yield from results
    if is_last and names.published in context.selected_asset_keys:
        yield dg.MaterializeResult(asset_key=names.published, metadata=about)
    elif is_last:
        context.log_event(dg.AssetMaterialization(names.published, metadata=about))


def _table_results(
    pipeline: Pipeline, stage: Stage, step: Step, context: dg.AssetExecutionContext
) -> Iterator[Result]:
    for table in stage.tables:
        key = pipeline.names.key(table)
        if key in context.selected_asset_keys:
            metadata = built_metadata(step.db, table, is_published=stage is pipeline.publish)
            yield dg.MaterializeResult(asset_key=key, metadata=metadata)
        if dg.AssetCheckKey(key, SCHEMA_CHECK) in context.selected_asset_check_keys:
            checked = {"rows_checked_in_this_run": step.writer.n_written[table.name]}
            yield dg.AssetCheckResult(passed=True, asset_key=key, check_name=SCHEMA_CHECK, metadata=checked)
        if dg.AssetCheckKey(key, NOTICES_CHECK) in context.selected_asset_check_keys:
            checks = checks_among(stored_notices(step.db))
            yield _warning_check(checks, asset_key=key, check_name=NOTICES_CHECK)
