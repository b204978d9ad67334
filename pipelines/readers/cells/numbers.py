"""Numbers as people write them: either decimal mark, with or without thousands separators."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'", "\u200b": None})
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:{re.escape(other)}\d\d)+"
        rf"{re.escape(other)}\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}
# Where dates are written month first, numbers have a decimal point.
_MONTH_FIRST = re.compile(r"(0?[1-9]|1[012])/(1[3-9]|2\d|3[01])/\d\d")
_MISSING = frozenset(
    {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "not available", "missing", "\\n"}
)


class AmbiguousNumberError(Exception):
    """The decimal mark of a column cannot be told. Its argument is a value that shows why."""


@dataclass(frozen=True)
class Hints:
    """What is known about a column's decimal mark, from outside the column.

    Attributes:
        setting: The user's choice.
        delimiter: What separates cells; None in a workbook or Parquet file.
        neighbours: Some cells of the same file.
        is_small: The quantity never reaches a thousand, so that any mark is a decimal mark.
    """

    setting: str | None = None
    delimiter: str | None = None
    neighbours: Sequence[str] = ()
    is_small: bool = False


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text.casefold() in _MISSING


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(_marks(_normalise(text)))


def shows_decimal_point(texts: Iterable[str]) -> bool:
    """Whether some value can only be read with a decimal point."""
    return any(_marks(text) == "." for text in texts)


def parse_numbers(texts: Sequence[str], hints: Hints) -> tuple[np.ndarray, str]:
    """The value of each text, NaN where it has none; and the column's decimal mark."""
    texts = [_normalise(text) for text in texts]
    marks = [_marks(text) for text in texts]
    mark = _decimal_mark(texts, marks, hints)
    plain = str.maketrans({mark: ".", _OTHER_MARK[mark]: None, " ": None, "'": None})
    values = np.array(
        [
            float(text.translate(plain)) if mark in fits else np.nan
            for text, fits in zip(texts, marks, strict=True)
        ]
    )
    return np.where(np.isfinite(values), values, np.nan), mark


def _normalise(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text) if "²" not in text and "³" not in text else text
        text = text.translate(_SIGNS)
    # Accounts write a negative number in brackets, or with the sign or CR behind it.
    if text[-1:] == "-" or (text[:1] == "(" and text[-1:] == ")"):
        return "-" + (text[:-1] if text[-1] == "-" else text[1:-1]).strip()
    if text.endswith("CR"):
        return "-" + text[:-2].strip()
    return text.removesuffix("DR").rstrip().lstrip("'")


def _marks(text: str) -> str:
    """The decimal marks under which a text is a number."""
    if text.isascii() and text.isdigit():
        return ".,"
    return "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text))


def _decimal_mark(texts: list[str], marks: list[str], hints: Hints) -> str:
    n_points, n_commas = marks.count("."), marks.count(",")
    if n_points and n_commas:
        rarer = "." if n_points < n_commas else ","
        if hints.setting is None and min(n_points, n_commas) * 5 > max(n_points, n_commas):
            raise AmbiguousNumberError(texts[marks.index(rarer)])
        return hints.setting or _OTHER_MARK[rarer]
    if n_points or n_commas:
        return "." if n_points else ","

    # What is left is whole numbers, and numbers like 1.234 or 1,234.
    doubtful = [text for text, fits in zip(texts, marks, strict=True) if fits and re.search("[.,]", text)]
    if not doubtful:
        return "."
    seen = "." if "." in doubtful[0] else ","
    if hints.is_small:
        return seen
    if hints.setting:
        return hints.setting
    whole = [abs(int(text)) for text in texts if re.fullmatch(r"-?[0-9]{1,18}", text)]
    if max(whole, default=0) >= 1000:
        return seen
    nearby = {_marks(_normalise(cell.strip(" $€£"))) for cell in hints.neighbours} & {".", ","}
    if len(nearby) == 1:
        return nearby.pop()
    # Beside 836, the value 1,416 is far likelier to be the larger number than one a thousand times smaller.
    has_hundreds = max(whole, default=0) >= 100
    if seen == ",":
        if hints.delimiter == "," or (has_hundreds and hints.delimiter != ";"):
            return "."
    elif has_hundreds and hints.delimiter == ";":
        return ","
    elif not has_hundreds and hints.delimiter != ";" and (hints.delimiter or whole):
        return "."
    if any(map(_MONTH_FIRST.match, hints.neighbours)):
        return "."
    raise AmbiguousNumberError(doubtful[0])
