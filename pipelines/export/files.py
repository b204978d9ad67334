"""One table as a CSV or Parquet file, written in bounded batches."""

from pathlib import Path

import pyarrow as pa
from pyarrow import csv, parquet

from pipelines.export.sources import Source
from pipelines.spreadsheet import as_text

__all__ = ["write_csv", "write_parquet"]


def write_csv(source: Source, path: Path, *, verbatim: bool) -> None:
    """UTF-8, with every digit. Unless ``verbatim``, text that looks like a formula gains an apostrophe."""
    batches = source.batches()
    schema = pa.schema(
        field if verbatim else field.with_name(as_text(field.name)) for field in batches.schema
    )
    with path.open("wb") as file, csv.CSVWriter(file, schema) as writer:
        for batch in batches:
            columns = batch.columns if verbatim else [_guarded(column) for column in batch.columns]
            writer.write_batch(pa.record_batch(columns, schema=schema))


def write_parquet(source: Source, path: Path) -> None:
    """With the columns' types, and every value as it is."""
    batches = source.batches()
    with path.open("wb") as file, parquet.ParquetWriter(file, batches.schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)


def _guarded(column: pa.Array) -> pa.Array:
    if column.type != pa.string():
        return column
    coded = column.dictionary_encode()
    return pa.array(map(as_text, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)
