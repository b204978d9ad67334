"""The runs of zeros that cleaning took for lost reads, for the stages that judge what such zeros mean."""

import numpy as np
import pyarrow as pa

from pipelines.tables.inputs import LOST_ZEROS
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_arrays, lent
from prism_core.faults.zeros import LostZeros

_RUNS = f"""
    with zeros as (
        select *, coalesce(start_date > lag(end_date) over (partition by meter_id order by start_date), true)
            as is_first
        from {LOST_ZEROS.sql_name}
    ),
    runs as (select *, sum(is_first::int) over (partition by meter_id order by start_date) as run from zeros),
    last_reads as (
        select meter_id, max(end_date) as last_date from reads semi join zeros using (meter_id) group by 1
    )
    select meter, start_date - date '1970-01-01' as start_day, end_date - date '1970-01-01' as end_day
    from runs join last_reads using (meter_id) join numbered using (meter_id)
    window its_run as (partition by meter_id, run)
    qualify max(end_date) over its_run - min(start_date) over its_run >= $1
        and coalesce(max(end_date) over its_run > last_date - to_months($2::int), true)
    order by meter, start_day
"""


def load_lost_zeros(
    db: Connection, meters: pa.Table, least_days: int, months: int | None = None
) -> LostZeros:
    """Runs of ``least_days`` or more and, if ``months`` is given, only those in each meter's last months."""
    with lent(db, numbered=pa.table({"meter_id": meters["meter_id"], "meter": np.arange(len(meters))})):
        return LostZeros(**fetch_arrays(db, _RUNS, least_days, months))
