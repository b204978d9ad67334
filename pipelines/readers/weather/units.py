"""Daily mean temperatures in F, from highs, lows and means in a unit that the file may not state."""

from dataclasses import dataclass

import numpy as np

# A little beyond the records of inhabited places. -99 is also a usual code for missing.
COLDEST_F, HOTTEST_F = -99.0, 136.0

_UNIT_NAMES = {"F": "degrees F", "C": "degrees C", "tenths_C": "tenths of a degree C", "K": "kelvin"}
# What a place with buildings sees, in each unit.
_USUAL_RANGE = {"F": (-90, 130), "C": (-68, 52), "tenths_C": (-680, 550)}
# A typical day's high is 5 to 30 F above its low, which is 30 to 170 tenths of a degree C.
_WIDEST_SWING_F, _NARROWEST_SWING_TENTHS = 45, 28
_COOLEST_SUMMER_F = 45
_DAYS_FOR_ALL_SEASONS = 300


@dataclass(frozen=True)
class UnitEvidence:
    """What a file shows of its unit.

    Attributes:
        tmax, tmin, tavg: As written; NaN where missing.
        n_days_of_year: How many days of the calendar the file has values for.
        layout: "web" for today's Climate Data Online, which writes whole F or C with a decimal; "archive" for
            NOAA's other wide layouts, which add tenths; None for a table of the user's.
        precipitation: The unit that goes with the way precipitation is written, if that tells.
    """

    tmax: np.ndarray
    tmin: np.ndarray
    tavg: np.ndarray
    n_days_of_year: int
    layout: str | None = None
    precipitation: str | None = None


def describe(unit: str) -> str:
    return _UNIT_NAMES[unit]


def to_fahrenheit(values: np.ndarray, unit: str) -> np.ndarray:
    values = values - 273.15 if unit == "K" else values
    return values if unit == "F" else values * (0.18 if unit == "tenths_C" else 1.8) + 32


def daily_mean(tmax: np.ndarray, tmin: np.ndarray, tavg: np.ndarray) -> np.ndarray:
    """(TMAX + TMIN) / 2, else TAVG; rounded so that the same day in two layouts is the same number."""
    midrange = (tmax + tmin) / 2
    return np.asarray(np.round(np.where(np.isnan(midrange), tavg, midrange), 6))


def is_kelvin(evidence: UnitEvidence) -> bool:
    """Tenths of a degree can be as large as kelvin, but they are whole numbers."""
    values = _values(evidence)
    return bool((values != np.round(values)).any() and np.mean((values > 200) & (values < 335)) > 0.99)


def plausible_units(evidence: UnitEvidence, *, allow_a_slip: bool = False) -> list[str]:
    """The units in which the values would be weather on Earth, leaving out the hundredth at each extreme."""
    values = np.sort(_values(evidence))
    if not len(values):
        return list(_USUAL_RANGE)
    n_ignored = max(len(values) // 100, int(allow_a_slip and len(values) > 2))
    low, high = values[n_ignored], values[-1 - n_ignored]
    units = [unit for unit, (least, most) in _USUAL_RANGE.items() if least <= low and high <= most]
    has_seasons = evidence.n_days_of_year >= _DAYS_FOR_ALL_SEASONS and high - low > 10
    return [unit for unit in units if not (has_seasons and unit == "F" and high < _COOLEST_SUMMER_F)]


def possible_units(evidence: UnitEvidence) -> list[str]:
    """The units that fit all the evidence. The file's unit is known if exactly one is left."""
    units = plausible_units(evidence)
    values = _values(evidence)
    if not len(values):
        return ["F"]
    if (values != np.round(values)).any():
        units = [unit for unit in units if unit != "tenths_C"]
        return ["C"] if evidence.layout and "C" in units else units

    swings = evidence.tmax - evidence.tmin
    swings = swings[np.isfinite(swings)]
    swing = np.median(swings) if len(swings) else np.nan
    distinct = np.unique(values)
    # US stations observe whole degrees F, and NOAA stores them as the nearest tenth of a degree C.
    is_from_whole_f = (np.abs(distinct - (np.round(distinct * 0.18 + 32) - 32) / 0.18) < 1).all()
    shows_tenths = (swing > _WIDEST_SWING_F and len(swings) >= 3) or (is_from_whole_f and len(distinct) >= 6)
    if "tenths_C" in units and shows_tenths:
        return ["tenths_C"]
    if evidence.precipitation in units and evidence.layout:
        return [str(evidence.precipitation)]
    rules_out_tenths = (
        evidence.layout == "web"
        or (swing < _NARROWEST_SWING_TENTHS and len(swings) >= 14)
        or evidence.n_days_of_year >= _DAYS_FOR_ALL_SEASONS
    )
    return [unit for unit in units if unit != "tenths_C"] if rules_out_tenths and len(units) > 1 else units


def _values(evidence: UnitEvidence) -> np.ndarray:
    values = np.concatenate([evidence.tmax, evidence.tmin, evidence.tavg])
    return np.asarray(values[np.isfinite(values)])
