"""The notices, for a reader who has only the report: their findings, gravest first, without the advice."""

from typing import NamedTuple

from pipelines.report.context import Edition
from pipelines.report.folder import TRANSFORMERS
from pipelines.report.formats import sentence, words
from pipelines.report.rows import fetch_rows, grouped
from pipelines.tables.rows import Row

LEAST_LEADING = 3
"""An evaluation's summary has every check, and then notes until it has this many cautions."""

_HEADINGS = {
    "lost_data": "Lost data",
    "run": "This run",
    "meters": "Meters and reads",
    "fits": "Meters and reads",
    "weather": "Weather",
    "evaluations": "Programs",
}
"""Subjects that bear on every result, in the order in which they are shown. The others follow."""


class CautionGroup(NamedTuple):
    """The rows of ``notices`` under one heading, and the page that says more, if there is one."""

    heading: str
    address: str | None
    notices: list[Row]


def caution_groups(edition: Edition) -> list[CautionGroup]:
    """All the notices, by subject or by evaluation. Groups that have a check come first."""
    addresses = {
        "Transformers": TRANSFORMERS if edition.has_transformers else None,
        "Meters and reads": "#findings" if edition.run["n_issues"] else None,
        **{f"Evaluation {name}": address for name, address in edition.evaluation_pages.items()},
    }
    notices = [row | {"heading": _heading(row)} for row in _notices(edition)]
    groups = [
        CautionGroup(name, addresses.get(name), rows) for name, rows in grouped(notices, "heading").items()
    ]
    order = list(_HEADINGS.values())
    return sorted(
        groups,
        key=lambda group: (
            group.notices[0]["severity"] != "check",
            order.index(group.heading) if group.heading in order else len(order),
            group.heading,
        ),
    )


def evaluation_cautions(edition: Edition, name: str) -> tuple[list[Row], list[Row]]:
    """An evaluation's notices: those for its summary, and the rest. Its hours have a page of their own."""
    own = [row for row in _notices(edition) if row["evaluation"] == name and row["subject"] != "hours"]
    n_leading = max(sum(row["severity"] == "check" for row in own), LEAST_LEADING)
    return own[:n_leading], own[n_leading:]


def findings_on(edition: Edition, subject: str, evaluation: str | None = None) -> list[str]:
    """For a subject that has a page of its own, its notices as sentences."""
    own = (row for row in _notices(edition) if (row["subject"], row["evaluation"]) == (subject, evaluation))
    return [sentence(row["finding"]) for row in own]


def _notices(edition: Edition) -> list[Row]:
    """Checks first, and otherwise in the order in which they were raised."""
    return sorted(fetch_rows(edition.db, "from notices"), key=lambda row: row["severity"] != "check")


def _heading(notice: Row) -> str:
    if notice["evaluation"] is not None:
        return f"Evaluation {notice['evaluation']}"
    return _HEADINGS.get(notice["subject"], words(notice["subject"]))
