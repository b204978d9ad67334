"""Dagster's web server and daemon for one workspace, started and stopped together."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from pipelines.base.errors import PrismError
from pipelines.base.workspace import Workspace
from pipelines.cli.ui.caretaker import Caretaker
from pipelines.cli.ui.dagster_home import LOCATIONS_FILE, set_up_home
from pipelines.cli.ui.web_server import ALLOWED_HOSTS_VARIABLE
from pipelines.engine.run import explained
from pipelines.settings import load_settings
from pipelines.warehouse.permissions import as_private_as_inputs

HOST = "127.0.0.1"
STOP_SECONDS = 20
ROUND_SECONDS = 3


def serve(workspace: Workspace, port: int) -> None:
    """Serve until interrupted or terminated."""
    settings = load_settings(workspace)
    when, address = settings.refresh, f"http://{HOST}:{port}"
    if _is_listening(port):
        raise PrismError(f"port {port} is in use; choose another with --port")
    home = workspace.dagster_home
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    with ExitStack() as stack:
        with explained(workspace):
            stack.enter_context(as_private_as_inputs(workspace))
            stack.enter_context(_only_server(home, workspace))
            set_up_home(home, workspace)
            log = stack.enter_context((home / "ui.log").open("w"))
        instance = stack.enter_context(dg.DagsterInstance.from_config(str(home)))
        caretaker = Caretaker(instance, workspace, address, settings.ui.keep_runs)
        environment = os.environ | {
            "DAGSTER_HOME": str(home),
            "PRISM_WORKSPACE": str(workspace.folder),
            "PRISM_OUT": str(workspace.out),
            ALLOWED_HOSTS_VARIABLE: " ".join(settings.ui.allowed_hosts),
        }
        servers = []
        for command in (
            ("pipelines.cli.ui.web_server", "--host", HOST, "--port", str(port)),
            ("dagster._daemon", "run", "--log-level", "warning"),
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
        while not stop.wait(ROUND_SECONDS if is_announced else 0.3):
            if any(server.poll() is not None for server in servers):
                raise PrismError(f"Dagster stopped; its log is {log.name}")
            if not is_announced and (is_announced := _is_listening(port)):
                print(f"The UI is at {address} and has no login. Ctrl-C stops it.")
                print(
                    f"While it runs, the refresh starts at {when.time} {when.timezone} each day.", flush=True
                )
            for news in caretaker.look_round() if is_announced else ():
                print(news, flush=True)


def _only_server(home: Path, workspace: Workspace) -> AbstractContextManager[object]:
    home.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(home / ".lock").acquire(timeout=0)
    except Timeout:
        raise PrismError(f"`prism ui` is already serving {workspace.out}") from None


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
