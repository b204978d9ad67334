"""Finding a table's header among its first rows, and telling which column is which."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate

from pipelines.base.errors import InputError
from pipelines.readers.cells.contents import Content, content_of_cell
from pipelines.readers.cells.units import KILOWATTS, is_energy, known_unit
from pipelines.readers.containers.sheet import Row
from pipelines.readers.doubts import DoubtError, each
from pipelines.readers.options import FileOptions
from pipelines.readers.synonyms import SYNONYMS

_QUANTITIES = frozenset(
    {"usage", "export", "register", "previous_register", "load_kw", "adjustment", "claimed_savings"}
)
_TEMPERATURES = frozenset({"temp", "tmax", "tmin"})
_MOMENTS = frozenset({"start", "end", "date", "time", "end_time"})
# Where these tie, either will do.
_MINOR = frozenset({"account", "id", "type", "note", "status", "read_type", "month", "year", "period"})
# Where these tie, neither is read: the table is of use without them.
_DISPENSABLE = frozenset({"measure", "claimed_savings", "cost"})
_TEMPERATURE_UNITS = {
    prefix + spelling: unit
    for unit, spellings in {"F": ("f", "fahrenheit"), "C": ("c", "celsius")}.items()
    for spelling in spellings
    for prefix in ("", "deg", "degrees", "o")
}
_DATE_LIKE = re.compile(r"\d[-/.]\d\d?[-/.]\d")
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")
_NOT_AN_AMOUNT = re.compile(r"cost|charge|price|[$€£%]|usd|eur|gbp|cad|/ ?d|per ", re.I)
_UNIT_ROW_CELL = re.compile(
    r"[-\u2013$€£%]*|[(\[].*[)\]]|[dmy]{1,4}[-/.][dmy]{1,3}[-/.][dmy]{1,4}|date|days|m2", re.I
)
# Words that, with a unit beside them, name an amount: "Billed therms", "Gas (CCF)", "kWh".
_BARE_NAMES = (
    "",
    "total",
    "billed",
    "net",
    "average",
    "avg",
    "gas",
    "naturalgas",
    "electric",
    "electricity",
    "oil",
)
_BARE_UNIT_TIER, _LAST_TIER = 1.5, 9
_LONGEST_HEADER = 80
_ROWS_BELOW_A_SUMMARY, _TITLE_ROWS = 3, 20
_COLUMNS_BY_NAME: dict[str, dict[str, float]] = {
    name: {column: tiers[name] for column, tiers in SYNONYMS.items() if name in tiers}
    for names in SYNONYMS.values()
    for name in names
}


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of table may have.

    Attributes:
        needs: Groups of columns. A header has at least one of each group.
        implied_header: For tables that come without a header: the header that a row implies, if any.
        understand: Gives roles to the columns that no usual header names, from the file's first rows.
    """

    needs: tuple[tuple[str, ...], ...]
    optional: tuple[str, ...] = ()
    implied_header: Callable[[list[str]], list[str] | None] | None = None
    understand: Callable[["Header", Sequence[Row], FileOptions], "Header"] | None = None

    @property
    def columns(self) -> list[str]:
        return [*(column for group in self.needs for column in group), *self.optional]


