"""Reads that are not yet periods, made into periods. This needs all of a meter's files together."""

from collections.abc import Collection, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.issues import Issues
from pipelines.meters.periods.deliveries import pair_deliveries
from pipelines.meters.periods.intervals import sum_to_days
from pipelines.meters.periods.registers import difference_registers
from pipelines.meters.periods.rows import timed_reads
from pipelines.readers.options import ReadOptions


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
    periods, issues = [], Issues()
    for shape in ("interval", "register", "delivery"):
        reads = timed_reads(rows.filter(pc.equal(rows["shape"], shape)), issues, level_drivers)
        if not len(reads):
            periods.append(reads.no_periods())
        elif shape == "interval":
            periods.append(sum_to_days(reads, timezones, options, issues))
        else:
            convert = difference_registers if shape == "register" else pair_deliveries
            periods.append(convert(reads, options, issues))
    return pa.concat_tables(periods), issues.table()
