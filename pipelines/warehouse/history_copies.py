"""Dated copies of the history tables, which are the one thing that a run cannot rebuild."""

import re
from datetime import UTC, datetime
from pathlib import Path

from pipelines.base.quoting import identifier, literal
from pipelines.tables.catalogue import HISTORY_TABLES
from pipelines.tables.operations import DATABASE_FORMAT, RUNS
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.replacing import publish_copy

N_COPIES = 5
_NAME = re.compile(r"(?P<date>\d{4}-\d\d-\d\d)-run-(?P<run>\d+)\.duckdb")


def copies_in(folder: Path) -> list[Path]:
    """Newest first, by the number of the run and not by the clock."""
    found = {path: match for path in folder.glob("*.duckdb") if (match := _NAME.fullmatch(path.name))}
    return sorted(found, key=lambda path: -int(found[path]["run"]))


def history_sizes(db: Connection) -> tuple[int, ...]:
    """The rows in each history table but ``runs``, which grows every night and is no reason for a copy."""
    counts = (
        f"(select count(*) from {identifier(table.name)})" for table in HISTORY_TABLES if table is not RUNS
    )
    return tuple(db.execute(f"select {', '.join(counts)}").fetchall()[0])


def write_copy(db: Connection, scratch: Path) -> Path:
    """A database of the history tables alone, named for today and the newest run."""
    [(number,)] = db.execute("select max(run_number) from runs").fetchall()
    draft = scratch / f"{datetime.now(UTC):%Y-%m-%d}-run-{number}.duckdb"
    db.execute(f"attach {literal(str(draft))} as history_copy (block_size 16384, storage_version 'v1.5.0')")
    db.begin()
    db.execute("create schema history_copy.internal")
    for table in (DATABASE_FORMAT, *HISTORY_TABLES):
        db.execute(f"create table history_copy.{table.sql_name} as from {table.sql_name}")
    db.commit()
    db.execute("checkpoint history_copy; detach history_copy")
    return draft


def keep_copy(draft: Path, folder: Path) -> None:
    """Add it to the folder, and keep only the last copy of each of the last few days that have one."""
    folder.mkdir(exist_ok=True)
    publish_copy(draft, folder / draft.name)
    dates: set[str] = set()
    for path in copies_in(folder):
        date = path.name[:10]
        if path.name != draft.name and (date in dates or len(dates) >= N_COPIES):
            path.unlink()
        dates.add(date)
