"""Turns projects, comparisons and events, whose rows name a meter or a building, into rows of meters."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.step import Step
from pipelines.warehouse.fetch import lent
from prism_core.notices import check

_BY_METER = """
    select
        given.* exclude (meter_id, building_id),
        coalesce(given.meter_id, member.meter_id) as meter_id,
        case when given.meter_id is null then given.building_id end as building_id,
        coalesce(named.meter_id, member.meter_id) is null as is_unknown,
        count(*) over (partition by given.place) as n_meters
    from given
    left join meters as named on named.meter_id = given.meter_id
    left join meters as member on given.meter_id is null and member.building_id = given.building_id
    order by given.place, member.meter_id
"""

# An event's end is its last day. But an end that is copied from a bill is a read date, and would otherwise
# take the whole of the next bill with it.
_WITH_ENDS = """
    select given.* replace (
        case
            when year(given.end_date) >= 9999 then null
            when next_bill.days is not null and given.start_date < given.end_date then given.end_date
            else given.end_date + 1
        end as end_date
    )
    from given
    left join (from reads where days > 1) as next_bill
        on next_bill.meter_id = given.meter_id and next_bill.start_date = given.end_date
    order by given.place, given.meter_id
"""


def rows_by_meter(step: Step, kind: str, rows: pa.Table) -> pa.Table:
    """One row for each meter that a row names. A row with an unknown id is kept, and listed."""
    with lent(step.db, given=rows.append_column("place", pa.array(range(len(rows)), pa.int64()))):
        found = step.query(_BY_METER)
    unknown = found.filter(pc.field("is_unknown"))
    for row in unknown.to_pylist():
        what = "building" if row["meter_id"] is None else "meter"
        message = f'{what} "{row[f"{what}_id"]}" is in neither meters nor reads; check its id'
        list_issue(step, row, f"unknown_{what}", "flagged", message)
    if len(unknown):
        finding = f"{kind}: unknown meter or building in {len(unknown):,} of {len(rows):,} rows"
        step.notify(check("unknown_meter", finding, advice="see data_issues"))
    return found


def event_rows(step: Step, rows: pa.Table) -> pa.Table:
    """Events by meter, each once, with the day after its last as its end.

    An adjustment that cannot be placed is dropped, which leaves the event's dates out. That costs some reads,
    where a guess could cost the truth of the savings.
    """
    events, seen = [], set()
    with lent(step.db, given=rows_by_meter(step, "events", rows)):
        found = step.query(_WITH_ENDS)
    for row in found.to_pylist():
        identity = tuple(row[name] for name in ("meter_id", "start_date", "end_date", "adjustment", "note"))
        if row["meter_id"] is not None and identity in seen:
            list_issue(
                step, row, "duplicate_event", "skipped", "this event repeats an earlier row, and counts once"
            )
            continue
        seen.add(identity)
        if row["adjustment"] is not None and (row["n_meters"] > 1 or row["end_date"] is None):
            cause = "no end" if row["end_date"] is None else f"a building of {row['n_meters']} meters"
            message = (
                f"an adjustment needs one meter and an end, and this has {cause}; its dates are left out"
            )
            list_issue(step, row, "unplaced_adjustment", "changed", message)
            step.notify(check("unplaced_adjustment", f"{row['file']} line {row['line']}: {message}"))
            row["adjustment"] = None
        events.append(row)
    return pa.Table.from_pylist(events, found.schema)


def warn_of_mistakes(step: Step) -> None:
    """Says when a slip in these files would change savings with no other sign."""
    if n_bad := len(step.issues.table().filter(pc.field("action") == "set_aside")):
        finding = f"bad rows in projects, comparisons or events: {n_bad:,}"
        step.notify(check("bad_program_rows", finding, advice="savings ignore them; see data_issues"))
    strays = "select distinct program from comparisons anti join projects using (program) order by all"
    for (program,) in step.db.execute(strays).fetchall():
        finding = f'comparisons lists meters for "{program}", which is not a program in projects'
        step.notify(check("unknown_program", finding, advice="check its name"))


def list_issue(step: Step, row: dict[str, Any], code: str, action: str, message: str) -> None:
    step.issues.add(code, action, message, file=row["file"], line=row["line"], meter_id=row["meter_id"])
