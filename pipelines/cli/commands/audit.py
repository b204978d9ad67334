"""Write a workbook whose formulas lead from the reads to an evaluation's headline."""

from argparse import ArgumentParser, Namespace

from pipelines.base.errors import UsageError
from pipelines.base.terminal import printable
from pipelines.cli.commands import add_workspace, workspace_of

_MOST_ROWS = 1_000_000
"""This leaves room on a sheet for the totals of the meters that are not listed."""


def add_arguments(parser: ArgumentParser) -> None:
    add_workspace(parser)
    parser.add_argument("evaluation", metavar="EVALUATION", help="a program, or another evaluation's name")
    parser.add_argument(
        "--max-rows",
        type=int,
        default=250_000,
        metavar="N",
        help="list a sample of meters, and totals for the rest, if a sheet would be longer "
        "(default: %(default)s)",
    )


def run(arguments: Namespace) -> None:
    workspace = workspace_of(arguments)
    if not 0 <= arguments.max_rows <= _MOST_ROWS:
        raise UsageError(f"--max-rows must be from 0 to {_MOST_ROWS}, since a sheet holds little more")
    workspace.require_published()
    from pipelines.audit.workbook import write_audit
    from pipelines.warehouse.permissions import as_private_as_inputs

    with as_private_as_inputs(workspace, workspace.published):
        for line in write_audit(workspace, arguments.evaluation, arguments.max_rows):
            print(printable([line]), flush=True)
