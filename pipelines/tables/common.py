"""Columns that mean the same in several tables."""

from pipelines.tables.declare import Column, Type

METER_ID = Column("meter_id", Type.TEXT, "The meter.")
STATION_ID = Column("station_id", Type.TEXT, "The weather station.")
START_DATE = Column("start_date", Type.DATE, "The first day.")
END_DATE = Column("end_date", Type.DATE, "The day after the last.")
UNIT = Column("unit", Type.TEXT, "The meter's unit of energy or volume; empty if unstated.", nullable=True)
USAGE = Column("usage", Type.NUMBER, "Use over the whole read.", "the meter's")
PERIOD = Column("period", Type.TEXT, "'latest' for the meter's last twelve months, or a calendar year.")
FILE = Column("file", Type.TEXT, "The input file, from the workspace's folder.")
LINE = Column("line", Type.INTEGER, "The line of that file, counted from 1.")
