"""Telling the user's webhook that a run failed, or published something that needs a look."""

import html
import logging
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import requests

from pipelines.base.errors import PrismError
from pipelines.base.toml_file import read_toml
from pipelines.base.workspace import Workspace

TIMEOUT_SECONDS = 10
_CHAT_MARKUP = re.compile(r"@|\](?=[(\[:])|:(?=//)|\bwww(?=\.)", re.IGNORECASE)


def notify_failure(workspace: Workspace, job: str, error: str) -> None:
    _post(workspace, job, f"failed: {error}", {"status": "failed", "error": error})


def announce(workspace: Workspace, job: str, notices: Sequence[str]) -> None:
    """Tell of things that someone should look at in a run that has published."""
    text = "\n".join(["was published, and needs a look:", *notices])
    _post(workspace, job, text, {"status": "published", "error": None, "notices": list(notices)})


def _inert(text: str) -> str:
    """Chat services act on mentions and links in a message, and an id or a file's name could hold one."""
    return _CHAT_MARKUP.sub("\\g<0>\N{ZERO WIDTH SPACE}", html.escape(text, quote=False))


def _post(workspace: Workspace, job: str, text: str, fields: Mapping[str, object]) -> None:
    """Post to ``refresh.webhook``, if it is set. A webhook that fails changes nothing about the run."""
    address = None
    # The fault may be in another setting, so this one is read on its own.
    with suppress(PrismError, AttributeError):
        address = read_toml(workspace.settings_file).get("refresh", {}).get("webhook")
    if not isinstance(address, str):
        return
    name = workspace.folder.name
    message = {
        "text": _inert(f"prism-pipeline: {job} of {name} {text}"),
        "workspace": name,
        "job": job,
        **fields,
    }
    try:
        requests.post(
            address, json=message, timeout=TIMEOUT_SECONDS, allow_redirects=False
        ).raise_for_status()
    except requests.RequestException as failure:
        # The address often holds a secret, and the exception's text would show it.
        logging.getLogger("prism").warning(f"refresh.webhook could not be called ({type(failure).__name__})")
