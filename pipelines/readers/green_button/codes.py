"""What the numbers in a Green Button ReadingType mean, from the schema of NAESB's ESPI standard."""

from typing import NamedTuple


class Unit(NamedTuple):
    """One of our units, and the power of ten that takes a feed's values to it.

    Attributes:
        per_seconds: For a power or a flow, the time that it is stated per; 0 for an amount.
    """

    name: str
    exponent: int = 0
    per_seconds: int = 0


_VOLUMES = {
    "m3": ("42 166 167", "125 126 127"),
    "ft3": ("119 120 121", "122 123 124"),
    "gallons": ("128", "129"),
    "imperial_gallons": ("130", "131"),
    "litres": ("134 156 157", "137 138 139"),
}
UNITS = {
    "72": Unit("kWh", -3),
    "38": Unit("kWh", -3, 3600),
    "132": Unit("kBtu", -3),
    "133": Unit("kBtu", -3, 3600),
    "169": Unit("therms"),
    "31": Unit("MJ", -6),
    "45": Unit("m3", 0, 1),
    "82": Unit("litres", 0, 1),
    **{code: Unit(name) for name, (amounts, _) in _VOLUMES.items() for code in amounts.split()},
    **{code: Unit(name, 0, 3600) for name, (_, flows) in _VOLUMES.items() for code in flows.split()},
}
UNCOMPENSATED_UNITS = frozenset({"166", "121", "156"})
MONEY = "80"
COST_EXPONENT = -5

SERVICE_FUELS = {"0": "electricity", "1": "natural_gas", "2": "water"}
COMMODITY_FUELS = {
    "1": "electricity",
    "2": "electricity",
    "7": "natural_gas",
    "8": "propane",
    "9": "water",
    "10": "steam",
    "12": "hot_water",
    "13": "chilled_water",
}

# Some utilities write words where the standard has numbers.
ESTIMATED_QUALITIES = frozenset({"8", "9", "12", "estimated", "estimate"})
DOUBTED_QUALITIES = frozenset({"10", "invalid", "missing"})

CUMULATIVE_BEHAVIOURS = frozenset({"1", "2", "3", "9", "13"})
FORWARD, NET, REVERSE, BOTH_WAYS = "1", "4", "19", "20"
AVERAGE = "2"
EXTREME_QUALIFIERS = frozenset({"8", "9", "16", "17", "23", "24", "25"})
SINGLE_PHASES = frozenset({"128", "64", "32", "129", "65", "33"})
