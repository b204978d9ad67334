"""The amounts in a table of reads, each with its unit."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.contents import AMOUNT_WITH_UNIT
from pipelines.readers.cells.labels import Label, label_of
from pipelines.readers.cells.units import canonical_unit, known_unit, stated_unit
from pipelines.readers.columns.ledger import quoted
from pipelines.readers.columns.table import Table
from pipelines.readers.reads.row_labels import MOST_LABELS
from pipelines.readers.reads.titles import unit_in_titles
from pipelines.readers.vocabulary import Word

_CELLS_TO_FIND_A_UNIT, _MOST_DIGITS = 20, 15


@dataclass(frozen=True)
class Amount:
    """A column of amounts.

    Attributes:
        unit: One for the column, or one for each row.
        values: NaN where a cell is blank, and infinity where it is bad or marked invalid.
        is_usual: It has the best of the usual English headers for use.
    """

    role: str
    label: Label
    unit: pa.Array | str | None
    is_usual: bool
    values: np.ndarray


def split_off_units(table: Table) -> dict[str, pa.Array | None]:
    """Take the units out of cells such as "120 kWh". Gives them by the column's role."""
    return {role: _split_off_units(table, role) for role in table.numbered("amount")}


def amount_columns(table: Table, main: str, units_in_cells: dict[str, pa.Array | None]) -> list[Amount]:
    """Each amount column with its unit, `main` first. `with_values` reads the numbers."""
    roles = sorted(table.numbered("amount"), key=main.__ne__)
    amounts = []
    for role in roles:
        label = label_of(table.header.full_text(table.positions[role]))
        is_usual = table.positions[role] == table.positions.get("usual")
        unit = _unit(table, role, label, units_in_cells[role], is_alone=len(roles) == 1)
        amounts.append(Amount(role, label, unit, is_usual, np.empty(0)))
    return amounts


def with_values(table: Table, amount: Amount) -> Amount:
    """The column with its numbers. A row with a cell that is neither a number nor blank is set aside."""
    values = table.numbers(amount.role)
    if amount.role == f"amount:{table.positions.get('register')}" and "previous_register" in table:
        if table.options.dated_values != "register":
            values = _difference(table, amount.role, values)
    elif "multiplier" in table and "usage" in table and table.options.dated_values != "register":
        table.notes.append(f"Use is taken to have {quoted(table.label('multiplier'))} in it already.")
    if "exponent" in table:
        table.notes.append(f"Amounts are scaled by {quoted(table.label('exponent'))}.")
        values = values * 10.0 ** np.nan_to_num(table.numbers("exponent")).clip(-_MOST_DIGITS, _MOST_DIGITS)
    return replace(amount, values=values)


def multipliers(table: Table) -> np.ndarray:
    values = table.numbers("multiplier")
    if "multiplier" in table:
        table.reject(values <= 0, "bad_number", "multiplier", "is not a positive multiplier")
    return values


def units_in(unit: pa.Array | str | None) -> set[str]:
    return set(filter(None, unit.unique().to_pylist() if isinstance(unit, pa.Array) else [unit]))


def are_dials_by_label(table: Table) -> bool:
    """Whether every row's type, such as "Night Import Register (kWh)", says that it is cumulative."""
    for role in table.numbered("label"):
        labels = [label_of(text) for text in table.categories(role, MOST_LABELS)[0] if text]
        if labels and all(label.has(Word.DIAL) and label.unit for label in labels):
            return True
    return False


def _difference(table: Table, role: str, readings: np.ndarray) -> np.ndarray:
    usage = readings - table.numbers("previous_register", required=True)
    if rollover := table.options.register_rollover:
        usage = np.where(usage < 0, usage + rollover, usage)
    complaint = "is below the previous reading (if the dial rolled over, set register_rollover)"
    table.reject(usage < 0, "register_fell", role, complaint)
    table.notes.append("Use is the difference between each row's two readings.")
    return np.asarray(np.round(usage * np.nan_to_num(multipliers(table), nan=1.0), 9))


