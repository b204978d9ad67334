"""Ratings and places, one row for each transformer."""

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.issues import Issues
from pipelines.sourced.precedence import current_rows

_FACTS = (["rating_kva"], ["station_id"], ["latitude", "longitude"])


def settle_details(rows: pa.Table, issues: Issues) -> pa.Table:
    """The rows of ``transformer_details``. Files may each give some facts, and the most current stands."""
    ids, found = rows["transformer_id"].unique(), Issues()
    details = {"transformer_id": ids}
    for columns in _FACTS:
        given = rows.select(["file", "line", "transformer_id", *columns]).drop_null()
        current = current_rows(given, ["transformer_id"], columns, found)
        details |= {name: current[name].take(pc.index_in(ids, current["transformer_id"])) for name in columns}
    # A row that repeats one fact may still be the only one to give another.
    issues.extend(found.table().filter(pc.field("code") == "conflict"))
    return pa.table(details)
