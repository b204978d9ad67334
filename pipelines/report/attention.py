"""Which meters need a person's attention, and why."""

from dataclasses import dataclass
from typing import Self

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.report.formats import counted, fixed, percent
from pipelines.report.rows import Row
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table

__all__ = ["CAUSES", "Attention", "explain"]

CAUSES = {
    "is_not_fitted": "Not fitted",
    "has_large_change": "Large change",
    "has_bad_data": "Bad data",
    "is_unreliable": "Unreliable fit",
}

_METERS = """
    with latest as (from fits where period = 'latest'),
    before as (
        select meter_id, max(year.period) as period
        from fits as year join latest using (meter_id)
        where year.period <> 'latest' and year.nac <> 0 and year.end_date <= latest.start_date + 92
        group by meter_id
    ),
    faults as (
        select meter_id, count(*) as n_faults from data_issues
        where (action = 'set_aside' and code not in ('cancelled', 'superseded')) or code = 'negative_use'
        group by meter_id
    ),
    judged as (
        select meter_id, building_id, fuel, latest.unit, latest.model, latest.reason, latest.nac_reason,
            latest.nac, latest.r2, 100 * latest.nac_se / nullif(abs(latest.nac), 0) as nac_se_percent,
            latest.is_short_record, year.period as year_before, n_faults,
            100 * (latest.nac - year.nac) / abs(year.nac) as change_percent,
            latest.status <> 'ok' as is_not_fitted,
            coalesce(
                abs(change_percent) >= $1
                and abs(latest.nac - year.nac) > 2 * sqrt(latest.nac_se ** 2 + year.nac_se ** 2),
                false
            ) as has_large_change,
            n_faults is not null as has_bad_data,
            latest.status = 'ok' and not latest.is_reliable as is_unreliable,
            list_position([is_not_fitted, has_large_change, has_bad_data, is_unreliable], true) as cause
        from latest
        join (select meter_id, building_id, fuel from meters) using (meter_id)
        left join (from before join fits using (meter_id, period)) as year using (meter_id)
        left join faults using (meter_id)
    )
    from judged
    -- Each cause and fuel takes its turn, largest meter first, so that none crowds out the rest.
    order by cause is null,
        if(cause is null, 0, row_number() over (partition by cause, fuel order by abs(nac) desc, meter_id)),
        cause, meter_id
"""


@dataclass(frozen=True)
class Attention:
    """Every meter with its latest fit and a flag for each of ``CAUSES``, those that need attention first.

    Attributes:
        n_meters: How many need it.
    """

    meters: pa.Table
    n_meters: int

    @classmethod
    def find(cls, db: Connection, large_change_percent: float) -> Self:
        """A change runs to the latest NAC from the last year that overlaps it by a quarter at most."""
        meters = fetch_table(db, _METERS, large_change_percent)
        return cls(meters, len(meters) - meters["cause"].null_count)

    def count(self, cause: str) -> int:
        return int(pc.sum(self.meters[cause], min_count=0).as_py())

    def rows_of(self, meter_ids: list[str]) -> dict[str, Row]:
        chosen = self.meters.filter(pc.is_in(self.meters["meter_id"], pa.array(meter_ids, pa.string())))
        return {row["meter_id"]: row for row in chosen.to_pylist()}


def explain(meter: Row) -> list[tuple[str, str]]:
    """Each cause that applies to a row of ``Attention.meters``, with its particulars."""
    return [(name, _particulars(cause, meter)) for cause, name in CAUSES.items() if meter[cause]]


def _particulars(cause: str, meter: Row) -> str:
    if cause == "is_not_fitted":
        return str(meter["reason"])
    if cause == "has_large_change":
        size, side = (
            percent(abs(meter["change_percent"]), 0),
            "above" if meter["change_percent"] > 0 else "below",
        )
        return f"NAC is {size} {side} that of {meter['year_before']}"
    if cause == "has_bad_data":
        return f"{counted(meter['n_faults'], 'row')} set aside or doubted"
    if meter["nac"] is None:
        return f"no NAC: {meter['nac_reason']}"
    short = "; under a year of reads" if meter["is_short_record"] else ""
    return f"R² {fixed(meter['r2'], 2)}; standard error {percent(meter['nac_se_percent'])} of NAC{short}"
