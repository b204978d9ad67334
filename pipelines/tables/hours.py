"""The tables of hourly savings, peak savings and demand response."""

from pipelines.tables.common import FILE, LINE
from pipelines.tables.declare import Column, Table, Type
from pipelines.tables.projects import PROGRAM

__all__ = ["DISPATCHES", "TABLES"]

DISPATCHES = Table(
    "dispatches",
    "One row per demand-response event. Events of one program that overlap are joined into one.",
    (
        PROGRAM,
        Column("start_time", Type.TIME, "When it began, as the file gives it."),
        Column("end_time", Type.TIME, "When it ended, on the same clock."),
        Column(
            "utc_offset_minutes",
            Type.INTEGER,
            "How far that clock is ahead of UTC. If empty, the times are on each meter's local clock.",
            "minutes",
            nullable=True,
        ),
        FILE,
        LINE,
    ),
    key=("program", "start_time"),
    ordered=(("start_time", "end_time"),),
)

TABLES = (DISPATCHES,)
