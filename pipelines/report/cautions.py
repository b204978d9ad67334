"""A run's warnings for a reader who has only the report: grouped, ranked, linked, and naming no table."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from pipelines.report.context import Edition
from pipelines.report.folder import TRANSFORMERS
from pipelines.report.pages.evaluation_cautions import evaluation_cautions, leading
from pipelines.report.plain_words import plain
from pipelines.report.rows import fetch_rows

_EVALUATION = re.compile(r'evaluation "(.*?)": (.*)', re.DOTALL)

_OTHER = "This run"
_SUBJECTS = {
    "Lost data": r"^data loss",
    "Transformers": r"transformer|class curve|customer class",
    "Programs": r"^(?:projects|comparisons|events|rates|dispatches)\b|in projects|evaluations\.",
    "Weather": r"weather|^station |NOAA|download",
    "Meters and reads": r"\bmeters?\b|\breads?\b|\bfits\b",
}
"""The first pattern that a warning matches gives its subject."""
_GRAVEST_FIRST = ("Lost data", _OTHER, "Meters and reads", "Weather", "Programs")


@dataclass
class Caution:
    """The warnings on one subject, each as pieces of text with the address that each links to, if any."""

    subject: str
    address: str | None
    warnings: list[list[tuple[str, str | None]]] = field(default_factory=list)


def linked(edition: Edition, text: str) -> Iterator[tuple[str, str | None]]:
    """The text in pieces, each meter that it names with the address of its page. A number is never one."""
    for piece in re.split(r"([,;.]?(?:\s+|$))", text):
        yield piece, None if piece.replace(",", "").isdigit() else edition.meter_pages.get(piece)


def _warnings(edition: Edition) -> Iterator[str]:
    """The run's warnings, with each evaluation's own replaced by the cautions that lead its page."""
    db, retold = edition.db, set[str]()
    for run in fetch_rows(db, "from evaluations order by evaluation"):
        totals = fetch_rows(db, "from program_savings where evaluation = ? order by fuel", run["evaluation"])
        about = f'evaluation "{run["evaluation"]}": '
        retold |= {about + warning for warning in json.loads(run["warnings"])}
        yield from (about + caution.text for caution in leading(evaluation_cautions(db, run, totals)))
    yield from (warning for warning in json.loads(edition.run["warnings"]) if warning not in retold)


def caution_groups(edition: Edition) -> list[Caution]:
    """Those that bear on every result come before those on one evaluation, or on the transformers."""
    has_findings = edition.run["n_issues"] > 0
    addresses = {
        "Transformers": TRANSFORMERS if edition.has_transformers else None,
        "Meters and reads": "#findings" if has_findings else None,
    }
    groups: dict[str, Caution] = {}
    for warning in _warnings(edition):
        if found := _EVALUATION.fullmatch(warning):
            subject, address, warning = (
                f"Evaluation {found[1]}",
                edition.evaluation_pages.get(found[1]),
                found[2],
            )
        else:
            subject = next((name for name, words in _SUBJECTS.items() if re.search(words, warning)), _OTHER)
            address = addresses.get(subject)
        pieces = list(linked(edition, plain(warning)))
        groups.setdefault(subject, Caution(subject, address)).warnings.append(pieces)
    first = [groups.pop(subject) for subject in _GRAVEST_FIRST if subject in groups]
    return [*first, *groups.values()]
