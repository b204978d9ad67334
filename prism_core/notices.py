"""Things that a user should know about published results, as data that no one has to parse."""

from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    """How much a notice asks of its reader."""

    CHECK = "check"
    """A figure is withheld or its interval widened, or the user must act. The advice says what to do."""
    NOTE = "note"
    """A fact to state."""


@dataclass(frozen=True)
class Notice:
    """One thing to know.

    Attributes:
        code: A stable name for the kind of notice, such as ``stale_weather``, to select it by in SQL.
        finding: What was seen, in words that a client can follow. It does not name the evaluation.
        advice: What the analyst can do about it. Tables, settings and commands are named only here.
        subject: The part of the results that it is about, such as ``weather``. If it is left out, the
            pipeline gives the group of the stage that raised it.
        evaluation: The evaluation that it is about, if it is about one.
        meter_id: A meter that the finding names, for the report to link to.
    """

    code: str
    severity: Severity
    finding: str
    advice: str | None = None
    subject: str | None = None
    evaluation: str | None = None
    meter_id: str | None = None

    @property
    def message(self) -> str:
        """The finding, and then the advice."""
        return f"{self.finding}; {self.advice}" if self.advice else self.finding


def check(
    code: str,
    finding: str,
    *,
    advice: str | None = None,
    evaluation: str | None = None,
    meter_id: str | None = None,
) -> Notice:
    """A notice on which the user should act."""
    return Notice(code, Severity.CHECK, finding, advice, evaluation=evaluation, meter_id=meter_id)


def note(
    code: str,
    finding: str,
    *,
    advice: str | None = None,
    evaluation: str | None = None,
    meter_id: str | None = None,
) -> Notice:
    """A notice that only states a fact."""
    return Notice(code, Severity.NOTE, finding, advice, evaluation=evaluation, meter_id=meter_id)
