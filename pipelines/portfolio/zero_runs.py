"""Recent runs of zeros that cleaning set aside, put back among the reads so that a stop is seen."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_arrays, lent
from prism_core.alerts.kinds import LEAST_STOPPED_DAYS
from prism_core.arrays import Bools, Ints, offsets_of
from prism_core.batch import Batch

_RUNS = f"""
    with zeros as (
        select *, coalesce(start_date > lag(end_date) over (partition by meter_id order by start_date), true)
            as is_first
        from data_issues where code = 'zero_use' and action = 'set_aside' and start_date is not null
    ),
    runs as (select *, sum(is_first::int) over (partition by meter_id order by start_date) as run from zeros),
    last_reads as (
        select meter_id, max(end_date) as last_date from reads semi join zeros using (meter_id) group by 1
    )
    select series, start_date - date '1970-01-01' as start_day, end_date - date '1970-01-01' as end_day
    from runs join last_reads using (meter_id) join numbered using (meter_id)
    window its_run as (partition by meter_id, run)
    qualify max(end_date) over its_run - min(start_date) over its_run >= {LEAST_STOPPED_DAYS}
        and max(end_date) over its_run > last_date - to_months($1::int)
    order by series, start_day
"""


@dataclass(frozen=True)
class ZeroRuns:
    """Per zero read, its meter's place in the portfolio and its days."""

    series: Ints
    start_day: Ints
    end_day: Ints

    @classmethod
    def load(cls, db: Connection, meters: pa.Table, months: int) -> Self:
        """Those that reach into each meter's last ``months``."""
        with lent(db, numbered=pa.table({"meter_id": meters["meter_id"], "series": np.arange(len(meters))})):
            return cls(**fetch_arrays(db, _RUNS, months))

    def holds(self, series: Ints, start_day: Ints) -> Bools:
        return np.isin(_key(series, start_day), _key(self.series, self.start_day))

    def put_back(self, batch: Batch, series: Ints) -> Batch:
        """Into a batch of the portfolio's ``series``, which rise. A zero takes a neighbour's drivers."""
        is_own = np.isin(self.series, series)
        if not (is_own.any() and len(batch.usage)):
            return batch
        own, start_day = np.searchsorted(series, self.series[is_own]), self.start_day[is_own]
        at = np.searchsorted(_key(batch.series, batch.start_day), _key(own, start_day))
        return replace(
            batch,
            offsets=batch.offsets + offsets_of(np.bincount(own, minlength=len(batch))),
            start_day=np.insert(batch.start_day, at, start_day),
            end_day=np.insert(batch.end_day, at, self.end_day[is_own]),
            usage=np.insert(batch.usage, at, 0.0),
            drivers=np.insert(batch.drivers, at, batch.drivers[np.maximum(at - 1, 0)], axis=0),
        )


def _key(series: Ints, day: Ints) -> Ints:
    return (series << 24) + day
