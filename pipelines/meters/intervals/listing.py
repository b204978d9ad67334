"""Issues of interval rows. There can be one for every hour, so a summary is kept beside the full list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.issues import SCHEMA, Issues
from pipelines.engine.pack import Pack, PackWriter

_CAUSE = ["file", "meter_id", "code", "action"]
_COUNTED = SCHEMA.append(pa.field("n_rows", pa.int64()))


@dataclass(frozen=True)
class Listing:
    """Issues on disk: their number, and where in the pack the full list and its summary are."""

    pack: Pack
    n_rows: int
    full: int
    summary: int


def pack_issues(writer: PackWriter, issues: pa.Table) -> list[dict[str, Any]]:
    """Write issues. Gives the arguments of their ``Listing``, or none if there are no issues."""
    if not len(issues):
        return []
    found = Issues()
    found.extend(issues)
    issues = found.table().append_column("n_rows", [np.ones(len(issues), np.int64)])
    return [{"n_rows": len(issues), "full": writer.add(issues), "summary": writer.add(_summary(issues))}]


def listed(listings: Sequence[Listing], *, is_summarised: bool) -> pa.Table:
    """The issues, with ``n_rows``: how many input rows each stands for."""
    parts = [one.pack.table(one.summary if is_summarised else one.full) for one in listings]
    issues = pa.concat_tables([_COUNTED.empty_table(), *parts])
    if not is_summarised:
        return issues
    issues = _summary(issues)
    others = pc.subtract(issues["n_rows"], 1).cast(pa.string())
    longer = pc.binary_join_element_wise(
        issues["message"], " (and ", others, " later rows of this meter and file, for the same cause)", ""
    )
    messages = pc.if_else(pc.greater(issues["n_rows"], 1), longer, issues["message"])
    return issues.set_column(_COUNTED.get_field_index("message"), "message", messages)


def _summary(issues: pa.Table) -> pa.Table:
    """The first row of each file, meter and cause, standing for them all."""
    issues = issues.sort_by("line")
    numbered = issues.append_column("row", [np.arange(len(issues))])
    groups = numbered.group_by(_CAUSE, use_threads=False).aggregate([("row", "min"), ("n_rows", "sum")])
    return issues.take(groups["row_min"]).drop_columns("n_rows").append_column("n_rows", groups["n_rows_sum"])
