"""A participating building's page: all its fuels together, and the chart of each."""

from collections.abc import Iterator

from pipelines.report.context import Edition
from pipelines.report.rows import fetch_rows, grouped
from pipelines.report.savings_chart import building_charts, load_timelines
from pipelines.tables.programs import SITE_ENERGY

BUILDINGS_AT_ONCE = 100

_WANTED = "in (select unnest($1::varchar[]))"
_FUELS = f"""
    from building_savings where building_id {_WANTED} order by evaluation, fuel = '{SITE_ENERGY}', fuel, unit
"""
_METERS = f"""
    select savings.*, coalesce(building_id, meter_id) as building_id
    from savings join bare_meters using (meter_id)
    where coalesce(building_id, meter_id) {_WANTED} order by fuel, meter_id
"""


def building_pages(edition: Edition) -> Iterator[tuple[str, str]]:
    """Each page's address and HTML."""
    db, names = edition.db, list(edition.building_pages)
    for first in range(0, len(names), BUILDINGS_AT_ONCE):
        some = names[first : first + BUILDINGS_AT_ONCE]
        fuels, meters = grouped(fetch_rows(db, _FUELS, some), "building_id"), fetch_rows(db, _METERS, some)
        timelines = load_timelines(db, [row["meter_id"] for row in meters])
        meters_of, timelines_of = (grouped(rows, "building_id", "evaluation") for rows in (meters, timelines))
        for name in some:
            sections = [
                {
                    "evaluation": evaluation,
                    "fuels": rows,
                    "meters": meters_of[name, evaluation],
                    "charts": list(building_charts(timelines_of[name, evaluation])),
                }
                for evaluation, rows in grouped(fuels[name], "evaluation").items()
            ]
            address = edition.building_pages[name]
            yield address, edition.render("building.html", address, name=name, sections=sections)
