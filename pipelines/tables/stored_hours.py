"""Where each meter's hours are. The hours themselves stay in files beside the database."""

from pipelines.tables.common import END_DATE, METER_ID, START_DATE
from pipelines.tables.declare import Column, Table, Type

STORED_HOURS = Table(
    "stored_hours",
    "One row per meter and run of days whose hours are in one file of the folder hours.",
    (
        METER_ID,
        START_DATE,
        END_DATE,
        Column("file", Type.TEXT, "The file's name, which ends in the hash of its bytes."),
        Column("factor", Type.NUMBER, "What brings the file's use to the meter's unit."),
        Column("timezone", Type.TEXT, "The zone of the meter's clock.", nullable=True),
        Column("is_utc_known", Type.FLAG, "The meter has a zone, or its reads state their offsets."),
        Column("n_hours", Type.INTEGER, "Whole hours in these days.", at_least=1),
        Column("fingerprint", Type.INTEGER, "A hash of those hours."),
    ),
    is_internal=True,
)

TABLES = (STORED_HOURS,)
