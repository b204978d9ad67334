"""Noticing that a refresh has lost much of what was published, as when an export is cut off."""

import json
from contextlib import suppress

import duckdb

from pipelines.engine.run import Run
from pipelines.engine.run_record import input_hashes, last_published
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table, lent
from prism_core.notices import Notice, check

ROLLED_OFF_DAYS = 35
"""An export may drop this much of its oldest data, and as much more as it gains at the other end."""
LARGE_FILE_METERS = 10
"""A file with this many meters is judged by itself too, so that other files cannot hide its loss."""
SHOWN_FILES = 3

# Days of transformer load stand beside the reads, as one more fuel.
_READS = """
    select false as is_load, meter_id as id, start_date, end_date, file, coalesce(fuel, 'unknown') as fuel
    from reads left join bare_meters using (meter_id)
    union all
    select true, transformer_id, date, date + 1, 'transformer_loads', 'transformer load'
    from transformer_loads where minute = 0
"""

_SPANS = "select is_load, id, min(start_date) as first, max(end_date) as last from ({}) group by all"

# A read that is corrected, merged or moved to another file is not lost: some read still covers its middle.
_LOST = f"""
    with now as not materialized ({_READS}),
    moved as (
        select *, start_date + ((end_date - start_date) // 2)::int as middle
        from old_reads anti join now using (is_load, id, start_date)
    ),
    near as (from now semi join moved using (is_load, id))
    select moved.file, moved.fuel, count(*) as n_lost,
        list(distinct moved.id) filter (kept.id is null) as gone
    from moved
    asof left join near on near.is_load = moved.is_load and near.id = moved.id and near.start_date <= middle
    join old_spans as old on old.is_load = moved.is_load and old.id = moved.id
    left join ({_SPANS.format("from near")}) as kept on kept.is_load = moved.is_load and kept.id = moved.id
    where not coalesce(near.end_date > middle, false) and not coalesce(
        middle < kept.first and (
            moved.end_date <= old.first + {ROLLED_OFF_DAYS}
            or moved.start_date - old.first <= least(kept.last - old.last, (old.last - old.first) / 2)
        ),
        false
    )
    group by all
"""

_SHARES = f"""
    with sizes as (
        select file, fuel, grouping(file, fuel) as level, count(*) as n_reads, count(distinct id) as n_meters
        from ({_READS}) group by grouping sets ((file), (fuel), ())
    )
    select sizes.*, sum(n_lost)::bigint as n_lost, len(list_distinct(flatten(list(gone)))) as n_gone
    from sizes join lost on level = 3 or sizes.file = lost.file or sizes.fuel = lost.fuel
    group by all order by n_lost desc, level, sizes.file, sizes.fuel
"""
_BY_FILE, _BY_FUEL = 1, 2


def find_data_loss(run: Run) -> Notice | None:
    """What was lost and from which files, if that is more than ``refresh.data_loss_share``."""
    previous = None if run.is_rerun else run.previous
    # Results that are damaged beyond their first pages are no measure of what there should be.
    with suppress(duckdb.IOException, duckdb.SerializationException):
        if previous is not None and not _has_same_inputs(run, previous):
            loss = describe_loss(run.warehouse.db, previous, run.settings.refresh.data_loss_share)
            return check("data_loss", loss) if loss else None
    return None


def _has_same_inputs(run: Run, previous: Connection) -> bool:
    before = last_published(previous)
    return before is not None and (
        before["job"] == "refresh"
        and json.loads(before["input_hashes"]) == input_hashes(run.warehouse.db)
        and before["settings"] == run.settings.model_dump_json()
    )


def describe_loss(db: Connection, previous: Connection, limit: float) -> str | None:
    """None unless ``db`` lacks more than the share ``limit`` of some group of the previous reads."""
    old_spans = fetch_table(previous, _SPANS.format(_READS))
    with lent(db, old_reads=previous.sql(_READS).to_arrow_reader(), old_spans=old_spans):
        lost = fetch_table(db, _LOST)
    if not len(lost):
        return None
    with lent(previous, lost=lost):
        groups = fetch_table(previous, _SHARES).to_pylist()
    large = [
        group
        for group in groups
        if max(group["n_lost"] / group["n_reads"], group["n_gone"] / group["n_meters"]) > limit
        and (group["level"] != _BY_FILE or group["n_meters"] >= LARGE_FILE_METERS)
    ]
    if not large:
        return None
    files = [group for group in groups if group["level"] == _BY_FILE]
    whole = next((group for group in large if group["level"] == _BY_FUEL), None)
    whole = whole or next(group for group in groups if group["level"] > _BY_FUEL)
    fuel = (whole["fuel"] or "").replace("_", " ")
    reads = "reads with no stated fuel" if fuel == "unknown" else f"{fuel} reads".lstrip()
    meters = f", and {whole['n_gone']:,} of {whole['n_meters']:,} meters have none left" * bool(
        whole["n_gone"]
    )
    by_file = [f"{each['file']} lost {_share(each)}" for each in files[:SHOWN_FILES]]
    if len(files) > SHOWN_FILES:
        by_file.append(f"{len(files) - SHOWN_FILES:,} more files lost some")
    return f"data loss: {_share(whole)} published {reads} are gone{meters}; {'; '.join(by_file)}"


def _share(group: dict[str, int]) -> str:
    return f"{group['n_lost']:,} of {group['n_reads']:,} ({group['n_lost'] / group['n_reads']:.0%})"
