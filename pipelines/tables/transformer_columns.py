"""Columns that the tables of transformers and of their plans share."""

from pipelines.tables.declare import Column, Type


def minute_column(name: str, description: str) -> Column:
    return Column(name, Type.INTEGER, description, "minutes after midnight", at_least=0, at_most=1439)


def kw_column(name: str, description: str) -> Column:
    return Column(name, Type.NUMBER, description, "kW")


TRANSFORMER_ID = Column("transformer_id", Type.TEXT, "The transformer.")
CLASS = Column("class", Type.TEXT, "The class of customer.")
MINUTE = minute_column("minute", "The start of the interval, on the local clock.")
RATING_KVA = Column("rating_kva", Type.NUMBER, "The rating, as given.", "kVA", nullable=True, at_least=0)
