"""Tables in blocks, one below another, each with its own titles and header."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipelines.readers.cells.dates import shape_of_moment, split_span
from pipelines.readers.cells.labels import FLOWS, PARTS, Label, label_of
from pipelines.readers.cells.units import same_kind_factor
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.files.sheet import Cells
from pipelines.readers.layout.titles import meter_in_titles
from pipelines.readers.table import InputTable

_TITLE_ROWS_IN_A_BLOCK = 12
_WHEN = Word.TIME | Word.START | Word.END | Word.PERIOD | Word.MONTH


def split_into_blocks(table: InputTable, amount: str, when: Sequence[str]) -> None:
    """Pass over headers that are repeated down the table, and the titles above them.

    Where they differ in direction, tariff or fuel, each row gets its block's heading as `label:block`.
    Where their titles name several meters, each row gets its block's as `meter_id`.
    """
    rows = np.flatnonzero(np.isnan(table.lenient_numbers(amount)))
    if not len(rows):
        return
    amounts = table.column(amount).cells(rows)
    worded = {text for text in set(amounts) if _names_an_amount(label_of(text)) and not text[:1].isdigit()}
    rows = rows[[text in worded for text in amounts]]
    headings: dict[int, str] = {}
    above = table.layout.titles[::-1]
    meters = [meter_in_titles(above)]
    for row, cells in zip(rows.tolist(), table.row_log.cells(rows), strict=True):
        if not any(label_of(cell).has(_WHEN) and not any(map(str.isdigit, cell)) for cell in cells):
            continue
        others = set(table.layout.positions.values()) - {table.positions[amount]}
        is_same = all(_is_same_column(cells[at], table.layout.headers[at]) for at in others)
        if not is_same or not _is_another_block(cells[table.positions[amount]], table.header(amount)):
            raise table.row_log.second_table(row)
        table.row_log.skip(row, "repeated_header", "the header is repeated")
        titles = list(_titles_above(table, row, amount, when))
        headings[row] = _heading(cells[table.positions[amount]], titles)
        meters.append(meter_in_titles(titles) or meters[-1])
    if not headings:
        return
    first = _heading(table.header(amount), above)
    block = np.searchsorted(list(headings), np.arange(table.n_rows), side="right")
    if len({label_of(heading) for heading in (first, *headings.values())}) > 1:
        table.add("label:block", amount, Cells(pa.array([first, *headings.values()]).take(block)).distinct())
    if len(set(meters)) > 1 and all(meters) and "meter_id" not in table and table.options.meter_id is None:
        table.notes.append("The title of each block names its meter.")
        table.add("meter_id", amount, Cells(pa.array(meters).take(block)).distinct())


def _names_an_amount(label: Label) -> bool:
    meanings = Word.USE | Word.VALUE | Word.READ | Word.DIAL | Word.TOTAL | FLOWS | PARTS
    return bool(label.unit or label.fuel or label.has(meanings))


def _is_same_column(text: str, header: str) -> bool:
    """Whether two headers differ at most in direction, tariff or fuel."""
    one, other = label_of(text), label_of(header)
    free = FLOWS | PARTS | Word.BAND | Word.USE | Word.FILLER
    return (
        one.unit == other.unit
        and one.unknown == other.unknown
        and one.meanings & ~free == other.meanings & ~free
    )


def _is_another_block(text: str, header: str) -> bool:
    """Whether the header of some amounts can follow another in one table. The same one in MWh cannot."""
    one, other = label_of(text), label_of(header)
    is_comparable = not (one.unit and other.unit) or same_kind_factor(one.unit, other.unit) is not None
    is_restated = is_comparable and one.unit != other.unit and replace(one, unit=other.unit) == other
    return one.has(Word.DIAL | Word.READ) == other.has(Word.DIAL | Word.READ) and not is_restated


def _titles_above(
    table: InputTable, header_row: int, amount: str, when: Sequence[str]
) -> Iterator[list[str]]:
    """Skip the rows between a block's header and the data before it. Gives them, the nearest first."""
    rows = np.arange(header_row - 1, max(header_row - 1 - _TITLE_ROWS_IN_A_BLOCK, -1), -1)
    for row, cells in zip(rows.tolist(), table.row_log.cells(rows), strict=True):
        is_dated = any(shape_of_moment(split_span(cells[table.positions[name]])[0]) for name in when)
        is_full = np.isfinite(table.lenient_numbers(amount)[row]) and sum(map(bool, cells)) > 2
        if is_dated or is_full or not table.row_log.keep[row]:
            return
        table.row_log.skip(row, "note_row", "this is a title")
        yield cells


def _heading(header: str, titles: Sequence[list[str]]) -> str:
    """The header of a block's amounts, with the nearest title that names a direction, tariff or fuel."""
    labels = ((title, label_of(title)) for cells in titles for title in cells)
    plain = (
        title
        for title, label in labels
        if not label.unknown
        and (label.has(FLOWS | Word.TIER) or label.fuel or (label.has(PARTS) and not label.has(Word.DAY)))
    )
    return header if label_of(header).flow else f"{next(plain, '')} {header}".strip()
