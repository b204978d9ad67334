"""Looks up the rates input by fuel, unit, day and time-of-use period."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pipelines.base.errors import InputError
from pipelines.engine.step import Step
from pipelines.readers.cells.units import conversion_factor
from prism_core.arrays import Floats, Ints, ratio

# Each row overwrites those before it: a named period beats none, then a later start, then an earlier end.
_IN_RISING_PRECEDENCE = """
    select fuel, unit, period, price, kg_co2e,
        start_date - date '1970-01-01' as start_day, end_date - date '1970-01-01' as end_day
    from rates
    order by period is not null, start_date nulls first, end_date desc nulls first, file, line
"""


class Rate(NamedTuple):
    """The price and the kilograms of CO2e of one unit. NaN is unknown."""

    price: Floats
    kg_co2e: Floats


class Rates:
    """The rates table. A stage that uses it names ``RATES`` in its lineage."""

    def __init__(self, step: Step) -> None:
        self.rows = step.query(_IN_RISING_PRECEDENCE).to_pylist()
        self.heat_contents = step.settings.inputs.heat_contents

    def periods(self, fuel: str) -> list[str]:
        """The time-of-use periods that have rates of their own."""
        return sorted({row["period"] for row in self.rows if row["fuel"] == fuel and row["period"]})

    def on_days(self, fuel: str, unit: str | None, day: Ints, period: str | None = None) -> Rate:
        """Per day number, the rate of one ``unit``. A period with none has that of other hours."""
        found = Rate(np.full(len(day), np.nan), np.full(len(day), np.nan))
        for row in self.rows:
            if row["fuel"] != fuel or row["period"] not in (None, period) or unit is None:
                continue
            with suppress(InputError):  # Loading the rates has warned of it.
                factor = conversion_factor(unit, row["unit"], fuel, self.heat_contents)
                start = -np.inf if row["start_day"] is None else row["start_day"]
                end = np.inf if row["end_day"] is None else row["end_day"]
                for name, values in found._asdict().items():
                    if row[name] is not None:
                        values[(start <= day) & (day < end)] = factor * row[name]
        return found

    def over(self, fuel: str, unit: str | None, start_day: Ints, end_day: Ints) -> Rate:
        """Per span of days, its mean rate; NaN unless every one of its days has one."""
        first = start_day.min(initial=end_day.max(initial=0))
        daily = self.on_days(fuel, unit, np.arange(first, end_day.max(initial=0)))

        def total(values: Floats) -> Floats:
            before = np.append(0.0, np.cumsum(values))
            sums: Floats = before[end_day - first] - before[start_day - first]
            return sums

        return Rate(
            *(
                ratio(total(np.nan_to_num(x)), (end_day - start_day) * (total(np.isnan(x)) == 0))
                for x in daily
            )
        )
