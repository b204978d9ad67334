"""Prices and emission factors."""

from collections.abc import Iterator

from pipelines.base.errors import InputError
from pipelines.engine.stage import Files, stage
from pipelines.engine.step import Step
from pipelines.readers.cells.units import conversion_factor
from pipelines.tables.inputs import METERS
from pipelines.tables.prices import RATES
from pipelines.warehouse.fetch import lent
from prism_core.notices import Notice, check

_WITH_EXCLUSIVE_ENDS = """
    select * replace (case when year(end_date) < 9999 then end_date + 1 end as end_date) from given
"""

_CONFLICTS = """
    select fuel, last(file order by file, line), last(line order by file, line)
    from rates
    group by fuel, unit, period, start_date, end_date
    having count(distinct price) > 1 or count(distinct kg_co2e) > 1
    order by all
"""

_UNITS = """
    select fuel, list(distinct rates.unit order by rates.unit), meters.unit, count(meters.fuel) > 0
    from rates left join (select distinct fuel, unit from meters) as meters using (fuel)
    group by all
    order by all
"""


@stage({RATES: [Files("rates"), METERS]}, group="prices")
def load_rates(step: Step) -> None:
    """Read what each fuel costs and emits."""
    files = step.find("rates")
    if step.is_current(files, step.settings.inputs):
        return
    with lent(step.db, given=step.read(files)):
        step.replace(RATES, step.query(_WITH_EXCLUSIVE_ENDS))
    step.notify(*_mistakes(step))


def _mistakes(step: Step) -> Iterator[Notice]:
    for fuel, file, line in step.db.execute(_CONFLICTS).fetchall():
        finding = f"{fuel} has two rates for the same dates, and the later one is used"
        yield check("conflicting_rates", finding, advice=f"that is {file} line {line}; remove the other")
    for fuel, rate_units, unit, is_metered in step.db.execute(_UNITS).fetchall():
        if not is_metered:
            finding = f'there are rates for the fuel "{fuel}", which no meter has'
            yield check("unknown_rate_fuel", finding, advice="check its spelling in rates")
        elif unit is None:
            finding = f"the rates for {fuel} cannot be applied to meters that state no unit"
            yield check("rates_not_applied", finding, advice="give their unit in meters")
        elif unit not in rate_units:
            for rate_unit in rate_units:
                try:
                    conversion_factor(unit, rate_unit, fuel, step.settings.inputs.heat_contents)
                except InputError as error:
                    finding = f"the rates for {fuel} are not applied to meters in {unit}"
                    yield check("rates_not_applied", finding, advice=str(error))


STAGES = (load_rates,)
