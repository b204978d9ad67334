"""The in-memory DuckDB that readers use for heavy work. It is imported only when a file needs it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import duckdb


def connect() -> "duckdb.DuckDBPyConnection":
    """A fresh database that installs nothing, prints nothing and writes nothing beside the user's files."""
    import duckdb

    # With more threads it reads ahead of Python, and holds a large file in memory.
    database = duckdb.connect(
        config={"autoinstall_known_extensions": False, "temp_directory": "", "threads": 1}
    )
    database.execute("set enable_progress_bar = false")
    return database
