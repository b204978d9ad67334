"""Taking out of the history what a run added that was never published."""

from pipelines.tables.catalogue import HISTORY_TABLES, TABLES
from pipelines.tables.operations import NOTICES, RUNS, STAGES
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import lent

_IS_UNPUBLISHED = "run_id not in (select run_id from runs where status = 'published')"
_TABLES = [table for table in HISTORY_TABLES if table is not RUNS]


def has_unpublished_history(db: Connection) -> bool:
    """Whether a stage that adds to the history was last built by a run that did not publish."""
    return bool(db.execute(f"from {STAGES.sql_name} where has_history and {_IS_UNPUBLISHED}").fetchall())


def restore_history(db: Connection, published: Connection) -> None:
    """Put back the published history, with any details that made way for newer ones. Its stages run again."""
    db.begin()
    for table in _TABLES:
        db.execute(f"delete from {table.sql_name}")
        with lent(db, old_rows=published.sql(f"from {table.name}").to_arrow_reader()):
            db.execute(f"insert into {table.sql_name} by name from old_rows")
    _forget_stages(db)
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
    _forget_stages(db)


def _forget_stages(db: Connection) -> None:
    """The evaluations' result tables show runs that are now gone, so their stages start from nothing."""
    db.execute(f"delete from {STAGES.sql_name} where has_history")
    for table in TABLES:
        if "evaluation" in table.arrow_schema.names and not table.is_history and table is not NOTICES:
            db.execute(f"delete from {table.sql_name}")
