"""Refresh every result from the workspace's files, and publish."""

from argparse import ArgumentParser, Namespace

from pipelines.cli.commands import add_workspace, workspace_of


def add_arguments(parser: ArgumentParser) -> None:
    add_workspace(parser)
    parser.add_argument("--full", action="store_true", help="rebuild from nothing; history is kept")


def run(arguments: Namespace) -> None:
    workspace = workspace_of(arguments)
    from pipelines.cli.jobs import refresh
    from pipelines.cli.run_summary import summary

    refresh(workspace, full=arguments.full)
    print(summary(workspace))
