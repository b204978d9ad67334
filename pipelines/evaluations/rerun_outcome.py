"""What a rerun found, and how it differs from its program's standing evaluation."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from pipelines.engine.notices import notice_lines, stored_notices
from pipelines.evaluations.savings_lines import amount, summary_lines
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table

Row = Mapping[str, Any]

_STANDING = """
    from evaluation_runs where evaluation = $1 and origin = 'refresh' and evaluation_run < $2
    order by evaluation_run desc limit 1
"""

_TOTALS = """
    select * from compared_program_savings where run_a = ? and run_b = ? order by fuel, unit
"""


def rerun_outcome(db: Connection, run_id: str) -> Iterator[str]:
    """The lines for the run's page in the UI, and for the end of ``prism evaluate``."""
    withdrawn = "select distinct evaluation from evaluation_runs where withdrawn_by = ?"
    for (name,) in db.execute(withdrawn, [run_id]).fetchall():
        yield f'The rerun "{name}" is withdrawn. Its rows stay in the history tables.'
    for run in fetch_table(db, "from evaluation_runs where run_id = ? order by 1", run_id).to_pylist():
        name = run["evaluation"]
        yield f'Evaluation run {run["evaluation_run"]} is "{name}", of the program "{run["program"]}"'
        yield from summary_lines(db, name)
        yield from notice_lines(stored_notices(db, evaluation=name))
        for standing in fetch_table(db, _STANDING, run["program"], run["evaluation_run"]).to_pylist():
            yield f"Against the program's standing evaluation, which is run {standing['evaluation_run']}:"
            yield from (f"  {line}" for line in _changed_settings(standing, run))
            totals = fetch_table(db, _TOTALS, standing["evaluation_run"], run["evaluation_run"])
            yield from (f"  {_changed_total(row)}" for row in totals.to_pylist())


def _changed_settings(standing: Row, rerun: Row) -> Iterator[str]:
    before, after = json.loads(standing["settings"]), json.loads(rerun["settings"])
    changed = [key for key in after if key in before and after[key] != before[key]]
    for key in changed:
        yield f"{key} is {_setting(after[key])}, and was {_setting(before[key])}"
    if not changed:
        yield "The settings are the same"
    if standing["version"] != rerun["version"]:
        yield f"The release is {rerun['version']}, and was {standing['version']}"


def _setting(value: object) -> str:
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)


def _changed_total(row: Row) -> str:
    basis = "gross" if row["net_a"] is None or row["net_b"] is None else "net"
    before, after = row[f"{basis}_a"], row[f"{basis}_b"]
    was, now = ("missing" if value is None else amount(value) for value in (before, after))
    change = f" ({(after - before) / abs(before):+.1%})" if before and after is not None else ""
    meters = f"{row['n_participants_b'] or 0:,} participants, and were {row['n_participants_a'] or 0:,}"
    unit = row["unit"] or "units"
    return f"{row['fuel']}: {basis} savings are {now} {unit}, and were {was}{change}; there are {meters}"
