"""What the Dagster UI shows on a table's asset: its columns, its size, its first rows and any plot."""

from typing import Any

import dagster as dg

from pipelines.report.asset_plots import plot_markdown
from pipelines.tables.declare import Table
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table

__all__ = ["declared_metadata", "table_metadata"]

PREVIEW_ROWS = 8


def declared_metadata(table: Table) -> dict[str, Any]:
    columns = [dg.TableColumn(column.name, column.type.value, column.comment) for column in table.columns]
    return {"dagster/column_schema": dg.TableSchema(columns), "dagster/table_name": table.name}


def table_metadata(db: Connection, table: Table) -> dict[str, Any]:
    [(n_rows,)] = db.execute(f"select count(*) from {table.sql_name}").fetchall()
    first = fetch_table(db, f"from {table.sql_name} limit {PREVIEW_ROWS}")
    # A table, and not Markdown, so that users' text is shown as text.
    preview = dg.MetadataValue.table(
        [dg.TableRecord({name: _shown(value) for name, value in row.items()}) for row in first.to_pylist()],
        dg.TableSchema([dg.TableColumn(name) for name in first.column_names]),
    )
    metadata = {"dagster/row_count": n_rows, "preview": preview}
    try:
        if plot := plot_markdown(db, table.name):
            metadata["plot"] = dg.MetadataValue.md(plot)
    except Exception as error:  # A picture is no reason to hold back a night's results.
        metadata["plot"] = f"It could not be drawn: {error!r}"
    return metadata


def _shown(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)[:200]
