"""Write result tables as CSV, Parquet or a workbook."""

from argparse import ArgumentParser, Namespace

from pipelines.cli.commands import add_verbatim, add_workspace, workspace_of


def add_arguments(parser: ArgumentParser) -> None:
    add_workspace(parser)
    parser.add_argument(
        "--format",
        choices=("csv", "parquet", "xlsx"),
        default="csv",
        help="a file for each table, or one workbook (default: %(default)s)",
    )
    parser.add_argument(
        "--table",
        action="append",
        default=[],
        metavar="NAME",
        help="a table or view to write; may be repeated (default: all the current results)",
    )
    add_verbatim(parser)


def run(arguments: Namespace) -> None:
    workspace = workspace_of(arguments)
    from pipelines.export import export
    from pipelines.warehouse.permissions import as_private_as_inputs

    with as_private_as_inputs(workspace, workspace.published):
        for line in export(workspace, arguments.format, arguments.table, verbatim=arguments.verbatim):
            print(line, flush=True)
