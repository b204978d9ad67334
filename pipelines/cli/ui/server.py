"""Dagster's web server and daemon for one workspace, started and stopped together."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from filelock import FileLock, Timeout

from pipelines.base.errors import PrismError
from pipelines.base.workspace import Workspace
from pipelines.cli.ui.dagster_home import LOCATIONS_FILE, set_up_home
from pipelines.engine.run import explained
from pipelines.settings import load_settings

__all__ = ["serve"]

HOST = "127.0.0.1"
STOP_SECONDS = 20


def serve(workspace: Workspace, port: int) -> None:
    """Serve until interrupted or terminated."""
    when = load_settings(workspace).refresh
    if _is_listening(port):
        raise PrismError(f"port {port} is in use; choose another with --port")
    home = workspace.out / "dagster"
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    with ExitStack() as stack:
        with explained(workspace):
            stack.enter_context(_only_server(home))
            set_up_home(home, workspace)
            log = stack.enter_context((home / "ui.log").open("w"))
        environment = os.environ | {
            "DAGSTER_HOME": str(home),
            "PRISM_WORKSPACE": str(workspace.folder),
            "PRISM_OUT": str(workspace.out),
        }
        servers = []
        for command in (
            ("dagster_webserver", "--host", HOST, "--port", str(port)),
            ("dagster._daemon", "run"),
        ):
            servers.append(
                subprocess.Popen(
                    [sys.executable, "-m", *command, "--workspace", LOCATIONS_FILE],
                    cwd=home,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=subprocess.STDOUT,
                )
            )
            stack.callback(_stop, servers[-1])

        print("Starting Dagster...", flush=True)
        is_announced = False
        while not stop.wait(0.3):
            if any(server.poll() is not None for server in servers):
                raise PrismError(f"Dagster stopped; its log is {log.name}")
            if not is_announced and (is_announced := _is_listening(port)):
                print(f"The UI is at http://{HOST}:{port} and has no login. Ctrl-C stops it.")
                print(
                    f"While it runs, the refresh starts at {when.time} {when.timezone} each day.", flush=True
                )


def _only_server(home: Path) -> AbstractContextManager[object]:
    home.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(home / ".lock").acquire(timeout=0)
    except Timeout:
        raise PrismError(f"`prism ui` is already serving {home.parent}") from None


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _stop(server: subprocess.Popen[bytes]) -> None:
    server.terminate()
    try:
        server.wait(STOP_SECONDS)
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()
