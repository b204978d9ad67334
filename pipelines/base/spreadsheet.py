"""Writing CSV in which users' text is never run as a formula when it is opened in a spreadsheet."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import TextIO

import pyarrow as pa
import pyarrow.compute as pc

FORMULA_START = re.compile(r"\s*[=+@-]|[\t\r]")
PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?")
NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_csv(
    names: Sequence[str],
    batches: Iterable[pa.RecordBatch],
    stream: TextIO,
    *,
    verbatim: bool,
    quote_all_text: bool = False,
    digits: int | None = None,
) -> None:
    """Write one batch at a time, and numbers with every digit unless ``digits`` asks for fewer.

    Unless ``verbatim``, text that a spreadsheet would take for a formula gains a leading apostrophe.
    """

    def text_cell(text: str) -> str:
        if not verbatim and FORMULA_START.match(text) and not PLAIN_NUMBER.fullmatch(text):
            text = "'" + text
        return '"' + text.replace('"', '""') + '"' if quote_all_text or NEEDS_QUOTES.search(text) else text

    stream.write(",".join(map(text_cell, names)) + "\n")
    for batch in batches:
        cells = [_cells(column, text_cell, digits).fill_null("") for column in batch.columns]
        lines = pc.binary_join_element_wise(*cells, ",").to_pylist()
        # A row of one empty cell would otherwise be a blank line, which readers skip.
        stream.writelines((line or '""') + "\n" for line in lines)


def _cells(column: pa.Array, text_cell: Callable[[str], str], digits: int | None) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type in (pa.string(), pa.large_string()):
        coded = column.dictionary_encode()
        return pa.array(map(text_cell, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)
    if digits and pa.types.is_floating(column.type):
        return pa.array([None if n is None else f"{n:.{digits}g}" for n in column.to_pylist()], pa.string())
    return column.cast(pa.string())