@dataclass(frozen=True)
class Header:
    """A row, understood as a header.

    Attributes:
        line: The last line before the data.
        positions: Where each of our columns is.
        qualifiers: What a header says beside the column's name, such as its unit.
        ties: The other headers that fit a column equally well.
        units: The row of units under the header, if there is one.
        is_usual: Every column that is needed has one of the usual English headers, or is named in a setting.
    """

    line: int
    cells: list[str]
    positions: dict[str, int]
    qualifiers: dict[str, str]
    ties: dict[str, list[str]]
    missing: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    is_usual: bool = True

    def full_text(self, at: int) -> str:
        """A header with what the row of units adds to it."""
        unit = self.units[at].strip(" ()[]-\u2013") if at < len(self.units) else ""
        return f"{self.cells[at]} ({unit})" if unit else self.cells[at]

    def position_of(self, name: str) -> int | None:
        """Where the header `name` is, whatever its case and spacing, and with or without its unit."""
        for spell in (str.strip, squeeze, lambda cell: squeeze(_BRACKETS.sub("", cell))):
            for position, cell in enumerate(self.cells):
                if spell(cell) and spell(cell) in (name, squeeze(name)):
                    return position
        return None

    def check_above(self, name: str, head: Sequence[Row]) -> None:
        """Refuse to pass over rows of data as if they were a title."""
        dates = [at for column, at in self.positions.items() if column in {*_MOMENTS, "period"}]
        amounts = [at for column, at in self.positions.items() if column in _QUANTITIES | _TEMPERATURES]
        for line, cells in head:
            if line >= self.line or not dates or not amounts or len(cells) <= max(dates + amounts):
                continue
            has_amounts = all(re.fullmatch(r"-?[\d., ]+", cells[at]) for at in amounts)
            if has_amounts and all(_DATE_LIKE.search(cells[at]) for at in dates):
                raise InputError(
                    f"{name} line {line}: this looks like data, but the header is below it on line "
                    f"{self.line}; "
                    "move the header to the top"
                )

    def check_ties(self, name: str) -> None:
        for column, cells in self.ties.items():
            listed = " and ".join(f'"{cell}"' for cell in cells)
            cause = f"{name} line {self.line}: {listed} could each be the {column} column"
            choices = each(
                "columns", *({column: cell} for cell in dict.fromkeys(cells) if cells.count(cell) == 1)
            )
            if column == "date" and len(cells) == 2:
                choices.insert(0, {"columns": dict(zip(("start", "end"), cells, strict=True))})
            raise DoubtError(cause, choices, "rename one")


def squeeze(text: str) -> str:
    """Text without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold().replace("#", "number"))


def fits_usage(header: str) -> bool:
    """Whether a header is one of the usual English ones for use."""
    return "usage" in _fits(header)


def temperature_unit(text: str) -> str | None:
    """F or C, from any of their spellings."""
    return _TEMPERATURE_UNITS.get(squeeze(text))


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
    """A header whose cells repeat, with the words that the row above puts over each group of them."""
    cells = [cell.strip() for cell in head[at][1]]
    repeated = [place for place, cell in enumerate(cells) if cell and cells.count(cell) > 1]
    if not repeated or not at or not _is_worded(head[at - 1][1]):
        return None
    above = [*(cell.strip() for cell in head[at - 1][1]), *[""] * len(cells)]
    groups = list(accumulate(above, _or_previous))
    return [
        f"{groups[place]} {cell}".strip() if place in repeated else cell for place, cell in enumerate(cells)
    ]


def _or_previous(previous: str, cell: str) -> str:
    return cell or previous


def _has_a_block_above(at: int, head: Sequence[Row]) -> bool:
    """Whether a header of the same width, in other words, comes first and has data of its own."""
    alike = [cells for _, cells in head[:at] if len(cells) == len(head[at][1]) and sum(map(bool, cells)) > 1]
    dated = [
        cells
        for cells in alike
        if _is_row_of_data(cells)
        and any(content_of_cell(cell) in (Content.DATE, Content.SPAN) for cell in cells)
    ]
    return len(dated) > 1 and any(map(_is_worded, alike))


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


def match_header(line: int, cells: list[str], layout: Layout, options: FileOptions) -> Header:
    """Give each of the layout's columns the cell that fits it best."""
    cells = [" ".join(cell.replace("\ufeff", "").split()) for cell in cells]
    header = Header(line, cells, {}, {}, {})
    for column in layout.columns:
        theirs = options.columns.get(column, ())
        for name in [theirs] if isinstance(theirs, str) else theirs:
            if column not in header.positions and (position := header.position_of(name)) is not None:
                header.positions[column] = position
                fit = _fits(cells[position]).get(column)
                header.qualifiers[column] = fit[2] if fit else _qualifier_of_unknown(cells[position], column)
    candidates = [(at, fits) for at, cell in enumerate(cells) if (fits := _fits(cell))]
    # An account stands in for a meter only when nothing else does.
    fitting = {column for _, fits in candidates for column in fits}
    for column in sorted(filter(fitting.__contains__, layout.columns), key="account".__eq__):
        if column in header.positions or (
            column == "account" and "meter_id" in header.positions and not layout.understand
        ):
            continue
        taken = header.positions.values()
        if best := _best(
            [(fits[column], at) for at, fits in candidates if column in fits and at not in taken]
        ):
            (_, _, header.qualifiers[column]), header.positions[column] = best[0]
            is_in_two_units = {temperature_unit(fit[2]) for fit, _ in best} == {"F", "C"} and len(best) == 2
            if len(best) > 1 and column in _DISPENSABLE:
                del header.positions[column]
            elif len(best) > 1 and column not in _MINOR and not is_in_two_units:
                header.ties[column] = [cells[at] for _, at in best]
    missing = [group[0] for group in layout.needs if header.positions.keys().isdisjoint(group)]
    return replace(header, missing=missing)


