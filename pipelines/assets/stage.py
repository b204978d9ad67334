"""A stage: one Dagster step and one transaction. Each table that it writes is an asset, with its check."""

import inspect
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import dagster as dg
import duckdb

from pipelines.assets.metadata import declared_metadata, table_metadata
from pipelines.errors import PrismError
from pipelines.run import Run, explained, log
from pipelines.run_record import record_failure
from pipelines.step import Step
from pipelines.tables.declare import Table
from pipelines.tables.validate import TableCheckError

__all__ = ["RUN_RESOURCE", "Rerun", "Stage", "stage"]

RUN_RESOURCE = "prism_run"
SCHEMA_CHECK = "pandera_schema"

Result = dg.MaterializeResult[None] | dg.AssetCheckResult


@dataclass(frozen=True)
class Stage:
    """A function of a ``Step`` and, if ``config`` is given, of that Launchpad configuration too.

    Attributes:
        tables: The tables that it writes.
        main: The one of them that later stages hang from in the asset graph.
        after: The stages whose tables it reads.
        watches: Its warning checks, by name, with their descriptions. They show on its first table.
        then: What to do once the transaction is committed.
    """

    build: Callable[..., None]
    tables: tuple[Table, ...]
    main: Table
    group: str
    after: tuple["Stage", ...] = ()
    config: type[dg.Config] | None = None
    watches: Mapping[str, str] = field(default_factory=dict)
    then: Callable[[Run], None] | None = None

    @property
    def name(self) -> str:
        return self.build.__name__

    @property
    def keys(self) -> list[dg.AssetKey]:
        return [dg.AssetKey(table.name) for table in self.tables]

    def asset(self) -> dg.AssetsDefinition:
        def compute(context: dg.AssetExecutionContext) -> Iterator[Result]:
            arguments = [self.config(**context.op_execution_context.op_config)] if self.config else []
            yield from self._execute(getattr(context.resources, RUN_RESOURCE), arguments)

        return dg.multi_asset(
            name=self.name,
            description=inspect.getdoc(self.build),
            specs=[self._spec(table) for table in self.tables],
            check_specs=self._check_specs(),
            required_resource_keys={RUN_RESOURCE},
            config_schema=self.config.to_fields_dict() if self.config else None,
        )(compute)

    def _spec(self, table: Table) -> dg.AssetSpec:
        # One edge from each stage above keeps the graph readable; a stage's tables are written together.
        first, *_ = self.tables
        return dg.AssetSpec(
            table.name,
            deps=[above.main.name for above in self.after] if table is first else [first.name],
            description=table.description,
            group_name=self.group,
            kinds={"duckdb"},
            metadata=declared_metadata(table),
        )

    def _check_specs(self) -> list[dg.AssetCheckSpec]:
        about = "Rows pass the table's pandera schema before they are written, and its key is unique."
        return [
            *(
                dg.AssetCheckSpec(SCHEMA_CHECK, asset=key, description=about, blocking=True)
                for key in self.keys
            ),
            *(
                dg.AssetCheckSpec(name, asset=self.keys[0], description=text)
                for name, text in self.watches.items()
            ),
        ]

    def _execute(self, run: Run, arguments: list[Any]) -> Iterator[Result]:
        began = time.perf_counter()
        try:
            with explained(run.workspace):
                step = self._build(run, arguments)
                results = list(self._results(step))
                if self.then:
                    self.then(run)
        except Exception as error:
            if not isinstance(error, PrismError) or isinstance(error.__cause__, duckdb.Error):
                run.warehouse.distrust()
            record_failure(run, error)
            if isinstance(error, TableCheckError) and (key := dg.AssetKey(error.table.name)) in self.keys:
                yield dg.AssetCheckResult(
                    passed=False, asset_key=key, check_name=SCHEMA_CHECK, description=str(error)
                )
            if isinstance(error, PrismError):
                raise dg.Failure(str(error), allow_retries=False) from None
            raise
        run.seconds[self.name] = round(time.perf_counter() - began, 3)
        log.info(f"{self.name:<22}{'unchanged' if step.is_skipped else f'{run.seconds[self.name]:.1f} s'}")
        yield from results

    def _build(self, run: Run, arguments: list[Any]) -> Step:
        db = run.warehouse.db
        step = Step(run, self.name, [above.name for above in self.after])
        db.begin()
        try:
            self.build(step, *arguments)
            step.finish()
            db.commit()
        except BaseException:
            with suppress(duckdb.Error):
                db.rollback()
            raise
        return step

    def _results(self, step: Step) -> Iterator[Result]:
        for table in self.tables:
            checked = {"rows_checked_in_this_run": step.writer.n_written[table.name]}
            yield dg.MaterializeResult(asset_key=table.name, metadata=table_metadata(step.db, table))
            yield dg.AssetCheckResult(
                passed=True, asset_key=table.name, check_name=SCHEMA_CHECK, metadata=checked
            )
        for name in self.watches:
            yield dg.AssetCheckResult(
                passed=step.watches[name] is None,
                asset_key=self.keys[0],
                check_name=name,
                severity=dg.AssetCheckSeverity.WARN,
                description=step.watches[name],
            )


@dataclass(frozen=True)
class Rerun:
    """A job that runs one stage again on the published results, with Launchpad settings, and publishes."""

    name: str
    description: str
    stage: Stage


def stage(
    *tables: Table,
    group: str,
    main: Table | None = None,
    after: Sequence[Stage] = (),
    config: type[dg.Config] | None = None,
) -> Callable[[Callable[..., None]], Stage]:
    """Make a function into the stage that writes ``tables``."""
    return lambda build: Stage(build, tables, main or tables[0], group, tuple(after), config)
