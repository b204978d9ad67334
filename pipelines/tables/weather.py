"""Stations, their temperatures, and degree days."""

from pipelines.tables.common import METER_ID, STATION_ID
from pipelines.tables.declare import Column, Table, Type
from pipelines.tables.inputs import LATITUDE, LONGITUDE
from prism_core.temperatures import ORIGINS

_DATE = Column("date", Type.DATE, "The day.")
_TEMP_F = Column("temp_f", Type.NUMBER, "The day's mean temperature.", "F", at_least=-130, at_most=140)
_BASE_F = Column("base_f", Type.INTEGER, "The base temperature.", "F", at_least=30, at_most=90)

STATIONS = Table(
    "stations",
    "One row per station that has temperatures.",
    (
        STATION_ID,
        LATITUDE,
        LONGITUDE,
        Column("first_date", Type.DATE, "Its first day with a temperature."),
        Column("last_date", Type.DATE, "Its last day with a temperature."),
        Column("n_days", Type.INTEGER, "Days with a temperature.", at_least=1),
        Column(
            "is_read_in_morning",
            Type.FLAG,
            "On most days of its last year it reported the high of the day before. Empty if unknown.",
            nullable=True,
        ),
    ),
    key=("station_id",),
    ordered=(("first_date", "last_date"),),
)

STATION_PLACES = Table(
    "station_places",
    "One row per station whose place is known, whether or not it has temperatures.",
    (STATION_ID, LATITUDE, LONGITUDE),
    key=("station_id",),
    is_internal=True,
)

WEATHER = Table(
    "weather",
    "One row per station and day observed: (TMAX + TMIN) / 2, or else TAVG, or else the mean of its hours.",
    (
        STATION_ID,
        _DATE,
        _TEMP_F,
        Column("high_f", Type.NUMBER, "The day's highest temperature.", "F", True, -130, 140),
        Column("low_f", Type.NUMBER, "The day's lowest temperature.", "F", True, -130, 140),
        Column(
            "is_shifted",
            Type.FLAG,
            "The station is read in the morning, so the high is the one that it reported on the next day.",
            nullable=True,
        ),
    ),
    key=("station_id", "date"),
)

WEATHER_HOURS = Table(
    "weather_hours",
    "One row per station and hour observed. It is empty unless there is hourly weather.",
    (
        STATION_ID,
        Column("timestamp", Type.TIME, "The start of the hour: in UTC if is_utc, else on the local clock."),
        Column("is_utc", Type.FLAG, "The file's time zone is known, so the timestamp is in UTC."),
        Column("local_time", Type.TIME, "The start of the hour on the clock that the station's days follow."),
        Column("temp_f", Type.NUMBER, "The mean of the hour's readings.", "F", at_least=-130, at_most=140),
    ),
    key=("station_id", "timestamp", "is_utc"),
)

TYPICAL_YEARS = Table(
    "typical_years",
    "One row per day of the year, for each station whose normal year comes from a typical-year file.",
    (
        STATION_ID,
        Column("typical_id", Type.TEXT, "The station of the typical-year file."),
        Column(
            "day_of_year", Type.INTEGER, "From 1 to 365: there is no February 29.", at_least=1, at_most=365
        ),
        Column("year", Type.INTEGER, "The year that the file took this day from."),
        _TEMP_F,
    ),
    key=("station_id", "day_of_year"),
)

TEMPERATURES = Table(
    "temperatures",
    "One row per station and day, with gaps filled where they can be. Fits use these.",
    (
        STATION_ID,
        _DATE,
        _TEMP_F,
        Column("origin", Type.TEXT, "Where the value came from.", one_of=ORIGINS),
        Column("neighbour_id", Type.TEXT, "The station that it was borrowed from.", nullable=True),
        Column("normal_weight", Type.NUMBER, "The day's share of the normal year.", at_least=0, at_most=1),
    ),
    key=("station_id", "date"),
)

DEGREE_DAYS = Table(
    "degree_days",
    "One row per station, month and base temperature.",
    (
        STATION_ID,
        Column("month", Type.DATE, "The month's first day."),
        _BASE_F,
        Column("hdd", Type.NUMBER, "Heating degree days, over the days counted.", "F days", at_least=0),
        Column("cdd", Type.NUMBER, "Cooling degree days, over the days counted.", "F days", at_least=0),
        Column("n_days", Type.INTEGER, "Days counted: those with a temperature.", at_least=1, at_most=31),
        Column("is_complete", Type.FLAG, "Every day of the month was counted."),
    ),
    key=("station_id", "month", "base_f"),
)

DEGREE_DAY_NORMALS = Table(
    "degree_day_normals",
    "One row per base temperature for each station that has a complete year.",
    (
        STATION_ID,
        _BASE_F,
        Column("hdd", Type.NUMBER, "Heating degree days in a normal year.", "F days", at_least=0),
        Column("cdd", Type.NUMBER, "Cooling degree days in a normal year.", "F days", at_least=0),
        Column("first_year", Type.INTEGER, "The first year averaged."),
        Column("last_year", Type.INTEGER, "The last year averaged."),
        Column("n_years", Type.INTEGER, "Years averaged.", at_least=1),
    ),
    key=("station_id", "base_f"),
    ordered=(("first_year", "last_year"),),
)

METER_STATIONS = Table(
    "meter_stations",
    "One row per meter: the station whose weather it is fitted to.",
    (
        METER_ID,
        STATION_ID.optional,
        Column(
            "chosen_as",
            Type.TEXT,
            "How the station was chosen.",
            nullable=True,
            one_of=("named", "nearest", "default"),
        ),
        Column("distance_km", Type.NUMBER, "From the meter, if both are located.", "km", True, at_least=0),
        Column("reason", Type.TEXT, "Why the meter has no station.", nullable=True),
    ),
    key=("meter_id",),
)

TABLES = (
    STATIONS,
    STATION_PLACES,
    WEATHER,
    WEATHER_HOURS,
    TYPICAL_YEARS,
    TEMPERATURES,
    DEGREE_DAYS,
    DEGREE_DAY_NORMALS,
    METER_STATIONS,
)
