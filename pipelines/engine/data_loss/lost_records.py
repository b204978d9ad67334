"""The one rule by which an input has lost too much, and the words for what it has lost."""

from typing import NamedTuple

import pyarrow.compute as pc

from pipelines.engine.data_loss.records import Records
from pipelines.tables.rows import Row
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table, lent

SPARE_DAYS = 35
"""A series may lose this much, which is one bill. At its old end it may also lose what it has gained."""
EDITED_BY_HAND = 2
"""The loss of this many records, or of this many series' days, is taken for a correction."""
LARGE_FILE_IDS = 10
"""A file with this many meters or rows is judged by itself too, so that other files cannot hide its loss."""
SHOWN_FILES = 3

_SPANS = "select id, min(start_date) as first, max(end_date) as last from ({}) group by id"

# A record that is corrected, merged or moved to another file is not lost: another still covers its middle.
# One that has rolled off is missing, and is counted in the message, but is no reason to hold a run.
_LOST = f"""
    with now as not materialized ({{query}}),
    moved as (
        select *, start_date + ((end_date - start_date) // 2)::int as middle
        from old_records anti join now using (id, start_date)
    ),
    near as (from now semi join moved using (id)),
    missing as (
        select moved.*, kept.id is null as is_gone, coalesce(
            middle < kept.first and (
                moved.end_date <= old.first + {SPARE_DAYS}
                or moved.start_date - old.first <= least(kept.last - old.last, (old.last - old.first) / 2)
            ),
            false
        ) as has_rolled_off
        from moved
        asof left join near on near.id = moved.id and near.start_date <= middle
        join old_spans as old on old.id = moved.id
        left join ({_SPANS.format("from near")}) as kept on kept.id = moved.id
        where not coalesce(near.end_date > middle, false)
    )
    select id, file, part, is_gone, count(*) as n_missing, count(*) filter (not has_rolled_off) as n_lost,
        sum(end_date - start_date) filter (not has_rolled_off) > {SPARE_DAYS} as is_cut
    from missing group by all
"""

_GROUPS = """
    with owners as (select id, file, part, count(*) as n_records from ({query}) group by all)
    select ['file', 'part', 'input'][grouping(owners.file, owners.part)] as level,
        coalesce(owners.file, owners.part) as name, sum(n_records)::bigint as n_records,
        sum(n_missing)::bigint as n_missing, sum(n_lost)::bigint as n_lost,
        count(distinct owners.id) as n_ids,
        count(distinct owners.id) filter (is_gone) as n_gone,
        count(distinct owners.id) filter (is_gone or is_cut) as n_cut
    from owners left join lost
        on (owners.id, owners.file, owners.part) is not distinct from (lost.id, lost.file, lost.part)
    group by grouping sets ((owners.file), (owners.part), ())
    having sum(n_missing) > 0 and (level = 'input' or name is not null)
    order by n_missing desc, name
"""

_UNUSED_ROWS = """
    select code, count(*) as n_rows,
        first({file: file, line: line, message: message} order by file, line) as example
    from data_issues semi join (from input_files where input = ?) using (file)
    where action in ('set_aside', 'skipped') and line is not null group by code
"""


class DataLoss(NamedTuple):
    """What is gone.

    Attributes:
        finding: Counts and the names of files. It quotes no cell, so it may be sent to the webhook.
        clues: More for whoever has to mend it, such as a cell that could not be read.
    """

    finding: str
    clues: list[str]


def lost_records(db: Connection, previous: Connection, records: Records, limit: float) -> DataLoss | None:
    """None unless ``db`` lacks over the share ``limit`` of the records, or of a part's or large file's."""
    published = f"from ({records.query}) where {records.is_used}"
    old_spans = fetch_table(previous, _SPANS.format(published))
    with lent(db, old_records=previous.sql(published).to_arrow_reader(), old_spans=old_spans):
        lost = fetch_table(db, _LOST.format(query=records.query))
    if not pc.sum(lost["n_lost"]).as_py():
        return None
    with lent(previous, lost=lost):
        groups = fetch_table(previous, _GROUPS.format(query=published)).to_pylist()
    large = [group for group in groups if _is_large(group, limit)]
    if not large:
        return None
    [whole] = (group for group in groups if group["level"] == "input")
    finding = f"{_share(whole)} published {records.noun} are gone"
    if records.owners and whole["n_gone"]:
        finding += f", and {whole['n_gone']:,} of {whole['n_ids']:,} {records.owners} have none left"
    files = [f"{group['name']} lost {_share(group)}" for group in groups if group["level"] == "file"]
    files = files or [f"{name} has changed or gone" for name in changed_files(db, previous, records.input)]
    if len(files) > SHOWN_FILES:
        files[SHOWN_FILES:] = [f"so did {len(files) - SHOWN_FILES:,} more files"]
    parts = (group for group in large if group["level"] == "part" and group["n_records"] < whole["n_records"])
    clues = [f'"{group["name"]}" lost {_share(group)}' for group in parts][:SHOWN_FILES]
    return DataLoss("; ".join([finding, *files]), clues + _newly_unused(db, previous, records.input))


def changed_files(db: Connection, previous: Connection, kind: str) -> list[str]:
    """The published files of an input that are no longer as they were."""
    query = "select file, sha256 from input_files where input = ?"
    before, now = (set(each.execute(query, [kind]).fetchall()) for each in (previous, db))
    return sorted(file for file, _ in before - now)


def _is_large(group: Row, limit: float) -> bool:
    if group["level"] == "file" and group["n_ids"] < LARGE_FILE_IDS:
        return False
    if group["n_lost"] <= EDITED_BY_HAND:
        return bool(group["level"] == "input" and group["n_lost"] == group["n_records"] > 1 > limit)
    is_widely_cut = group["n_cut"] > EDITED_BY_HAND or group["n_cut"] == group["n_ids"]
    n_ids_lost = group["n_cut"] if is_widely_cut else group["n_gone"]
    return bool(max(group["n_lost"] / group["n_records"], n_ids_lost / group["n_ids"]) > limit)


def _newly_unused(db: Connection, previous: Connection, kind: str) -> list[str]:
    """The cause for which most rows of the input have stopped being usable, with an example."""
    before = {row["code"]: row["n_rows"] for row in fetch_table(previous, _UNUSED_ROWS, kind).to_pylist()}
    now = fetch_table(db, _UNUSED_ROWS, kind).to_pylist()
    gains = [(row["n_rows"] - before.get(row["code"], 0), row["code"], row["example"]) for row in now]
    if not gains or max(gains)[0] <= 0:
        return []
    n_more, _, example = max(gains)
    place = f"{example['file']} line {example['line']}"
    return [f"{n_more:,} more rows than before cannot be used, such as {place}: {example['message']}"]


def _share(group: Row) -> str:
    return f"{group['n_missing']:,} of {group['n_records']:,} ({group['n_missing'] / group['n_records']:.0%})"