def _unit(
    table: Table, role: str, label: Label, units: pa.Array | None, *, is_alone: bool
) -> pa.Array | str | None:
    """From the cells, else a column of units, the header, the row's type, a title or the setting."""
    stated = label.unit if "label:block" not in table else None
    if stated:
        table.notes.append(f"The header gives the unit: {stated}.")
    if units is None and (is_alone or not stated):
        units = _unit_column(table, role, stated)
    if stated is None and (units is None or units.null_count):
        by_type = _units_of_types(table)
        units = by_type if units is None else units if by_type is None else pc.coalesce(units, by_type)
    default = stated
    if default is None and (not label.fuel or _has_one_fuel(table)):
        if (default := unit_in_titles(table.sheet.head(), table.header.line)) and units is None:
            table.notes.append(f"A title row gives the unit: {default}.")
        default = default or canonical_unit(table.options.unit)
    elif default is None:
        default = _unit_of_electricity(table) if label.fuel == "electricity" else None
    return default if units is None else units.fill_null(default) if default else units


def _has_one_fuel(table: Table) -> bool:
    return len({label_of(table.label(role)).fuel for role in table.numbered("amount")} - {None}) < 2


def _unit_of_electricity(table: Table) -> str | None:
    """For one of several columns that name a fuel and no unit. Watt-hours would have no decimals."""
    if table.options.unit:
        return canonical_unit(table.options.unit)
    roles = [one for one in table.numbered("amount") if label_of(table.label(one)).fuel == "electricity"]
    has_decimals = any(np.nansum(table.lenient_numbers(one) % 1) for one in roles)
    if not has_decimals:
        return None
    table.notes.append("Electricity states no unit, and is taken to be in kWh (setting: unit).")
    return "kWh"


def _unit_column(table: Table, role: str, stated: str | None) -> pa.Array | None:
    if not (stated and known_unit(stated)):
        return table.mapped("unit", lambda text: stated_unit(text) or canonical_unit(text))
    # Beside "Usage (kWh)", a column called Unit is more likely to hold apartment numbers.
    units = table.mapped("unit", known_unit)
    if units is not None and pc.any(pc.not_equal(units, stated)).as_py():
        raise table.refuse(
            f"{quoted(table.label(role))} and the column {quoted(table.label('unit'))} give different units; "
            "take the wrong one out"
        )
    return units


def _units_of_types(table: Table) -> pa.Array | None:
    for role in table.numbered("label"):
        header = label_of(table.label(role))
        if role != "label:block" and header.has(Word.PROSE | Word.ACCOUNT | Word.MONEY):
            continue
        is_type = role == "label:block" or (
            header.has(Word.TYPE | Word.CHANNEL) and not header.has(Word.RATE)
        )
        texts, codes = table.categories(role, MOST_LABELS)
        labels = [label_of(text) for text in texts]
        units = [
            label.unit if (is_type or not label.unknown) and not label.has(Word.PER) else None
            for label in labels
        ]
        if any(units):
            table.notes.append("Each row's type gives its unit.")
            return pa.array(units, pa.string()).take(codes)
    return None


def _split_off_units(table: Table, role: str) -> pa.Array | None:
    """Take the units out of cells such as "120 kWh"."""

    def pieces(text: str) -> tuple[str, str]:
        match = AMOUNT_WITH_UNIT.fullmatch(text)
        return (match[1], match[2]) if match and stated_unit(match[2]) else (text, "")

    first_cells = table.column(role).cells(np.arange(min(table.n_rows, _CELLS_TO_FIND_A_UNIT)))
    if not any(pieces(cell)[1] for cell in first_cells):
        return None
    units = table.mapped(role, lambda text: stated_unit(pieces(text)[1]))
    table.derive(role, role, lambda text: pieces(text)[0])
    return units
