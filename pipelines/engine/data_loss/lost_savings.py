"""Published savings that would be erased, because the days that they rest on have left the files."""

from collections.abc import Iterator

from pipelines.engine.data_loss.lost_records import EDITED_BY_HAND, DataLoss
from pipelines.warehouse.connect import Connection
from pipelines.warehouse.fetch import fetch_table, lent

_SPANS = """
    select meter_id, greatest(first_read, stations.first_date) as first,
        least(last_read, stations.last_date + 1) as last
    from (
        select meter_id, min(start_date) as first_read, max(end_date) as last_read
        from reads semi join savings using (meter_id) group by meter_id
    )
    join meter_stations using (meter_id) left join stations using (station_id)
"""

_PUBLISHED = f"""
    select evaluation, meter_id, baseline_start_date, reporting_end_date, first, last,
        count(*) over (partition by evaluation) as n_meters
    from savings join ({_SPANS}) using (meter_id) where status = 'ok'
"""

_ERASED = f"""
    with erased as (
        select old.*,
            coalesce(now.first > greatest(old.first, baseline_start_date), false) as has_lost_baseline,
            has_lost_baseline and now.last > old.last as has_rolled_on
        from old_savings as old
        semi join (from savings where status <> 'ok') using (evaluation, meter_id)
        left join ({_SPANS}) as now using (meter_id)
        where has_lost_baseline or coalesce(now.last < least(old.last, reporting_end_date), true)
    )
    select evaluation, count(*), any_value(n_meters), bool_or(has_lost_baseline), bool_or(has_rolled_on),
        min(baseline_start_date)
    from erased group by evaluation order by evaluation
"""


def lost_savings(db: Connection, previous: Connection, limit: float) -> Iterator[DataLoss]:
    """One for each evaluation that loses many of its meters so, or any meter to a rolling export.

    A rolling export takes a few meters each night, and so would never reach the share ``limit``.
    """
    with lent(db, old_savings=fetch_table(previous, _PUBLISHED)):
        erased = db.execute(_ERASED).fetchall()
    for name, n_erased, n_meters, has_lost_baseline, has_rolled_on, since in erased:
        is_many = n_erased > limit * n_meters and (n_erased > EDITED_BY_HAND or n_erased == n_meters)
        if has_rolled_on or is_many:
            period = "the baseline" if has_lost_baseline else "the reporting period"
            advice = (
                f'"{name}" needs reads and weather from {since} on, so keep the older ones: put each export '
                "in the folder reads or weather under a name of its own, where repeated rows count once"
            )
            yield DataLoss(
                f"{period} of a finished evaluation has left the files, wholly or in part, so that "
                f"{n_erased:,} of its {n_meters:,} meters would lose their savings",
                [advice if has_lost_baseline else f'the evaluation is "{name}"'],
            )
