"""One module per command, each with ``add_arguments`` and ``run``. Its docstring is its help."""

from argparse import ArgumentParser, Namespace

from pipelines.base.workspace import Workspace


def add_workspace(parser: ArgumentParser) -> None:
    parser.add_argument("workspace", metavar="WORKSPACE", help="the folder of input files")
    add_out(parser)


def add_out(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="the folder of results (default: WORKSPACE/results)")


def workspace_of(arguments: Namespace) -> Workspace:
    return Workspace.at(arguments.workspace, arguments.out)
