"""Putting meters that are in different units side by side."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

import pyarrow as pa

from pipelines.base.errors import InputError
from pipelines.readers.cells.units import conversion_factor
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table

HeatContents: TypeAlias = Mapping[str, Mapping[str, float]]

_COMMON_UNITS = ("kWh", "m3")
_ROUGH_KWH_PER_M3 = {"natural_gas": 10.7, "fuel_oil": 10_700.0, "propane": 7_100.0}
"""Used only to put alerts in order when no heat content is set. No figure that is shown rests on them."""


def common_units(db: Connection, heat_contents: HeatContents) -> pa.Table:
    """One row per fuel and unit of ``meters``.

    ``factor`` converts to ``common_unit``, which is kWh where the unit or the fuel's heat content allows.
    ``rough_kwh`` is about the energy in one unit, or 1 if nothing is known of it.
    """
    pairs = fetch_table(db, "select distinct fuel, unit from meters")
    rows = [row | _converted(row["fuel"], row["unit"], heat_contents) for row in pairs.to_pylist()]
    added: Sequence[tuple[str, pa.DataType]] = (
        ("common_unit", pa.string()),
        ("factor", pa.float64()),
        ("rough_kwh", pa.float64()),
    )
    return pa.Table.from_pylist(rows, pa.schema([*pairs.schema, *added]))


def _converted(fuel: str, unit: str | None, heat_contents: HeatContents) -> dict[str, object]:
    for common in _COMMON_UNITS if unit else ():
        with suppress(InputError):
            factor = conversion_factor(unit or "", common, fuel, heat_contents)
            rough_kwh = factor if common == "kWh" else factor * _ROUGH_KWH_PER_M3.get(fuel, 1.0)
            return {"common_unit": common, "factor": factor, "rough_kwh": rough_kwh}
    return {"common_unit": unit or "no unit", "factor": 1.0, "rough_kwh": 1.0}
