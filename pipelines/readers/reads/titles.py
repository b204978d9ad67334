"""What the rows above a header say about the table, and the headings that divide it into blocks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipelines.readers.cells.dates import shape_of_moment, split_span
from pipelines.readers.cells.labels import FLOWS, PARTS, Label, label_of, scale_in, split_scale
from pipelines.readers.cells.numbers import is_number
from pipelines.readers.cells.units import same_kind_factor
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.files.sheet import Column, Row
from pipelines.readers.layout.headers import squeeze
from pipelines.readers.layout.synonyms import SYNONYMS
from pipelines.readers.row_account import quoted
from pipelines.readers.table import Table

_TITLE_ROWS_IN_A_BLOCK = _FOOTNOTE_ROWS = 12
_ABOUT_ALL_VALUES = re.compile(
    r"\b(values|figures|data|readings|reads|amounts|numbers|usage|werte|angaben|valeurs|waarden|valores|valori)"
    r"\b( \w+){0,3} (are|is|in|en|represents?|shows?)\b(?P<rest>[^.;]*)",
    re.I,
)
_NAMED = re.compile(r"([^\d:]+?) ?[:#] ?(\S.*)|([^\d]+?) (\S*\d\S*)")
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


def measure_in_notes(table: Table, amount: str) -> tuple[str, float, str | None] | None:
    """A title or footnote that gives the unit or scale of all values; with that scale and unit."""
    last = np.arange(max(table.n_rows - _FOOTNOTE_ROWS, 0), table.n_rows)
    last = last[np.isnan(table.lenient_numbers(amount)[last])]
    for cells in (*_title_rows(table), *table.ledger.cells(last)):
        sentence = " ".join(filter(None, cells))
        if sum(map(bool, cells)) > 2 or not (found := _ABOUT_ALL_VALUES.search(sentence)):
            continue
        label, subject = label_of(found["rest"]), label_of(sentence[: found.start("rest")])
        is_of_other = subject.has(Word.DEMAND | Word.ASIDE | Word.MONEY | PARTS) or label.has(Word.MONEY)
        # "Usage is in kWh and demand in kW" and "Usage is billed above 50 kW" do not speak for all values.
        has_more = re.search(r"\band\b|(?<![\d,])[2-9]\d* ?k", found["rest"], re.I)
        scale, unit = split_scale(label.unit) if label.unit else (scale_in(found["rest"]), None)
        if not is_of_other and not has_more and (unit or scale != 1):
            return sentence, scale, unit
    return None


def title_cells(table: Table) -> list[str]:
    """The text above the header."""
    return [cell.strip() for cells in _title_rows(table) for cell in cells]


def _title_rows(table: Table) -> list[list[str]]:
    return [cells for line, cells in table.sheet.head() if line < table.header.line]


def multiplier_in_titles(table: Table) -> float | None:
    """The number in a title such as "Meter multiplier: 40"."""
    for name, value in _named_values(table):
        if squeeze(name) in SYNONYMS["multiplier"] and re.fullmatch(r"[1-9]\d*([.,]\d\d?|[.,]0{4,})?", value):
            return float(value.replace(",", "."))
        if squeeze(name) in SYNONYMS["multiplier"] and is_number(value):
            raise table.refuse(f"the multiplier {quoted(value)} is unclear; give it a column of its own")
    return None


def _named_values(table: Table) -> Iterator[tuple[str, str]]:
    """Each cell above the header, with what follows it: after its colon, to its right, and below it."""
    rows = [[cell.strip() for cell in cells] for cells in _title_rows(table)]
    for cells, below in zip(rows, [*rows[1:], []], strict=False):
        for at, cell in enumerate(cells):
            name, _, own = cell.partition(":")
            following = [own.strip()] if own.strip() else [*cells[at + 1 : at + 2], *below[at : at + 1]]
            yield from ((name, value) for value in following if name and value)


def heading_of(table: Table) -> str:
    """A title or a sheet's name that says the whole table is energy sent out; otherwise the empty text."""
    channels = {
        label_of(value).flow: value
        for name, value in _named_values(table)
        if label_of(name).has(Word.CHANNEL) and not label_of(name).unknown and not label_of(value).unknown
    }
    if Word.IMPORT not in channels and (named := channels.get(Word.EXPORT) or channels.get(Word.GENERATION)):
        return named
    titles = title_cells(table)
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
    Where their titles name several meters, each row gets its block's as `meter_id`.
    """
    rows = np.flatnonzero(np.isnan(table.lenient_numbers(amount)))
    if not len(rows):
        return
    amounts = table.column(amount).cells(rows)
    worded = {text for text in set(amounts) if _names_an_amount(label_of(text)) and not text[:1].isdigit()}
    rows = rows[[text in worded for text in amounts]]
    headings: dict[int, str] = {}
    above = _title_rows(table)[::-1]
    meters = [_meter_in(above)]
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
        meters.append(_meter_in(titles) or meters[-1])
    if not headings:
        return
    first = _heading(table.label(amount), above)
    block = np.searchsorted(list(headings), np.arange(table.n_rows), side="right")
    if len({label_of(heading) for heading in (first, *headings.values())}) > 1:
        table.add("label:block", amount, Column(pa.array([first, *headings.values()]).take(block)).distinct())
    if len(set(meters)) > 1 and all(meters) and "meter_id" not in table and table.options.meter_id is None:
        table.notes.append("The title of each block names its meter.")
        table.add("meter_id", amount, Column(pa.array(meters).take(block)).distinct())


def _meter_in(titles: Sequence[list[str]]) -> str | None:
    """The id in a title such as "Meter: 12" or "Meter number,12"; failing that, an account's."""
    found: dict[bool, str] = {}
    for cells in titles:
        filled = [cell.strip() for cell in cells if cell.strip()]
        if len(filled) == 1 and (named := _NAMED.fullmatch(filled[0])):
            filled = [text for text in named.groups() if text]
        label = label_of(filled[0] if len(filled) == 2 else "")
        is_only_id = not label.unknown and not label.has(~(Word.METER | Word.ACCOUNT | Word.ID | Word.FILLER))
        if is_only_id and label.has(Word.METER | Word.ACCOUNT):
            found.setdefault(label.has(Word.METER), filled[1])
    return found.get(True) or found.get(False)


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


def _titles_above(table: Table, header_row: int, amount: str, when: Sequence[str]) -> Iterator[list[str]]:
    """Skip the rows between a block's header and the data before it. Gives them, the nearest first."""
    rows = np.arange(header_row - 1, max(header_row - 1 - _TITLE_ROWS_IN_A_BLOCK, -1), -1)
    for row, cells in zip(rows.tolist(), table.ledger.cells(rows), strict=True):
        is_dated = any(shape_of_moment(split_span(cells[table.positions[name]])[0]) for name in when)
        is_full = np.isfinite(table.lenient_numbers(amount)[row]) and sum(map(bool, cells)) > 2
        if is_dated or is_full or not table.ledger.keep[row]:
            return
        table.ledger.skip(row, "note_row", "this is a title")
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
