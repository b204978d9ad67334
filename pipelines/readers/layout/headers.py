"""Telling which column is which, from the usual English headers."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from pipelines.base.errors import InputError
from pipelines.readers.cells.units import KILOWATTS, is_energy, known_unit
from pipelines.readers.doubts import DoubtError, each
from pipelines.readers.files.sheet import Row
from pipelines.readers.layout.synonyms import SYNONYMS
from pipelines.readers.options import FileOptions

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
DATE_LIKE = re.compile(r"\d[-/.]\d\d?[-/.]\d")
_BRACKETS = re.compile(r"[(\[](.*)[)\]]")
_NOT_AN_AMOUNT = re.compile(r"cost|charge|price|[$€£%]|usd|eur|gbp|cad|/ ?d|per ", re.I)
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
            if has_amounts and all(DATE_LIKE.search(cells[at]) for at in dates):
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
            if column == "date" and len(set(cells)) == len(cells) == 2:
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
