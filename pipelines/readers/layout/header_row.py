"""Finding a table's header among its first rows, which may also be titles, summaries and units."""

import re
from collections.abc import Sequence
from itertools import accumulate

from pipelines.readers.cells.contents import Content, content_of_cell
from pipelines.readers.cells.labels import FLOWS, label_of
from pipelines.readers.cells.units import known_unit, temperature_unit
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.files.sheet import Row
from pipelines.readers.layout import Layout
from pipelines.readers.layout.draft import Draft, TableKind
from pipelines.readers.options import FileOptions

DATE_LIKE = re.compile(r"\d[-/.]\d\d?[-/.]\d")

_UNIT_ROW_CELL = re.compile(
    r"[-\u2013$€£%]*|[(\[].*[)\]]|[dmy]{1,4}[-/.][dmy]{1,3}[-/.][dmy]{1,4}|date|days|m2", re.I
)
_ROWS_BELOW_A_SUMMARY, _TITLE_ROWS = 3, 20
_QUALIFYING = FLOWS | Word.AVERAGE | Word.PREVIOUS | Word.ASIDE | Word.MONEY | Word.PER | Word.ESTIMATED


def find_layout(head: Sequence[Row], kind: TableKind, options: FileOptions) -> Layout | None:
    """The layout under the first row that has the kind's columns; failing that, under the closest.

    A row with the usual names is preferred to one that only the kind's rules can make sense of.
    """
    layouts: dict[int, Layout] = {}
    for at, (line, cells) in enumerate(head):
        if kind.implied_header and (implied := kind.implied_header(cells)):
            return Draft(line - 1, implied, kind, FileOptions()).by_names()
        if layouts and any(map(DATE_LIKE.search, cells[:10])):
            continue
        layouts[at] = Draft(line, cells, kind, options).by_names()
        if layouts[at].is_whole and not (kind.rules and _heads_a_summary(at, head, kind, options)):
            if not (kind.rules and _has_a_block_above(at, head)):
                return _layout_under(at, head, kind, options)
            break
    for at, layout in layouts.items():
        if kind.rules and _is_worded(layout.headers) and not _is_a_title(at, head):
            layouts[at] = _layout_under(at, head, kind, options)
            if layouts[at].is_whole and not _heads_a_summary(at, head, kind, options):
                return layouts[at]
    if not layouts:
        return None
    at = min(
        layouts, key=lambda at: (len(layouts[at].missing), -len(layouts[at].positions), -len(head[at][1]))
    )
    return layouts[at] if layouts[at].missing else _layout_under(at, head, kind, options)


def _layout_under(at: int, head: Sequence[Row], kind: TableKind, options: FileOptions) -> Layout:
    """The layout if this row is the header, with any row of groups above it and of units below it."""
    line, cells = head[at]
    units: list[str] = []
    if at + 1 < len(head) and _is_unit_row(head[at + 1][1]):
        line, units = head[at + 1]
    cells = (_under_groups(at, head) if kind.rules else None) or cells
    return Draft(line, cells, kind, options, head, units).by_rules()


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


def _heads_a_summary(at: int, head: Sequence[Row], kind: TableKind, options: FileOptions) -> bool:
    """Whether a row has one row of data at most before the header of a longer table, with other columns."""
    n_data_rows = 0
    width = sum(map(bool, head[at][1]))
    for below, (_, cells) in enumerate(head[at + 1 : -_ROWS_BELOW_A_SUMMARY], start=at + 1):
        may_be_header = _is_worded(cells) and cells != head[at][1] and not _is_unit_row(cells)
        is_other = not n_data_rows or sum(map(bool, cells)) != width
        if may_be_header and is_other and _layout_under(below, head, kind, options).is_whole:
            return True
        n_data_rows += _is_row_of_data(cells)
        if n_data_rows > 1 or below > at + _TITLE_ROWS:
            break
    return False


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
