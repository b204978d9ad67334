"""Run a read-only SQL query on the published results."""

import csv
import sys
from argparse import ArgumentParser, Namespace
from contextlib import closing

from pipelines.commands import add_workspace, workspace_of
from pipelines.errors import PrismError, UsageError
from pipelines.spreadsheet import as_text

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
            if not arguments.csv:
                result.show(
                    max_rows=MAX_SHOWN_ROWS, max_width=None if sys.stdout.isatty() else UNLIMITED_WIDTH
                )
                return
            writer = csv.writer(sys.stdout, lineterminator="\n")
            is_text = [str(kind) == "VARCHAR" and not arguments.verbatim for kind in result.types]
            writer.writerow(result.columns if arguments.verbatim else map(as_text, result.columns))
            cells = result.query("result", "select columns(*)::varchar from result")
            while rows := cells.fetchmany(10_000):
                writer.writerows(
                    [
                        as_text(cell) if guard and cell else cell
                        for cell, guard in zip(row, is_text, strict=True)
                    ]
                    for row in rows
                )
        except duckdb.Error as error:
            raise PrismError(str(error)) from None
