"""Write the HTML report."""

from argparse import ArgumentParser, Namespace

from pipelines.cli.commands import add_workspace, workspace_of


def add_arguments(parser: ArgumentParser) -> None:
    add_workspace(parser)
    parser.add_argument(
        "--meter",
        action="append",
        default=[],
        metavar="ID",
        help="add this meter's page to the report; may be repeated",
    )


def run(arguments: Namespace) -> None:
    workspace = workspace_of(arguments)
    workspace.require_published()
    from pipelines.report.build import write_report

    for page in write_report(workspace, arguments.meter):
        print(f"Wrote {page}")
