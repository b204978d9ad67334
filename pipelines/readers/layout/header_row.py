"""Finding a table's header among its first rows, which may also be titles, summaries and units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from pipelines.readers.cells.contents import Content, content_of_cell
from pipelines.readers.cells.labels import FLOWS, label_of
from pipelines.readers.cells.units import known_unit
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.files.sheet import Row
from pipelines.readers.layout.headers import DATE_LIKE, Header, Layout, match_header, temperature_unit
from pipelines.readers.options import FileOptions

_UNIT_ROW_CELL = re.compile(
    r"[-\u2013$€£%]*|[(\[].*[)\]]|[dmy]{1,4}[-/.][dmy]{1,3}[-/.][dmy]{1,4}|date|days|m2", re.I
)
_ROWS_BELOW_A_SUMMARY, _TITLE_ROWS = 3, 20
_QUALIFYING = FLOWS | Word.AVERAGE | Word.PREVIOUS | Word.ASIDE | Word.MONEY | Word.PER | Word.ESTIMATED


def find_header(head: Sequence[Row], layout: Layout, options: FileOptions) -> Header | None:
    """The first row that has the layout's columns; failing that the closest, with what is `missing`."""
    if not head:
        return None
    headers: dict[int, Header] = {}
    for at, (line, cells) in enumerate(head):
        if layout.implied_header and (implied := layout.implied_header(cells)):
            return match_header(line - 1, implied, layout, FileOptions())
        if headers and _is_data(cells):
            continue
        header = headers[at] = match_header(line, cells, layout, options)
        if _is_whole(header) and not (layout.understand and _heads_a_summary(at, head, layout, options)):
            if not (layout.understand and _has_a_block_above(at, head)):
                return _completed(header, at, head, layout, options)
            break
    for at, header in headers.items():
        if layout.understand and _is_worded(header.cells) and not _is_a_title(at, head):
            headers[at] = _completed(header, at, head, layout, options)
            if _is_whole(headers[at]) and not _heads_a_summary(at, head, layout, options):
                return headers[at]
    at = min(
        headers, key=lambda at: (len(headers[at].missing), -len(headers[at].positions), -len(head[at][1]))
    )
    return (
        headers[at]
        if headers[at].missing
        else _completed(match_header(*head[at], layout, options), at, head, layout, options)
    )


def _is_whole(header: Header) -> bool:
    # One known word may be a title, such as "Meter: 12". Two are a header.
    return not header.missing and len(set(header.positions.values())) > 1


def _completed(header: Header, at: int, head: Sequence[Row], layout: Layout, options: FileOptions) -> Header:
    if layout.understand and (cells := _under_groups(at, head)):
        header = match_header(header.line, cells, layout, options)
    if at + 1 < len(head) and _is_unit_row(head[at + 1][1]):
        header = _with_unit_row(header, *head[at + 1])
    return layout.understand(header, head, options) if layout.understand else header


def _under_groups(at: int, head: Sequence[Row]) -> list[str] | None:
    """A header with the words of the row above, where its cells repeat or those words change their sense."""
    if not at:
        return None
    cells = [cell.strip() for cell in head[at][1]]
    above = [*(cell.strip() for cell in head[at - 1][1]), *[""] * len(cells)][: len(cells)]
    groups = list(accumulate(above, _or_previous))
    # A title begins in the first column, and is narrower than the table.
    is_upper_half = head[at - 1][0] + 1 == head[at][0] and len(cells) > 2 and not any(above[:2])
    is_upper_half |= _is_worded(above) and len(cells) > 2 and (not above[0] or all(above))
    joined = []
    for own, group, cell in zip(above, groups, cells, strict=True):
        label = label_of(group)
        is_changed = is_upper_half and label.has(_QUALIFYING) and not label.unknown
        is_changed &= bool(own) or not label_of(cell).has(Word.USE | Word.TIME | FLOWS)
        is_repeat = cells.count(cell) > 1 and _is_worded(above)
        joined.append(f"{group} {cell}".strip() if cell and (is_changed or is_repeat) else cell)
    return None if joined == cells else joined


def _or_previous(previous: str, cell: str) -> str:
    return cell or previous


def _has_a_block_above(at: int, head: Sequence[Row]) -> bool:
    """Whether a header of the same width, in other words, comes first and has data of its own."""
    alike = [cells for _, cells in head[:at] if len(cells) == len(head[at][1]) and sum(map(bool, cells)) > 1]
    dated = [cells for cells in alike if _is_row_of_data(cells) and any(map(_is_date_or_year, cells))]
    return len(dated) > 1 and any(map(_is_worded, alike))


def _is_date_or_year(cell: str) -> bool:
    return content_of_cell(cell) in (Content.DATE, Content.SPAN) or bool(re.fullmatch(r"(19|20)\d\d", cell))


def _is_a_title(at: int, head: Sequence[Row]) -> bool:
    """Whether another row of as many words comes before any row of data, and so has the better claim."""
    width = sum(map(bool, head[at][1]))
    for _, cells in head[at + 1 : at + _TITLE_ROWS]:
        n_filled = sum(map(bool, cells))
        if _is_worded(cells) and not _is_unit_row(cells) and n_filled >= width and cells != head[at][1]:
            return True
        if _is_row_of_data(cells):
            break
    return False


def _is_row_of_data(cells: list[str]) -> bool:
    """It has a number, and is not a title such as "Account, 123"."""
    contents = [content_of_cell(cell.strip()) for cell in cells if cell.strip()]
    return Content.NUMBER in contents and (len(contents) > 2 or Content.TEXT not in contents)


def _heads_a_summary(at: int, head: Sequence[Row], layout: Layout, options: FileOptions) -> bool:
    """Whether a row has one row of data at most before the header of a longer table, with other columns."""
    n_data_rows = 0
    width = sum(map(bool, head[at][1]))
    for below, (line, cells) in enumerate(head[at + 1 : -_ROWS_BELOW_A_SUMMARY], start=at + 1):
        if _is_worded(cells) and (not n_data_rows or sum(map(bool, cells)) != width):
            header = _completed(match_header(line, cells, layout, options), below, head, layout, options)
            if _is_whole(header) and cells != head[at][1] and not _is_unit_row(cells):
                return True
        n_data_rows += _is_row_of_data(cells)
        if n_data_rows > 1 or below > at + _TITLE_ROWS:
            break
    return False


def _is_data(cells: list[str]) -> bool:
    return any(DATE_LIKE.search(cell) for cell in cells[:10])


def _is_worded(cells: list[str]) -> bool:
    """Whether a row could be a header: it has several cells, and none is a number, a date or a time."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) > 1 and all(content_of_cell(cell) in (Content.TEXT, Content.UNIT) for cell in filled)


def _is_unit_row(cells: list[str]) -> bool:
    cells = [cell.strip() for cell in cells]
    # Under an id there is no unit, which tells this row from that of a meter called "gal".
    if len(cells) < 2 or not any(_UNIT_ROW_CELL.fullmatch(cell) for cell in cells[:2]):
        return False
    return all(_UNIT_ROW_CELL.fullmatch(cell) or known_unit(cell) or temperature_unit(cell) for cell in cells)


def _with_unit_row(header: Header, line: int, units: list[str]) -> Header:
    qualifiers = dict(header.qualifiers)
    for column, position in header.positions.items():
        if position < len(units) and (unit := units[position].strip(" ()[]-\u2013")):
            qualifiers[column] = qualifiers[column] or unit
    return replace(header, line=line, qualifiers=qualifiers, units=units)
