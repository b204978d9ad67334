"""Transformer loads. They are read as a meter's intervals are, and must be electric power or energy."""

import pyarrow.compute as pc

from pipelines.readers.cells.texts import listed, quoted
from pipelines.readers.cells.units import KILOWATTS, WATT_HOURS
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.doubts import each
from pipelines.readers.files import stem
from pipelines.readers.reads.rows import read_reads
from pipelines.readers.schemas import Reading
from pipelines.readers.table import InputTable


def read_loads(table: InputTable) -> Reading:
    """Rows of the schema of reads, with the transformer as the meter, its phases added and export netted."""
    if (
        "meter_id" not in table
        and not table.options.meter_id
        and stem(table.name).lower() == "transformer_loads"
    ):
        raise table.refuse('there is no transformer_id column; name yours under [inputs], in "columns"')
    main = table.first("usage", "register") or ""
    is_named_as_power = "load_kw" in table or table.meaning(main).has(Word.LOAD | Word.DEMAND)
    # A bracket that is no unit of ours, such as (A) or (%), must not pass for kW.
    stated = table.qualifier("load_kw")
    if stated and not table.meaning(main).unit:
        raise table.refuse(
            f"{quoted(table.header(main))} is not in W, kW or MW; give the load as power or as kWh"
        )
    if is_named_as_power and not (table.options.unit or table.meaning(main).unit):
        table.options = table.options.overridden({"unit": "kW"})
    reading = read_reads(table, is_load=True)
    units = set(reading.rows["unit"].unique().to_pylist())
    if None in units:
        cause = f"{quoted(table.header(main))} states no unit, and could be power or energy"
        raise table.doubt(cause, each("unit", "kW", "kWh"), "put the unit in the header")
    if others := units - {*KILOWATTS, *WATT_HOURS}:
        raise table.refuse(f"some loads are in {listed(sorted(others))}; give the load as power or as kWh")
    if not pc.all(pc.equal(reading.rows["shape"], "interval"), min_count=0).as_py():
        raise table.refuse("these are not loads through the day; give each interval's power or energy")
    return reading
