"""The few lines that tell a person what a run published."""

import json
from collections.abc import Iterator
from contextlib import closing

from pipelines.evaluations import summary as evaluations
from pipelines.run_record import last_published
from pipelines.terminal import printable
from pipelines.transformers import summary as transformers
from pipelines.warehouse.connect import Connection, open_published
from pipelines.workspace import Workspace

__all__ = ["summary"]

_FITS = """
    select count(*) filter (is_reliable), mode(reason order by reason) from fits where period = 'latest'
"""

_ISSUES = """
    select code, count(*) as n from data_issues group by code order by n desc, code
"""
SHOWN_CODES = 4


def summary(workspace: Workspace) -> str:
    with closing(open_published(workspace)) as db:
        lines = [f"Published {workspace.published}", *(f"  {line}" for line in _lines(db))]
    return printable(lines)


def _lines(db: Connection) -> Iterator[str]:
    run = last_published(db)
    assert run is not None
    if run["n_meters"]:
        [(n_reliable, usual_reason)] = db.execute(_FITS).fetchall()
        yield f"Meters: {run['n_meters']:,}, with {run['n_reads']:,} reads; {run['n_refitted']:,} fitted anew"
        yield f"Latest twelve months: {run['n_fitted']:,} fitted, {n_reliable:,} of them reliable"
        if n_failed := run["n_meters"] - run["n_fitted"]:
            yield f"Not fitted: {n_failed:,}; most often, {usual_reason}"
    yield from evaluations.summary_lines(db)
    yield from transformers.summary_lines(db)
    if issues := db.execute(_ISSUES).fetchall():
        commonest = ", ".join(f"{count:,} {code}" for code, count in issues[:SHOWN_CODES])
        more = ", ..." if len(issues) > SHOWN_CODES else ""
        yield f"Listed in data_issues: {run['n_issues']:,} ({commonest}{more})"
    yield from (f"Warning: {warning}" for warning in json.loads(run["warnings"]))
