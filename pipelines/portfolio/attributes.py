"""The columns of the meters file that benchmarks use, as SQL: floor area, and those that peers share."""

import difflib
import re
from dataclasses import dataclass

from pipelines.base.errors import PrismError
from pipelines.base.quoting import identifier, literal
from pipelines.settings.portfolio import BenchmarkSettings

_SQUARE_METRES = {"ft2": 0.3048**2, "m2": 1.0}
_AREA_UNITS = {"ft2": "ft2|ft²|sqft|sf|squarefeet|squarefootage", "m2": "m2|m²|sqm|squaremet(?:re|er)s"}
_AREA_NAMES = "(?:gross|conditioned|total|building|property)?(?:floorarea|area|gfa|gia|)"


@dataclass(frozen=True)
class FloorArea:
    """SQL for a meter's floor area, null unless it is a positive number, and the unit that it is in."""

    sql: str
    unit: str | None


def floor_area(columns: list[str], settings: BenchmarkSettings) -> FloorArea:
    """A file may give some areas in square feet and others in square metres. The first column's unit wins."""
    if settings.floor_area is not None:
        names = [_column(settings.floor_area, columns, "floor_area")]
    else:
        usual = f"{_AREA_NAMES}(?:{'|'.join(_AREA_UNITS.values())})|(?:gross)?floorarea"
        names = [name for name in columns if re.fullmatch(usual, _squeezed(name))]
    if not names:
        return FloorArea("null::double", None)
    unit, areas = _area_unit(names[0]), []
    for name in names:
        if (its_unit := _area_unit(name)) == unit or {unit, its_unit} <= _SQUARE_METRES.keys():
            # Only a comma before three digits is a thousands separator; any other is a decimal comma.
            text = rf"regexp_replace({identifier(name)}::varchar, ',(\d{{3}})\b', '\1', 'g')"
            number = f"try_cast(replace({text}, ',', '.') as double)"
            factor = 1.0 if its_unit == unit else _SQUARE_METRES[its_unit] / _SQUARE_METRES[unit]
            areas.append(f"if({number} between 1e-6 and 1e12, {number} * {factor!r}::double, null)")
    return FloorArea(f"coalesce({', '.join(areas)})", unit)


def peer_labels(columns: list[str], settings: BenchmarkSettings) -> list[str]:
    """SQL for each of ``peers`` with a meter's value, such as ``use_type: office``; null with no value."""
    names = [_column(name, columns, "peers") for name in settings.peers]
    return [f"{literal(f'{name}: ')} || nullif(trim({identifier(name)}::varchar), '')" for name in names]


def _column(name: str, columns: list[str], setting: str) -> str:
    for column in columns:
        if _squeezed(column) == _squeezed(name):
            return column
    close = difflib.get_close_matches(name, columns, n=1)
    advice = f'did you mean "{close[0]}"?' if close else f"its columns are {', '.join(columns)}"
    raise PrismError(
        f'prism.toml: benchmarks.{setting} names "{name}", which the meters file lacks; {advice}'
    )


def _area_unit(name: str) -> str:
    units = (unit for unit, ending in _AREA_UNITS.items() if re.search(f"(?:{ending})$", _squeezed(name)))
    return next(units, "unit of area")


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
