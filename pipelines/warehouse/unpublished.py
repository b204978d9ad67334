"""Taking out of the history what a run added that was never published."""

from pipelines.tables.catalogue import HISTORY_TABLES
from pipelines.tables.operations import RUNS, STAGES
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import lent

_IS_UNPUBLISHED = "run_id not in (select run_id from runs where status = 'published')"
_STAGES = f"{STAGES.sql_name} where has_history and {_IS_UNPUBLISHED}"
_TABLES = [table for table in HISTORY_TABLES if table is not RUNS]


def has_unpublished_history(db: Connection) -> bool:
    """Whether a stage that adds to the history was last built by a run that did not publish."""
    return bool(db.execute(f"from {_STAGES}").fetchall())


def restore_history(db: Connection, published: Connection) -> None:
    """Put back the published history, with any details that made way for newer ones. Its stages run again."""
    db.begin()
    for table in _TABLES:
        db.execute(f"delete from {table.sql_name}")
        with lent(db, old_rows=published.sql(f"from {table.name}").to_arrow_reader()):
            db.execute(f"insert into {table.sql_name} by name from old_rows")
    db.execute(f"delete from {_STAGES}")
    db.commit()


def drop_unpublished_history(db: Connection) -> None:
    """The same as far as it can be done with no published results to compare with: by each row's run."""
    of_runs = [table for table in _TABLES if "run_id" in table.arrow_schema.names]
    for runs in of_runs:
        [number] = runs.key
        unpublished = f"select {number} from {runs.sql_name} where {_IS_UNPUBLISHED}"
        details = (table for table in _TABLES if table not in of_runs and number in table.arrow_schema.names)
        for table in (*details, runs):
            db.execute(f"delete from {table.sql_name} where {number} in ({unpublished})")
    db.execute(f"delete from {_STAGES}")
