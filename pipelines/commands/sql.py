"""Run a read-only SQL query on the published results."""

import csv
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from pipelines.commands import add_workspace, workspace_of
from pipelines.errors import PrismError, UsageError
from pipelines.spreadsheet import as_text

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

MAX_SHOWN_ROWS = 1000
UNLIMITED_WIDTH = 100_000


def add_arguments(parser: ArgumentParser) -> None:
    add_workspace(parser)
    parser.add_argument("query", metavar="QUERY", help="in DuckDB's SQL; try 'show tables'")
    parser.add_argument("--csv", action="store_true", help="print every row as CSV")
    parser.add_argument(
        "--verbatim",
        action="store_true",
        help="with --csv, put no apostrophe before text that a spreadsheet would take for a formula",
    )


def run(arguments: Namespace) -> None:
    import duckdb

    from pipelines.warehouse.connect import open_published

    if not arguments.query.strip():
        raise UsageError("the query is empty; try 'show tables'")
    with closing(open_published(workspace_of(arguments))) as db:
        try:
            result = db.sql(arguments.query)
            if result is None:
                raise PrismError("the query gives no rows to show; use a select")
            if arguments.csv:
                _print_csv(result, str if arguments.verbatim else as_text)
            else:
                result.show(
                    max_rows=MAX_SHOWN_ROWS, max_width=None if sys.stdout.isatty() else UNLIMITED_WIDTH
                )
        except duckdb.Error as error:
            raise PrismError(str(error)) from None


def _print_csv(result: "DuckDBPyRelation", guard: Callable[[str], str]) -> None:
    is_text = [str(kind) == "VARCHAR" for kind in result.types]
    batches = result.project("columns(*)::varchar").to_arrow_reader()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(guard, result.columns))
    for batch in batches:
        columns = (
            [cell and guard(cell) for cell in column.to_pylist()] if guarded else column.to_pylist()
            for column, guarded in zip(batch.columns, is_text, strict=True)
        )
        writer.writerows(zip(*columns, strict=True))
