"""What the end of ``prism run`` says of alerts."""

from collections.abc import Iterator

from pipelines.warehouse.connect import Connection

__all__ = ["summary_lines"]


def summary_lines(db: Connection) -> Iterator[str]:
    yield from ()
