"""Prices each evaluation's hourly savings by time-of-use period."""

import json
from collections.abc import Iterator

import numpy as np

from pipelines.engine.step import Step
from pipelines.prices.rates import Rates
from pipelines.tables.rows import Row
from pipelines.warehouse.fetch import fetch_arrays
from prism_core.hourly.periods import first_period
from prism_core.hourly.timeline import HOURS_PER_DAY
from prism_core.notices import check

_GROUPS = """
    select distinct evaluation, fuel, unit, settings
    from program_hours join evaluations using (evaluation) order by all
"""
_HOURS = """
    select epoch(local_time)::bigint // 3600 as local_hour, gross, net
    from program_hours where evaluation = ? and fuel = ? and unit is not distinct from ?
    order by timestamp, local_time, timezone
"""


def time_of_use_rows(step: Step) -> Iterator[Row]:
    """The periods are those that the rates name for the fuel, or all if they name none.

    An hour that is in several belongs to the one that prism.toml lists first.
    """
    rates, defined = Rates(step), step.settings.periods
    groups = step.query(_GROUPS).to_pylist()
    for fuel in sorted({group["fuel"] for group in groups}):
        for named in rates.periods(fuel):
            if named not in defined:
                finding = f'hourly savings of {fuel} have no price, as the period "{named}" is not defined'
                advice = f"rates names it, so say when it is under [periods.{named}] in prism.toml"
                step.notify(check("undefined_period", finding, advice=advice))
    for group in groups:
        holidays, fuel = json.loads(group.pop("settings")).get("holidays"), group["fuel"]
        hours, priced = fetch_arrays(step.db, _HOURS, *group.values()), rates.periods(fuel)
        names = [name for name in defined if name in priced or not priced]
        place = first_period([defined[name].period for name in names], hours["local_hour"], holidays)
        for number, name in enumerate((*names, None)):
            if not (is_in := place == number).any():
                continue
            rate = np.array(
                rates.on_days(fuel, group["unit"], hours["local_hour"][is_in] // HOURS_PER_DAY, name)
            )
            price, kg_co2e = rate if set(priced) <= set(defined) else rate * np.nan
            row = group | {"period": name, "price": price.mean(), "kg_co2e": kg_co2e.mean()}
            for basis in ("gross", "net"):
                saved = hours[basis][is_in]
                row |= {
                    basis: saved.sum(),
                    f"{basis}_cost": saved @ price,
                    f"{basis}_kg_co2e": saved @ kg_co2e,
                }
            yield row
