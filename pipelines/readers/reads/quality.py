"""Whether a row is to be trusted: marks of estimated, invalid and cancelled reads."""

import re
from dataclasses import dataclass

import numpy as np

from pipelines.readers.cells.labels import Label, label_of, plain_letters
from pipelines.readers.columns.table import Table
from pipelines.readers.reads.row_labels import MOST_LABELS
from pipelines.readers.vocabulary import Word

_ESTIMATED = r"e|est\.?|estimated?( read(ing)?)?"
_ACTUAL = r"a|act\.?|actual( read(ing)?)?|c|customer( read(ing)?)?"
_CANCELLED = re.compile(
    r"cancell?(ed|ation)?( bill)?|void(ed)?|revers(ed|al)|storn(o|iert)|annul(é|ée|ata)|anulada", re.I
)
_ESTIMATE_IN_PROSE = re.compile(r"(?<!not )(?<!non-)(?<!previous )\bestimated?\b", re.I)
_DENIAL = re.compile(
    r"(no|not|non|kein\w*|nicht|niet|geen|previous)\W+(err|fehler|est|gesch|miss|inval)", re.I
)
_PLACEHOLDERS = (-999, -999.9, -9999, -9999.9, -99999, -999999)
_YES = frozenset({"1", "true", "t", "yes", "y", "x", "ja", "oui", "si"})
_NO = frozenset({"0", "false", "f", "no", "n", "nein", "nee", "non"})


@dataclass(frozen=True)
class Mark:
    """What one column says of each row. Its `header` may limit it to one fuel or direction."""

    header: Label
    is_estimated: np.ndarray
    is_invalid: np.ndarray
    is_idle: np.ndarray

    def covers(self, amount: Label) -> bool:
        pairs = ((self.header.fuel, amount.fuel), (self.header.flow, amount.flow))
        return all(None in pair or pair[0] == pair[1] for pair in pairs)


def marks_of(table: Table) -> list[Mark]:
    roles = [*(role for role in ("read_type", "status", "type") if role in table), *table.numbered("mark")]
    marks = []
    for role in roles:
        header = label_of(table.label(role))
        texts, codes = table.categories(role, MOST_LABELS)
        if texts:
            letters = {text.casefold() for text in texts if len(text) == 1}
            meanings = [_meaning(text, table.label(role), letters, is_type=role == "type") for text in texts]
            flags = (
                np.array([one is word for one in meanings])[codes]
                for word in (Word.ESTIMATED, Word.INVALID, Word.NO_USE)
            )
            marks.append(Mark(header, *flags))
    return marks


def estimated_rows(table: Table, marks: list[Mark]) -> np.ndarray:
    estimated = table.flags("estimated", yes=_ESTIMATED, no=_ACTUAL)
    estimated |= table.test("note", _ESTIMATE_IN_PROSE.search)
    return np.asarray(np.logical_or.reduce([estimated, *(mark.is_estimated for mark in marks)]))


def cancelled_rows(table: Table) -> np.ndarray:
    cancelled = table.flags("cancelled", yes=_CANCELLED.pattern)
    for role in ("read_type", "status", "type", "note", *table.numbered("mark")):
        if role in table:
            cancelled |= table.test(role, _CANCELLED.fullmatch)
    return cancelled


def without_placeholders(values: np.ndarray) -> np.ndarray:
    """Amounts with infinity for a logger's -9999, unless it could be export or the reversal of a bill."""
    lowest = np.fmin.reduce(values, initial=0)
    if (
        lowest not in _PLACEHOLDERS
        or (values == -lowest).any()
        or ((values > lowest) & (values < lowest / 20)).any()
    ):
        return values
    return np.where(values == lowest, np.inf, values)


def _meaning(text: str, title: str, letters: set[str], *, is_type: bool) -> Word | None:
    word, label, header = plain_letters(text), label_of(text), label_of(title)
    asked = header.meanings & (Word.ACTUAL | Word.ESTIMATED | Word.INVALID)
    if asked in (Word.ESTIMATED, Word.INVALID) and word in _YES:
        return asked
    if asked is Word.ACTUAL and word in _NO:
        return Word.INVALID if re.search("valid|ok|good", title, re.I) else Word.ESTIMATED
    if _DENIAL.match(text) or (label.has(Word.CLERICAL | Word.MONEY) and not label.has(Word.ESTIMATED)):
        return None
    if re.fullmatch(r"e\d{0,2}", word):
        # Among types, E is as likely to be electricity or export.
        return Word.ESTIMATED if not is_type or (word == "e" and letters <= set("acers")) else None
    if re.search("qual|method", title, re.I) and "a" in letters:
        # Beside A for actual, the market's codes are S and F for substituted and N for no data.
        if re.fullmatch(r"[sf]\d{0,2}", word) and not header.has(Word.READ):
            return Word.ESTIMATED
        if word == "n":
            return Word.INVALID
    return next((one for one in (Word.NO_USE, Word.INVALID, Word.ESTIMATED) if label.has(one)), None)
