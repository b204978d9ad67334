"""Reads that are not yet periods, made into periods. This needs all of a meter's files together."""

from collections.abc import Collection, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.meters.periods.deliveries import pair_deliveries
from pipelines.meters.periods.intervals import sum_to_days
from pipelines.meters.periods.registers import difference_registers
from pipelines.meters.periods.rows import Origin
from pipelines.readers.options import ReadOptions

__all__ = ["to_periods"]


def to_periods(
    rows: pa.Table, timezones: Mapping[str, str], options: ReadOptions, level_drivers: Collection[str] = ()
) -> tuple[pa.Table, pa.Table]:
    """Sum intervals to local days, difference registers and pair deliveries.

    Args:
        rows: The rows of all read files whose shape is not `period`, with a text column `file`.
        timezones: By meter id. Other meters have `options.timezone`, if that is set.
        level_drivers: Drivers that are averaged over a period's rows. The others are summed.

    Returns:
        The periods, with exclusive ends and a further column `n_rows`; and the issues, with `file`. Each
        input row is counted in one period's `n_rows`, or has an issue whose action is `set_aside`, `merged`
        or `skipped`.
    """
    periods, issues = [], []
    for shape in ("interval", "register", "delivery"):
        origin = Origin(rows.filter(pc.equal(rows["shape"], shape)), level_drivers)
        reads = origin.reads()
        if not len(reads):
            periods.append(origin.no_periods())
        elif shape == "interval":
            periods.append(sum_to_days(reads, timezones, options))
        else:
            periods.append((difference_registers if shape == "register" else pair_deliveries)(reads, options))
        issues.append(origin.issues())
    return pa.concat_tables(periods), pa.concat_tables(issues)
