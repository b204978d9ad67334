import pytest
from pydantic import ValidationError

from pipelines.base.errors import InputError
from pipelines.readers.cells.units import can_cool, can_heat, canonical_fuel, conversion_factor
from pipelines.readers.options import ReadOptions

OPTIONS = ReadOptions(heat_contents={"Gas": {"therms_per_ccf": 1.037}, "oil": {"kbtu_per_gallon": 138.5}})


@pytest.mark.parametrize(
    ("source", "target", "fuel", "factor"),
    [
        ("MWh", "KWH", None, 1000),
        ("therm", "kWh", None, 29.3071),
        ("kWh", "kBtu (thousand Btu)", None, 3.412142),
        ("MMBtu", "GJ", None, 1.055056),
        ("MCF", "ccf", None, 10),
        ("m³", "CCF", None, 0.3531467),
        ("gal", "Liters", None, 3.785412),
        ("MCF", "therms", "natural_gas", 10.37),
        ("MMBtu", "CCF", "natural_gas", 10 / 1.037),
        ("litres", "kBtu", "fuel_oil", 138.5 / 3.785412),
        ("Lbs", "lbs", "steam", 1),
    ],
)
def test_factors_are_the_published_ones(source, target, fuel, factor):
    assert conversion_factor(source, target, fuel, OPTIONS.heat_contents) == pytest.approx(factor, rel=1e-6)


def test_a_missing_heat_content_names_its_setting():
    with pytest.raises(InputError, match=r"therms_per_gallons under \[inputs.heat_contents.propane\]"):
        conversion_factor("gallons", "therms", "propane", OPTIONS.heat_contents)


@pytest.mark.parametrize("unit", ["MBtu", "Mcf (million cubic feet)", "kW"])
def test_a_unit_that_could_mislead_is_not_converted(unit):
    with pytest.raises(InputError, match="cannot be converted"):
        conversion_factor(unit, "therms", "natural_gas", OPTIONS.heat_contents)


@pytest.mark.parametrize(
    ("fuel", "heats", "cools"),
    [
        ("GAS", True, False),
        ("Fuel Oil (No. 2)", True, False),
        ("Chilled Water", False, True),
        ("wood", True, True),
    ],
)
def test_a_fuel_heats_cools_or_both(fuel, heats, cools):
    assert (can_heat(canonical_fuel(fuel)), can_cool(canonical_fuel(fuel))) == (heats, cools)


@pytest.mark.parametrize(
    "settings",
    [
        {"columns": {"Verbrauch": "usage"}},
        {"encoding": "rot13"},
        {"timezone": "../etc"},
        {"heat_contents": {"gas": {"ccf_per_therm": 1}}},
        {"files": {"*": {"timezone": "UTC"}}},
    ],
)
def test_a_bad_setting_is_refused_by_name(settings):
    with pytest.raises(ValidationError, match=next(iter(settings))):
        ReadOptions(**settings)
