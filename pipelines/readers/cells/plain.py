"""Cells without their dressing: a spreadsheet's guards and currency signs. Plain numbers need no loop."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.numbers import shows_decimal_point

CURRENCY = "[ \xa0]*(?:[A-Z]{0,2}\\$|[€£¥]|USD|EUR|GBP|CAD|AUD|NZD|CHF)[ \xa0]*"
_SAMPLE_VALUES = 1000


def plain_text(text: str) -> str:
    """Text with no invisible marks and one form of accents, out of the ="007" or '007 that guards it."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\u200b\ufeff ")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    # The apostrophe in a name such as 's-Hertogenbosch is part of it.
    return text[1:].removesuffix("'") if re.match(r"'([=+@-]|\S*\d)", text) else text


def without_currency(texts: pa.Array) -> pa.Array:
    """Sums of money without their currency's sign or code."""
    texts = pc.replace_substring_regex(texts, CURRENCY, "")
    # Once decimal points are seen, commas separate thousands, and the column needs no parsing cell by cell.
    has_points = shows_decimal_point(texts.slice(0, _SAMPLE_VALUES).to_pylist())
    return pc.replace_substring_regex(texts, r",(\d\d\d)", r"\1") if has_points else texts


def plain_numbers(values: pa.Array, is_small: bool) -> np.ndarray | None:
    """The numbers of a column that is typed, or written as a program writes it; otherwise None."""
    if pa.types.is_string(values.type):
        sample = values.slice(0, _SAMPLE_VALUES).drop_null().to_pylist()
        if not (is_small or shows_decimal_point(sample)) and pc.any(pc.match_substring(values, ".")).as_py():
            return None
        if pc.any(is_empty := pc.equal(values, "")).as_py():
            values = pc.if_else(is_empty, None, values)
    try:
        numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return np.asarray(np.where(np.isinf(numbers), np.nan, numbers) if np.isinf(numbers).any() else numbers)
