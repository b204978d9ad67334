"""Tables of meter data: which meter, how much, in what unit, and whether the row is to be trusted."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.units import KILOWATTS, canonical_fuel, canonical_unit, known_fuel, known_unit
from pipelines.readers.columns.headers import Layout, squeeze
from pipelines.readers.columns.ledger import quoted
from pipelines.readers.columns.read_checks import add_split_rows, check_growth, check_one_row_per_time
from pipelines.readers.columns.read_times import TIME_COLUMNS, read_times
from pipelines.readers.columns.table import Table
from pipelines.readers.files import stem
from pipelines.readers.schemas import Reading

LAYOUT = Layout(
    needs=(TIME_COLUMNS, ("usage", "register")),
    optional=(
        *("meter_id", "account", "serial", "year", "days", "export", "previous_register", "multiplier"),
        *("unit", "fuel", "type", "estimated", "read_type", "cancelled", "status", "note"),
    ),
)

_ESTIMATED = r"e|est\.?|estimated?( read(ing)?)?"
_ACTUAL = r"a|act\.?|actual( read(ing)?)?|c|customer( read(ing)?)?"
_CANCELLED = r"cancell?(ed|ation)?( bill)?|void(ed)?|revers(ed|al)"
_ESTIMATE_IN_PROSE = re.compile(r"(?<!not )(?<!non-)(?<!previous )\bestimated?\b", re.I)
_AMOUNT_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\W\d][\w ]*)")


def read_reads(table: Table) -> Reading:
    """Rows of any of the four shapes, from a table with the columns of `LAYOUT`."""
    fuel = table.mapped("fuel", canonical_fuel)
    if fuel is None:
        fuel = table.mapped("type", known_fuel)
    amount = _amount_column(table)
    _split_off_units(table, amount)
    meter_id = _meter_ids(table, fuel)
    unit = _units(table, amount)
    is_register = table.options.dated_values == "register" or (
        amount == "register" and "previous_register" not in table and table.options.dated_values is None
    )
    times = read_times(table, meter_id, is_register=is_register, is_delivered=_is_liquid(unit))
    usage = _usage(table, amount)
    columns: dict[str, Any] = {
        "meter_id": meter_id,
        "usage": usage,
        "unit": unit,
        "fuel": fuel,
        **times.columns,
    }
    columns |= _trust(table)
    columns |= {name: table.numbers(name) for name in table.positions if name.startswith("driver:")}
    if times.shape == "register":
        columns |= {"serial": table.text("serial"), "multiplier": _multipliers(table)}
    elif amount == "register" and "previous_register" not in table and table.options.dated_values is None:
        raise table.refuse(
            f"{quoted(table.label(amount))} could be each period's use or a cumulative reading; under "
            "[inputs] set "
            f'columns = {{ usage = {quoted(table.label(amount))} }}, or dated_values = "register"'
        )
    if times.shape != "interval":
        _set_aside_power(table, unit)
    is_open = times.is_guessed or (times.shape == "register" and table.options.dated_values is None)
    if is_open and table.ledger.keep.any():
        check_growth(table, amount, meter_id, times.starts, usage, is_register=times.shape == "register")
    reading = table.finish("reads", columns)
    check_one_row_per_time(
        table, reading.rows, is_named_by_file=isinstance(meter_id, str) and not table.options.meter_id
    )
    return add_split_rows(reading) if table.options.split_rows == "add" else reading


def _split_off_units(table: Table, amount: str) -> None:
    """Make two columns of cells such as "120 kWh"."""

    def parts(text: str) -> tuple[str, str]:
        match = _AMOUNT_WITH_UNIT.fullmatch(text)
        return (match[1], match[2]) if match and known_unit(match[2]) else (text, "")

    first_cells = table.column(amount).cells(np.arange(min(table.n_rows, 20)))
    if "unit" not in table and any(parts(cell)[1] for cell in first_cells):
        table.derive("unit", amount, lambda text: parts(text)[1])
        table.derive(amount, amount, lambda text: parts(text)[0])


def _meter_ids(table: Table, fuel: pa.Array | None) -> pa.Array | str:
    if "meter_id" in table:
        return table.text("meter_id", required=True)
    name = table.options.meter_id or stem(table.name)
    meter_id: pa.Array | str = name
    column = next((column for column in ("account", "serial") if column in table), None)
    if column and table.options.meter_id is None and not (column == "serial" and "register" in table):
        # One account may have a gas file and an electric file, so a lone account number does not name a
        # meter.
        has_amount = np.isfinite(table.lenient_numbers(_amount_column(table))) & table.ledger.keep
        n_accounts = pc.count_distinct(pc.filter(table.text(column), has_amount)).as_py()
        numbers_rows = squeeze(table.label(column)) == "id" and n_accounts == has_amount.sum()
        if n_accounts >= (1 if name.lower() == "reads" else 2) and not numbers_rows:
            meter_id = table.text(column, required=True)
            table.notes.append(f"There is no meter column; {quoted(table.label(column))} stands in for it.")
    if isinstance(meter_id, str):
        table.notes.append(f"There is no meter column; the meter is {quoted(name)} (setting: meter_id).")
    if fuel is not None and pc.count_distinct(fuel).as_py() > 1:
        table.notes.append("There are several fuels, so each meter's id ends in its fuel.")
        return pc.binary_join_element_wise(meter_id, fuel.fill_null("unknown"), "-")
    return meter_id


def _amount_column(table: Table) -> str:
    wants_register = table.options.dated_values == "register" or "register" in table.options.columns
    return "register" if "register" in table and (wants_register or "usage" not in table) else "usage"


def _units(table: Table, amount: str) -> pa.Array | str | None:
    stated = canonical_unit(table.qualifier(amount))
    default = stated or canonical_unit(table.options.unit)
    if stated:
        table.notes.append(f"The header gives the unit: {stated}.")
    units = table.mapped("unit", canonical_unit)
    if units is not None and stated and known_unit(stated):
        # Beside "Usage (kWh)", a column called Unit is more likely to hold apartment numbers.
        units = table.mapped("unit", known_unit)
        if units is not None and pc.any(pc.not_equal(units, stated)).as_py():
            raise table.refuse(
                f"{quoted(table.label(amount))} and the column {quoted(table.label('unit'))} give "
                "different units; "
                "take the wrong one out"
            )
    return default if units is None else units.fill_null(default) if default else units


def _is_liquid(unit: pa.Array | str | None) -> bool:
    units = set(unit.unique().drop_null().to_pylist()) if isinstance(unit, pa.Array) else {unit}
    return bool(units) and units <= {"gallons", "imperial_gallons", "litres"}


def _usage(table: Table, amount: str) -> np.ndarray:
    usage = table.numbers(amount, required=True)
    if amount == "register" and "previous_register" in table and table.options.dated_values != "register":
        usage = usage - table.numbers("previous_register", required=True)
        if rollover := table.options.register_rollover:
            usage = np.where(usage < 0, usage + rollover, usage)
        complaint = "is below the previous reading (if the dial rolled over, set register_rollover)"
        table.reject(usage < 0, "register_fell", amount, complaint)
        table.notes.append("Use is the difference between each row's two readings.")
        return np.asarray(np.round(usage * np.nan_to_num(_multipliers(table), nan=1.0), 9))
    if amount == "usage" and "multiplier" in table and table.options.dated_values != "register":
        table.notes.append(f"Use is taken to have {quoted(table.label('multiplier'))} in it already.")
    if amount == "usage" and "export" in table:
        table.notes.append(f"Use is net of {quoted(table.label('export'))}.")
        return np.asarray(np.round(usage - np.abs(np.nan_to_num(table.numbers("export"))), 9))
    return usage


def _multipliers(table: Table) -> np.ndarray:
    multipliers = table.numbers("multiplier")
    if "multiplier" in table:
        table.reject(multipliers <= 0, "bad_number", "multiplier", "is not a positive multiplier")
    return multipliers


def _trust(table: Table) -> dict[str, np.ndarray]:
    estimated = table.flags("estimated", yes=_ESTIMATED, no=_ACTUAL) | table.test(
        "note", _ESTIMATE_IN_PROSE.search
    )
    cancelled = table.flags("cancelled", yes=_CANCELLED)
    for column in ("read_type", "status", "type"):
        estimated |= table.test(
            column, lambda text: _ESTIMATE_IN_PROSE.search(text) or _says(_ESTIMATED, text)
        )
    for column in ("read_type", "status", "type", "note"):
        cancelled |= table.test(column, lambda text: _says(_CANCELLED, text))
    return {"estimated": estimated, "is_cancelled": cancelled}


def _says(pattern: str, text: str) -> bool:
    return re.fullmatch(pattern, text, re.I) is not None


def _set_aside_power(table: Table, unit: pa.Array | str | None) -> None:
    """A bill's kW is its peak, from which no energy follows."""
    if isinstance(unit, pa.Array):
        is_power = np.asarray(pc.is_in(unit, pa.array(list(KILOWATTS))))
        table.ledger.pass_over(is_power, "demand_rows", "hold demand and not energy")
    elif unit in KILOWATTS:
        raise table.refuse(
            f"the reads are in {unit}, which is demand; days and bills need energy, such as kWh"
        )
