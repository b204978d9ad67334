"""Columns that are kept under names of their own: drivers in reads, and attributes in a list of meters."""

from collections.abc import Sequence
from dataclasses import replace

from pipelines.readers.layout import Layout
from pipelines.readers.layout.noaa_roles import noaa_columns


def with_further_columns(layout: Layout, kind: str, drivers: Sequence[str]) -> Layout:
    """The layout with its `further` columns."""
    if kind == "reads":
        return _with_drivers(layout, drivers)
    further = noaa_columns(layout) if kind == "weather" else _attributes(layout) if kind == "meters" else {}
    return replace(layout, further=further)


def _with_drivers(layout: Layout, drivers: Sequence[str]) -> Layout:
    """A column that the settings name as a driver is not a further amount, whatever its unit."""
    further = {f"driver:{name}": at for name in drivers if (at := layout.position_of(name)) is not None}
    spare = set(further.values()) - {layout.positions.get("usage"), layout.positions.get("register")}
    positions = {
        role: at
        for role, at in layout.positions.items()
        if at not in spare
        or role.partition(":")[0] not in ("amount", "label", "mark", "substitute", "coverage")
    }
    return replace(layout, positions=positions, further=further)


def _attributes(layout: Layout) -> dict[str, int]:
    known = {
        at for role, at in layout.positions.items() if role != "account" or "meter_id" not in layout.positions
    }
    attributes: dict[str, int] = {}
    for at, cell in enumerate(layout.headers):
        if cell and at not in known:
            is_repeat = f"attribute:{cell}".casefold() in map(str.casefold, attributes)
            attributes[f"attribute:{cell} ({at + 1})" if is_repeat else f"attribute:{cell}"] = at
    return attributes
