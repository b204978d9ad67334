"""Columns that the result tables of evaluations share."""

from pipelines.tables.declare import Column, Type


def number(name: str, description: str, unit: str = "") -> Column:
    return Column(name, Type.NUMBER, description, unit, nullable=True)


def energy(name: str, description: str) -> Column:
    return number(name, description, "the meter's")


def money(name: str, description: str) -> Column:
    return number(name, description, "the currency of your prices")


def percent(name: str, description: str) -> Column:
    return number(name, description, "percent of predicted use")


def limits(column: Column) -> tuple[Column, Column, Column]:
    """The column, and the two ends of its interval."""
    return (
        column,
        number(f"{column.name}_low", f"The lower end of the interval for {column.name}.", column.unit),
        number(f"{column.name}_high", f"The upper end of the interval for {column.name}.", column.unit),
    )


def count(name: str, description: str) -> Column:
    return Column(name, Type.INTEGER, description, at_least=0)


def day(name: str, description: str) -> Column:
    return Column(name, Type.DATE, description, nullable=True)


EVALUATION = Column("evaluation", Type.TEXT, "The evaluation's name.")
FUEL = Column("fuel", Type.TEXT, "The fuel.")
CONFIDENCE = Column("confidence", Type.NUMBER, "The level of the intervals.", at_least=0, at_most=1)
VALUES = (
    money("gross_cost", "What the gross savings are worth; empty unless every day has a price."),
    money("net_cost", "What the net savings are worth."),
    number("gross_kg_co2e", "The emissions that the gross savings avoided.", "kg of CO2e"),
    number("net_kg_co2e", "The emissions that the net savings avoided.", "kg of CO2e"),
)
USE = (energy("predicted", "The predicted use."), energy("observed", "The metered use."))
PERCENTS = (percent("gross_percent", "gross as a share."), percent("net_percent", "net as a share."))
GROSS = energy("gross", "Avoided energy: predicted minus observed.")
NET = energy("net", "gross, less what the comparison group seemed to save; empty without one.")
PAYBACK = (
    money("project_cost", "What the works cost, in the buildings that have a cost and an annual_value."),
    money("annual_value", "What their savings of all fuels are worth in a normal year; net if known."),
    number("payback_years", "Simple payback: project_cost over annual_value, for all fuels together."),
)
