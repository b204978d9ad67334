"""Telling the user's webhook that a run failed."""

import logging
from contextlib import suppress

import requests

from pipelines.base.errors import PrismError
from pipelines.base.workspace import Workspace
from pipelines.settings.toml_file import read_toml

__all__ = ["notify_failure"]

TIMEOUT_SECONDS = 10


def notify_failure(workspace: Workspace, job: str, error: str) -> None:
    """Post to ``refresh.webhook``, if it is set. A webhook that fails never hides the first failure."""
    address = None
    # The fault may be in another setting, so this one is read on its own.
    with suppress(PrismError, AttributeError):
        address = read_toml(workspace.settings_file).get("refresh", {}).get("webhook")
    if not isinstance(address, str):
        return
    name = workspace.folder.name
    message = {
        "text": f"prism-pipeline: {job} of {name} failed: {error}",
        "status": "failed",
        "workspace": name,
        "job": job,
        "error": error,
    }
    try:
        requests.post(
            address, json=message, timeout=TIMEOUT_SECONDS, allow_redirects=False
        ).raise_for_status()
    except requests.RequestException as failure:
        # The address often holds a secret, and the exception's text would show it.
        logging.getLogger("prism").warning(f"refresh.webhook could not be called ({type(failure).__name__})")
