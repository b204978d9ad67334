"""Things that a user should know about published results, as data that no one has to parse."""

from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    """How much a notice asks of its reader."""

    CHECK = "check"
    """A figure is withheld or its interval widened, or the user must act. The message says what to do."""
    NOTE = "note"
    """A fact to state."""


@dataclass(frozen=True)
class Notice:
    """One thing to know.

    Attributes:
        code: A stable name for the kind of notice, such as ``stale_weather``, to select it by in SQL.
        message: What was seen, and what to do about it. It does not name the evaluation.
        subject: The part of the results that it is about, such as ``weather``. If it is left out, the
            pipeline gives the group of the stage that raised it.
        evaluation: The evaluation that it is about, if it is about one.
        meter_id: A meter that the message names, for the report to link to.
    """

    code: str
    severity: Severity
    message: str
    subject: str | None = None
    evaluation: str | None = None
    meter_id: str | None = None


def check(code: str, message: str, *, evaluation: str | None = None, meter_id: str | None = None) -> Notice:
    """A notice on which the user should act."""
    return Notice(code, Severity.CHECK, message, evaluation=evaluation, meter_id=meter_id)


def note(code: str, message: str, *, evaluation: str | None = None, meter_id: str | None = None) -> Notice:
    """A notice that only states a fact."""
    return Notice(code, Severity.NOTE, message, evaluation=evaluation, meter_id=meter_id)
