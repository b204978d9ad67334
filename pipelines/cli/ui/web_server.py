"""Dagster's web server, behind a guard that keeps other web pages from driving it.

The UI has no login. Without the guard, any page open in a browser on this machine could start runs, by
sending requests to 127.0.0.1 or by pointing a name of its own at that address.
"""

import os
from collections.abc import Collection
from typing import Any
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

ALLOWED_HOSTS_VARIABLE = "PRISM_UI_ALLOWED_HOSTS"
_THIS_MACHINE = ("127.0.0.1", "localhost", "::1")
_ADVICE = "If that is your proxy's name, add it to ui.allowed_hosts in prism.toml and restart the UI."


class Guard:
    """Passes on only requests that the UI's own pages, or a program that is not a browser, have made."""

    def __init__(self, app: ASGIApp, allowed_hosts: Collection[str]) -> None:
        self._app = app
        self._proxies = {_name(host if "//" in host else f"//{host}") for host in allowed_hosts} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if refusal is None:
            await self._app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(refusal, 403, {"X-Content-Type-Options": "nosniff"})(scope, receive, send)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host", ""), headers.get("origin")
        if _name(f"//{host}") not in (*_THIS_MACHINE, *self._proxies):
            return f"This request is for {host!r}, which is not this machine. {_ADVICE}"
        # Another port of this machine is another site too.
        if origin is not None and origin.partition("://")[2] != host and _name(origin) not in self._proxies:
            return f"This request comes from a page at {origin!r}. {_ADVICE}"
        # A link or an image sends no Origin, so a GET must never run a query.
        is_query = scope["path"].rstrip("/").endswith("/graphql") and scope["query_string"]
        if is_query and scope.get("method") in ("GET", "HEAD"):
            return "Send GraphQL queries with POST."
        return None


def _name(address: str) -> str:
    try:
        return urlsplit(address).hostname or ""
    except ValueError:
        return ""


def _serve() -> None:
    # Dagster's command has no option for middleware, so the function that makes its app is wrapped.
    from dagster_webserver import cli

    name = "create_app_from_workspace_process_context"
    create_app = getattr(cli, name)

    def guarded(*arguments: Any, **options: Any) -> Guard:
        return Guard(create_app(*arguments, **options), os.environ.get(ALLOWED_HOSTS_VARIABLE, "").split())

    setattr(cli, name, guarded)
    cli.main()


if __name__ == "__main__":
    _serve()
