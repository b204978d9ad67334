"""The price at which an alert or a benchmark is turned into money."""

import numpy as np
import pyarrow as pa

from pipelines.engine.step import Step
from pipelines.prices.meter_prices import meter_prices
from prism_core.arrays import Floats


def price_of(step: Step, rows: pa.Table) -> Floats:
    """Per row's meter_id, start_date and end_date, the price of one of the meter's units; NaN with none."""
    days = (rows[name].cast(pa.int32()).to_numpy().astype(np.int64) for name in ("start_date", "end_date"))
    return meter_prices(step, rows["meter_id"].combine_chunks(), *days).price
