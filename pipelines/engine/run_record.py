"""The row that each run adds to ``runs``."""

import json
from contextlib import suppress
from typing import Any

import duckdb

from pipelines.base.version import build_version
from pipelines.engine.run import Run, utc_now
from pipelines.tables.operations import RUNS
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table
from pipelines.warehouse.writer import Writer

_COUNTS = """
    select
        (select count(*) from meters) as n_meters,
        (select count(*) from reads) as n_reads,
        (select count(*) from fits where period = 'latest' and status = 'ok') as n_fitted,
        (select count(*) from data_issues) as n_issues,
        (select max(end_date) from reads where end_date <= $1::date + 1) as last_read_date
"""


def last_published(db: Connection) -> dict[str, Any] | None:
    query = "from runs where status = 'published' order by run_number desc limit 1"
    return next(iter(fetch_table(db, query).to_pylist()), None)


def input_hashes(db: Connection) -> dict[str, str]:
    return dict(db.execute("select file, sha256 from input_files order by file").fetchall())


def counts(run: Run) -> dict[str, Any]:
    row: dict[str, Any] = fetch_table(run.warehouse.db, _COUNTS, run.started_at).to_pylist()[0]
    return row


def run_row(run: Run, error: str | None = None) -> dict[str, Any]:
    db = run.warehouse.db
    hashes = input_hashes(db)
    before = json.loads(previous["input_hashes"]) if (previous := last_published(db)) else {}
    changes = {
        "added": [file for file in hashes if file not in before],
        "changed": [file for file in hashes if before.get(file, hashes[file]) != hashes[file]],
        "removed": [file for file in before if file not in hashes],
    }
    [(last_number,)] = db.execute("select coalesce(max(run_number), 0) from runs").fetchall()
    return counts(run) | {
        "run_number": last_number + 1,
        "run_id": run.run_id,
        "job": run.job,
        "status": "published" if error is None else "failed",
        "error": error,
        "started_at": run.started_at,
        "finished_at": utc_now(),
        "version": build_version(),
        "settings": run.settings.model_dump_json(),
        "input_hashes": json.dumps(hashes),
        "changed_files": json.dumps(changes),
        "n_refitted": run.n_refitted,
        "stage_seconds": json.dumps(run.seconds),
        "warnings": "[]",
    }


def record_failure(run: Run, error: str) -> None:
    """Keep the first failure of a run, if the database can still be written."""
    db = run.warehouse.db
    with suppress(duckdb.Error):
        db.execute("delete from runs where run_id = ? and status = 'published'", [run.run_id])
        if not db.execute("from runs where run_id = ?", [run.run_id]).fetchall():
            writer = Writer(db)
            writer.append(RUNS, run_row(run, error))
            writer.flush()
