"""What an evaluation's savings are worth: for each meter and month, for each building, and as a payback."""

from typing import NamedTuple

from pipelines.engine.step import Step
from pipelines.evaluations.amounts import Amounts
from pipelines.evaluations.building_rows import ValuedEvaluation, building_rows, payback
from pipelines.evaluations.program_data import ProgramData
from pipelines.evaluations.requests import Request
from pipelines.tables.declare import Table
from pipelines.tables.rows import Row, Rows
from pipelines.tables.worth import BUILDING_SAVINGS, EVALUATION_PRICES
from prism_core.notices import Notice, check
from prism_core.savings import Evaluation


class Worth(NamedTuple):
    """An evaluation's savings in money and emissions.

    Attributes:
        amounts: Those of the meters that projects names.
        payback: The columns of ``program_savings`` that all its fuels share.
        tables: The rows of ``building_savings`` and ``evaluation_prices``.
        notices: Where a figure is empty, or rests on more than the meter's own data.
    """

    amounts: Amounts
    payback: Row
    tables: dict[Table, Rows]
    notices: list[Notice]


def value_savings(
    step: Step, request: Request, data: ProgramData, evaluation: Evaluation, other_fuels: Evaluation | None
) -> Worth:
    """``other_fuels`` evaluates the same works on the buildings' meters that projects does not name."""
    parts = [
        ValuedEvaluation(each, Amounts.of(each, data), is_enrolled=each is evaluation)
        for each in (evaluation, other_fuels)
        if each is not None
    ]
    cost = data.facts.by_meter(evaluation.joined_to).cost
    buildings = building_rows(parts, data.building_id, cost, data.rates.heat_contents)
    prices = {
        (row["fuel"], row["unit"], row["source"], row["start_date"]): row
        for part in parts[::-1]
        for row in part.amounts.prices
    }
    tables: dict[Table, Rows] = {BUILDING_SAVINGS: buildings, EVALUATION_PRICES: list(prices.values())}
    notices = [check("no_price", text) for text in parts[0].amounts.warnings]
    return Worth(parts[0].amounts, payback(buildings), tables, notices)
