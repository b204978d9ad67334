"""Whether a row is to be trusted: marks of estimated, invalid and cancelled reads."""

import re
from dataclasses import dataclass

import numpy as np

from pipelines.readers.cells.labels import Label, label_of, plain_letters
from pipelines.readers.cells.vocabulary import NO, YES, Word
from pipelines.readers.table import InputTable

_ESTIMATED = r"e|est\.?|estimated?( read(ing)?)?"
_ACTUAL = r"a|act\.?|actual( read(ing)?)?|c|customer( read(ing)?)?"
_CANCELLED = re.compile(
    r"cancell?(ed|ation)?( bill)?|void(ed)?|revers(ed|al)|storn(o|iert)|annul(é|ée|ata)|anulada", re.I
)
_ESTIMATE_IN_PROSE = re.compile(r"(?<!not )(?<!non-)(?<!previous )\bestimated?\b", re.I)
_DENIAL = re.compile(
    r"(no|not|non|kein\w*|nicht|niet|geen|previous)\W+(err|fehler|est|gesch|miss|inval)", re.I
)


@dataclass(frozen=True)
class QualityMark:
    """What one column says of each row. Its `header` may limit it to one fuel or direction."""

    header: Label
    is_estimated: np.ndarray
    is_invalid: np.ndarray
    is_idle: np.ndarray

    def covers(self, amount: Label) -> bool:
        pairs = ((self.header.fuel, amount.fuel), (self.header.flow, amount.flow))
        return all(None in pair or pair[0] == pair[1] for pair in pairs)


def marks_of(table: InputTable) -> list[QualityMark]:
    marks = []
    for column in table.labelled("read_type", "status", "type", *table.numbered("mark")):
        letters = {text.casefold() for text in column.texts if len(text) == 1}
        meanings = [
            _meaning(text, table.header(column.role), letters, is_type=column.role == "type")
            for text in column.texts
        ]
        flags = (
            column.per_row([one is word for one in meanings])
            for word in (Word.ESTIMATED, Word.INVALID, Word.NO_USE)
        )
        marks.append(QualityMark(column.meaning, *flags))
    return marks


def estimated_rows(table: InputTable, marks: list[QualityMark]) -> np.ndarray:
    estimated = table.flags("estimated", yes=_ESTIMATED, no=_ACTUAL)
    estimated |= table.test("note", _ESTIMATE_IN_PROSE.search)
    return np.asarray(np.logical_or.reduce([estimated, *(mark.is_estimated for mark in marks)]))


def cancelled_rows(table: InputTable) -> np.ndarray:
    cancelled = table.flags("cancelled", yes=_CANCELLED.pattern)
    for role in ("read_type", "status", "type", "note", *table.numbered("mark")):
        cancelled |= table.test(role, _CANCELLED.fullmatch)
    return cancelled


def skip_forecasts(table: InputTable) -> None:
    """Leave out rows that are typed as a forecast, or as a budget or the like beside actual ones."""
    found = np.zeros(table.n_rows, bool)
    for column in table.labelled(*table.numbered("label"), *table.numbered("mark")):
        if not column.meaning.has(Word.PROSE | Word.RATE | Word.ACCOUNT | Word.WEATHER):
            unreal = Word.ASIDE if any(one.has(Word.ACTUAL) for one in column.labels) else Word.FORECAST
            found |= column.per_row(
                [one.has(unreal) and not one.unknown and not one.has(Word.ACTUAL) for one in column.labels]
            )
    if found.any() and found[table.row_log.keep].all():
        raise table.refuse("every row is a forecast; download the measured use")
    table.row_log.pass_over(found, "forecast_rows", "are not measured use", even_if_bad=True)


def _meaning(text: str, title: str, letters: set[str], *, is_type: bool) -> Word | None:
    word, label, header = plain_letters(text), label_of(text), label_of(title)
    asked = header.meanings & (Word.ACTUAL | Word.ESTIMATED | Word.INVALID)
    if asked in (Word.ESTIMATED, Word.INVALID) and word in YES:
        return asked
    if asked is Word.ACTUAL and word in NO:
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
