"""What the rows above a header say about the table, and the headings that divide it into blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipelines.readers.cells.dates import shape_of_moment, split_span
from pipelines.readers.cells.labels import FLOWS, PARTS, Label, label_of
from pipelines.readers.cells.units import same_kind_factor
from pipelines.readers.columns.table import Table
from pipelines.readers.containers.sheet import Column, Row
from pipelines.readers.vocabulary import Word

_TITLE_ROWS_IN_A_BLOCK = 12
_WHEN = Word.TIME | Word.START | Word.END | Word.PERIOD | Word.MONTH


def unit_in_titles(head: Sequence[Row], header_line: int) -> str | None:
    """The unit that follows a word for "unit", beside it or below it; else the only unit that is named."""
    rows = [[cell.strip() for cell in cells] for line, cells in head if line < header_line]
    stated, mentioned = set(), set()
    for cells, below in zip(rows, [*rows[1:], []], strict=False):
        for at, cell in enumerate(cells):
            label = label_of(cell)
            if label.unknown or label.has(Word.PER | Word.MONEY | Word.ASIDE | Word.DEMAND):
                continue
            if label.has(Word.UNIT):
                stated |= {
                    label_of(text).unit for text in (cell, *cells[at + 1 : at + 2], *below[at : at + 1])
                }
            elif label.has(Word.USE | Word.VALUE) or (label.unit and len(cell) > 2):
                mentioned.add(label.unit)
    units = (stated - {None}) or (mentioned - {None})
    return units.pop() if len(units) == 1 else None


def heading_of(table: Table) -> str:
    """A title or a sheet's name that says the whole table is energy sent out; otherwise the empty text."""
    titles = [
        cell.strip() for line, cells in table.sheet.head() if line < table.header.line for cell in cells
    ]
    titles = [title for title in (*titles, table.sheet.title or "") if not label_of(title).unknown]
    labels = [label_of(title) for title in titles]
    if any(
        label.has(Word.IMPORT | Word.USE) and label.flow not in (Word.EXPORT, Word.GENERATION)
        for label in labels
    ):
        return ""
    # "Export" alone is what many programs call any download.
    outflows = (
        title
        for title, label in zip(titles, labels, strict=True)
        if label.flow in (Word.EXPORT, Word.GENERATION)
        and not any(word in title.casefold() for word in ("export", "generated", "solar"))
    )
    return next(outflows, "")


def split_into_blocks(table: Table, amount: str, when: Sequence[str]) -> None:
    """Pass over headers that are repeated down the table, and the titles above them.

    Where they differ in direction, tariff or fuel, each row gets its block's heading as `label:block`.
    """
    rows = np.flatnonzero(np.isnan(table.lenient_numbers(amount)))
    amounts = table.column(amount).cells(rows)
    worded = {text for text in set(amounts) if _names_an_amount(label_of(text)) and not text[:1].isdigit()}
    rows = rows[[text in worded for text in amounts]] if len(rows) else rows
    headings: dict[int, str] = {}
    for row, cells in zip(rows.tolist(), table.ledger.cells(rows), strict=True):
        if not any(label_of(cell).has(_WHEN) and not any(map(str.isdigit, cell)) for cell in cells):
            continue
        others = set(table.header.positions.values()) - {table.positions[amount]}
        is_same = all(_is_same_column(cells[at], table.header.cells[at]) for at in others)
        if not is_same or not _is_another_block(cells[table.positions[amount]], table.label(amount)):
            raise table.ledger.second_table(row)
        table.ledger.skip(row, "repeated_header", "the header is repeated")
        titles = list(_titles_above(table, row, amount, when))
        headings[row] = _heading(cells[table.positions[amount]], titles)
    above = [cell for line, cells in table.sheet.head() if line < table.header.line for cell in cells]
    first = _heading(table.label(amount), above[::-1])
    if len({label_of(heading) for heading in (first, *headings.values())}) > 1:
        block = np.searchsorted(list(headings), np.arange(table.n_rows), side="right")
        table.add("label:block", amount, Column(pa.array([first, *headings.values()]).take(block)).distinct())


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


def _titles_above(table: Table, header_row: int, amount: str, when: Sequence[str]) -> Iterator[str]:
    """Skip the rows between a block's header and the data before it. Gives their cells, the nearest first."""
    rows = np.arange(header_row - 1, max(header_row - 1 - _TITLE_ROWS_IN_A_BLOCK, -1), -1)
    for row, cells in zip(rows.tolist(), table.ledger.cells(rows), strict=True):
        is_dated = any(shape_of_moment(split_span(cells[table.positions[name]])[0]) for name in when)
        is_full = np.isfinite(table.lenient_numbers(amount)[row]) and sum(map(bool, cells)) > 2
        if is_dated or is_full or not table.ledger.keep[row]:
            return
        table.ledger.skip(row, "note_row", "this is a title")
        yield from cells


def _heading(header: str, titles: Sequence[str]) -> str:
    """The header of a block's amounts, with the nearest title that names a direction, tariff or fuel."""
    labels = ((title, label_of(title)) for title in titles)
    plain = (
        title
        for title, label in labels
        if not label.unknown
        and (label.has(FLOWS | Word.TIER) or label.fuel or (label.has(PARTS) and not label.has(Word.DAY)))
    )
    return header if label_of(header).flow else f"{next(plain, '')} {header}".strip()
