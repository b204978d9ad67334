"""Users' text, as it is compared and as a message shows it."""

import re
import unicodedata
from collections.abc import Iterable

TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|totale|totaal|summe|gesamt):?", re.I)
SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?totals?(:|\s.*)?|.*\stotal:?|(sum|summe|gesamt|totale|totaal|average|mean):?", re.I
)
"""The label of a row that adds up or averages the others."""

_MAX_QUOTED_LENGTH = 60


def squeeze(text: str) -> str:
    """Text without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold().replace("#", "number"))


def quoted(cell: str) -> str:
    """A user's text as a message shows it: short, on one line, with nothing that a terminal would obey."""
    text = cell if len(cell) <= _MAX_QUOTED_LENGTH else cell[:_MAX_QUOTED_LENGTH] + "..."
    return '"' + "".join(letter if letter.isprintable() else " " for letter in text) + '"'


def listed(texts: Iterable[str], most: int = 12) -> str:
    """Some texts, quoted, as in `"a", "b" and 3 more`."""
    shown = list(map(quoted, texts))
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
