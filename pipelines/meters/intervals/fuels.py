"""Meters whose rows state several fuels. One is chosen from all the files, and then kept in every shard."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.units import one_fuel_each
from pipelines.meters.intervals.spool import Spool

__all__ = ["chosen_fuels", "without_other_fuels"]


def chosen_fuels(rows: pa.Table, spools: Sequence[Spool], files: pa.Array, listed: pa.Table) -> pa.Table:
    """meter_id and fuel, for the meters that have several. ``rows`` are those that are not intervals."""
    stated = rows.select(["meter_id", "fuel", "line", "file"]).filter(rows["fuel"].is_valid())
    tables = [stated.set_column(3, "file", pc.index_in(stated["file"], files))]
    place = {name: at for at, name in enumerate(files.to_pylist())}
    for spool in spools:
        if (fuels := spool.table("fuels")) is not None:
            tables.append(fuels.append_column("file", [np.full(len(fuels), place[spool.name], np.int32)]))
    stated, dropped = pa.concat_tables(tables), Issues()
    if len(stated["fuel"].unique()) > 1:
        stated = one_fuel_each(
            stated.sort_by([("file", "ascending"), ("line", "ascending")]), listed, dropped
        )
    is_mixed = pc.is_in(stated["meter_id"], dropped.table()["meter_id"].unique())
    return stated.filter(is_mixed).group_by(["meter_id", "fuel"], use_threads=False).aggregate([])


def without_other_fuels(rows: pa.Table, chosen: pa.Table, issues: Issues) -> pa.Table:
    if not len(chosen):
        return rows
    rows = rows.set_column(
        rows.column_names.index("meter_id"), "meter_id", rows["meter_id"].cast(pa.string())
    )
    # With a row of the chosen fuel ahead of the rest, it wins even where all of these are of another.
    led = pa.concat_tables([rows[:0], chosen, rows], promote_options="default")
    return one_fuel_each(led, chosen, issues)[len(chosen) :]
