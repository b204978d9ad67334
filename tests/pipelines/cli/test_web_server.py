import asyncio

import pytest

from pipelines.cli.ui.web_server import Guard

HERE = "127.0.0.1:3000"


def reaches_dagster(host, origin=None, method="POST", query=b"", kind="http"):
    reached, answers = [], []

    async def dagster(scope, receive, send):
        reached.append(scope)

    async def send(message):
        answers.append(message)

    headers = [(name, text.encode()) for name, text in ((b"host", host), (b"origin", origin)) if text]
    scope = {"type": kind, "path": "/graphql", "query_string": query, "headers": headers, "method": method}
    asyncio.run(Guard(dagster, ["prism.example.org"])(scope, None, send))
    assert bool(reached) != bool(answers)
    return bool(reached)


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("host", "origin", "is_allowed"),
    [
        (HERE, None, True),
        (HERE, f"http://{HERE}", True),
        ("localhost:8080", "http://localhost:8080", True),
        ("prism.example.org", "https://prism.example.org", True),
        (HERE, "https://prism.example.org", True),
        ("evil.example:3000", "http://evil.example:3000", False),
        ("localhost.evil.example", None, False),
        (HERE, "https://evil.example", False),
        (HERE, "http://127.0.0.1:8888", False),
        (HERE, "null", False),
        (None, None, False),
    ],
)
def test_only_the_uis_own_pages_and_programs_are_answered(kind, host, origin, is_allowed):
    assert reaches_dagster(host, origin, kind=kind) == is_allowed


def test_a_get_runs_no_query():
    assert not reaches_dagster(HERE, method="GET", query=b"query=mutation")
