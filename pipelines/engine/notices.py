"""Notices as rows of their table, and as lines for a terminal or a log."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import pyarrow as pa
from pydantic import TypeAdapter

from pipelines.tables.operations import NOTICES
from pipelines.tables.rows import to_rows
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table
from prism_core.notices import Notice, Severity

_LIST = TypeAdapter(list[Notice])

_STORED = """
    select code, severity, finding, advice, subject, evaluation, meter_id from notices
    where ($1::varchar is null or stage = $1) and ($2::varchar is null or evaluation = $2)
"""


def notice_rows(notices: Sequence[Notice], stage: str, subject: str) -> pa.Table:
    """Rows of ``notices``. ``subject`` is given to those that have none of their own."""
    rows = [
        asdict(notice) | {"message": notice.message, "subject": notice.subject or subject, "stage": stage}
        for notice in dict.fromkeys(notices)
    ]
    return to_rows(NOTICES, rows)


def stored_notices(
    db: Connection, *, stage: str | None = None, evaluation: str | None = None
) -> list[Notice]:
    """The rows of ``notices``, or only those of one stage or one evaluation."""
    return _LIST.validate_python(fetch_table(db, _STORED, stage, evaluation).to_pylist())


def checks_among(notices: Sequence[Notice]) -> list[Notice]:
    """Those on which the user should act."""
    return [notice for notice in notices if notice.severity is Severity.CHECK]


def in_words(notice: Notice) -> str:
    """The message, led by the name of its evaluation if it has one."""
    return f'evaluation "{notice.evaluation}": {notice.message}' if notice.evaluation else notice.message


def notice_lines(notices: Sequence[Notice]) -> Iterator[str]:
    """A line for each note, and then a warning for each check."""
    for severity, label in ((Severity.NOTE, "Note"), (Severity.CHECK, "Warning")):
        yield from (f"{label}: {in_words(notice)}" for notice in notices if notice.severity is severity)
