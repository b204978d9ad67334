"""Prices and emission factors."""

from pipelines.base.errors import InputError
from pipelines.engine.stage import Files, stage
from pipelines.engine.step import Step
from pipelines.readers.cells.units import conversion_factor
from pipelines.tables.inputs import METERS
from pipelines.tables.prices import RATES
from pipelines.warehouse.fetch import lent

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
    for fuel, file, line in step.db.execute(_CONFLICTS).fetchall():
        step.warn(
            f"rates gives {fuel} two values for the same dates; the later one, {file} line {line}, is used"
        )
    for fuel, rate_units, unit, is_metered in step.db.execute(_UNITS).fetchall():
        if not is_metered:
            step.warn(f'rates names the fuel "{fuel}", which no meter has; check its spelling')
        elif unit is None:
            step.warn(f"the rates for {fuel} cannot be applied to meters that state no unit")
        elif unit not in rate_units:
            for rate_unit in rate_units:
                try:
                    conversion_factor(unit, rate_unit, fuel, step.settings.inputs.heat_contents)
                except InputError as error:
                    step.warn(f"the rates for {fuel} are not applied to meters in {unit}: {error}")


STAGES = (load_rates,)
