"""Serve the Dagster UI on this machine, with the nightly schedule on."""

from argparse import ArgumentParser, Namespace

from pipelines.base.errors import UsageError
from pipelines.cli.commands import add_workspace, workspace_of

DEFAULT_PORT = 3000


def add_arguments(parser: ArgumentParser) -> None:
    add_workspace(parser)
    parser.add_argument("--port", type=int, default=DEFAULT_PORT, help="on 127.0.0.1 (default: %(default)s)")


def run(arguments: Namespace) -> None:
    workspace = workspace_of(arguments)
    if not 0 < arguments.port < 2**16:
        raise UsageError(f"--port must be from 1 to 65535, not {arguments.port}")
    from pipelines.cli.ui.server import serve

    serve(workspace, arguments.port)
