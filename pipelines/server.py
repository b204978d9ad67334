"""Dagster's web server and daemon for one workspace, started and stopped together."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

from dagster import DagsterInstance, RunsFilter
from dagster import DagsterRunStatus as Status
from filelock import FileLock, Timeout

from pipelines.errors import PrismError
from pipelines.run import explained
from pipelines.settings import load_settings
from pipelines.workspace import Workspace

__all__ = ["serve"]

HOST = "127.0.0.1"
STOP_SECONDS = 20
CODE_LOCATION = """\
load_from:
  - python_module: {module_name: pipelines.definitions, attribute: defs, location_name: prism}
"""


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
            _set_up_home(home, stack)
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
                    [sys.executable, "-m", *command, "--workspace", "workspace.yaml"],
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


def _set_up_home(home: Path, stack: ExitStack) -> None:
    home.mkdir(parents=True, exist_ok=True)
    try:
        stack.enter_context(FileLock(home / ".lock", timeout=0))
    except Timeout:
        raise PrismError(f"`prism ui` is already serving {home.parent}") from None
    (home / "workspace.yaml").write_text(CODE_LOCATION)
    if not (config := home / "dagster.yaml").exists():
        config.write_bytes(files("pipelines").joinpath("dagster.yaml").read_bytes())
    # The two servers would race to create the storage. And a run that died with the last of them, still
    # marked as started, would hold the queue's one place for ever.
    with DagsterInstance.from_config(str(home)) as instance:
        unfinished = RunsFilter(statuses=[Status.STARTING, Status.STARTED, Status.CANCELING])
        for run in instance.get_runs(unfinished):
            instance.report_run_failed(run, "The UI stopped while this run was in progress.")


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
