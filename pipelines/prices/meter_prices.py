"""What one unit is worth to a meter over some dates: by the rates input, or else by its own bills."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pipelines.engine.step import Step
from pipelines.prices.rates import Rates
from pipelines.tables.inputs import METERS, READS
from pipelines.tables.prices import RATES
from pipelines.warehouse.fetch import fetch_arrays, lent
from prism_core.arrays import Bools, Floats, Ints, ratio

PRICE_TABLES = (RATES, METERS, READS)
"""What prices are looked up in, for the lineage of the stages that use them."""

_MIN_BILLS = 6
_MAX_MISS = 0.03
"""A fixed charge is believed if it and one price explain the bills to within this share of the mean bill."""

_KINDS = """
    select fuel, unit, list(place)
    from wanted join bare_meters using (meter_id) group by all
"""

_BILLS = """
    select place, count(usage) as n, sum(cost) as cost, sum(usage) as usage,
        sum(days * days)::double as dd, sum(days * usage) as du, sum(usage * usage) as uu,
        sum(days * cost) as dc, sum(usage * cost) as uc, sum(cost * cost) as cc
    from wanted join (select meter_id, end_date - date '1970-01-01' as read_end, days, usage, cost from reads
        where cost is not null and usage > 0) using (meter_id)
    where read_end > start_day and read_end - days < end_day
    group by place
"""


class Prices(NamedTuple):
    """Per row asked for: the price and the kilograms of CO2e of one of the meter's units. NaN is unknown."""

    price: Floats
    kg_co2e: Floats
    is_billed: Bools


def meter_prices(step: Step, meter_id: pa.Array, start_day: Ints, end_day: Ints) -> Prices:
    """Each meter's rate over its dates. Where rates has no price, the year of bills that ends then gives one.

    A meter may recur. Days are numbered from 1970, and ``end_day`` is the day after the last.
    """
    rates, (price, kg_co2e) = Rates(step), np.full((2, len(meter_id)), np.nan)
    with lent(step.db, wanted=pa.table({"meter_id": meter_id, "place": np.arange(len(meter_id))})):
        for fuel, unit, rows in step.db.execute(_KINDS).fetchall() if rates.rows else ():
            price[rows], kg_co2e[rows] = rates.over(fuel, unit, start_day[rows], end_day[rows])
    is_unpriced = np.isnan(price)
    opening = np.minimum(start_day, end_day - 365)
    price[is_unpriced] = billed_prices(
        step, meter_id.filter(is_unpriced), opening[is_unpriced], end_day[is_unpriced]
    )
    return Prices(price, kg_co2e, is_unpriced & np.isfinite(price))


def billed_prices(step: Step, meter_id: pa.Array, start_day: Ints, end_day: Ints) -> Floats:
    """Per row, the price of one unit on the meter's bills over those dates; NaN if none has a cost.

    Using less does not save a fixed charge, so where the bills show one it is taken out first.
    """
    wanted = {"meter_id": meter_id, "start_day": start_day, "end_day": end_day}
    with lent(step.db, wanted=pa.table(wanted | {"place": np.arange(len(meter_id))})):
        sums = fetch_arrays(step.db, _BILLS)
    dd, du, uu, dc, uc, cc = (sums[name] for name in ("dd", "du", "uu", "dc", "uc", "cc"))
    # Least squares of cost on days and use. With use in step with days, the two cannot be told apart.
    determinant = np.where(dd * uu - du**2 > 0.01 * dd * uu, dd * uu - du**2, 0.0)
    per_day, per_unit = ratio(uu * dc - du * uc, determinant), ratio(dd * uc - du * dc, determinant)
    miss = np.sqrt(np.maximum(cc - per_day * dc - per_unit * uc, 0.0) / sums["n"])
    has_fixed_charge = (sums["n"] >= _MIN_BILLS) & (per_day > 0) & (per_unit > 0)
    has_fixed_charge &= miss < _MAX_MISS * sums["cost"] / sums["n"]
    price = np.full(len(meter_id), np.nan)
    price[sums["place"]] = np.where(has_fixed_charge, per_unit, ratio(sums["cost"], sums["usage"]))
    return np.where(price > 0, price, np.nan)