_Fit = tuple[float, str, str]
"""How well a header fits a column (0 is best), the name that it uses, and its qualifier."""


def _best(fits: list[tuple[_Fit, int]]) -> list[tuple[_Fit, int]]:
    best = [(fit, at) for fit, at in fits if fit[0] == min(fit[0] for fit, _ in fits)]
    # Of "Usage (CCF)" and "Usage (therms)", the energy has the utility's own heat content in it.
    energies = [(fit, at) for fit, at in best if is_energy(known_unit(fit[2]))]
    return energies if energies and len({fit[1] for fit, _ in best}) == 1 else best


@lru_cache(maxsize=1 << 12)
def _fits(cell: str) -> dict[str, _Fit]:
    """The columns that a header could name."""
    if not cell or cell[0].isdigit() or len(cell) > _LONGEST_HEADER or re.search(r"[0-9]{4}", cell):
        return {}
    bracket = _BRACKETS.search(cell)
    key, qualifier = squeeze(_BRACKETS.sub("", cell)), bracket[1].strip() if bracket else ""
    fits: dict[str, _Fit] = {
        column: (tier, key, qualifier) for column, tier in _tiers(key, qualifier).items()
    }
    # A unit may also come before or after the name, as in "kWh used" and "temp_f".
    for cut in range(len(key) + 1):
        for name, unit in ((key[:cut], key[cut:]), (key[cut:], key[:cut])):
            for column, tier in _tiers(name, unit).items():
                if column not in fits and _is_unit_of(unit, column):
                    fits[column] = tier, name, unit
    is_money_or_rate = _NOT_AN_AMOUNT.search(cell)
    return {column: fit for column, fit in fits.items() if not (is_money_or_rate and column in _QUANTITIES)}


def _tiers(name: str, qualifier: str) -> dict[str, float]:
    tiers = dict(_COLUMNS_BY_NAME.get(name, {}))
    if name in _BARE_NAMES and (unit := known_unit(qualifier)):
        if unit in KILOWATTS:
            tiers |= {"load_kw": _BARE_UNIT_TIER} | ({} if name else {"usage": _LAST_TIER})
        elif not name.startswith("av"):
            tiers["usage"] = _BARE_UNIT_TIER
    return tiers


def _is_unit_of(text: str, column: str) -> bool:
    if column in _MOMENTS:
        return text in ("utc", "gmt", "local")
    if column in _TEMPERATURES:
        return text in _TEMPERATURE_UNITS
    return column in _QUANTITIES and known_unit(text) is not None


def _qualifier_of_unknown(cell: str, column: str) -> str:
    if bracket := _BRACKETS.search(cell):
        return bracket[1].strip()
    last_word = squeeze(re.split(r"[\s_]", cell)[-1])
    return last_word if _is_unit_of(last_word, column) else ""


def _is_data(cells: list[str]) -> bool:
    return any(_DATE_LIKE.search(cell) for cell in cells[:10])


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
