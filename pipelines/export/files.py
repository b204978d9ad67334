"""One table as a CSV or Parquet file, written in bounded batches."""

from pathlib import Path

from pyarrow import parquet

from pipelines.base import spreadsheet
from pipelines.export.sources import Source


def write_csv(source: Source, path: Path, *, verbatim: bool) -> None:
    """UTF-8, with every digit. Unless ``verbatim``, text that looks like a formula gains an apostrophe."""
    batches = source.batches()
    with path.open("w", encoding="utf-8", newline="") as file:
        spreadsheet.write_csv(batches.schema.names, batches, file, verbatim=verbatim, quote_all_text=True)


def write_parquet(source: Source, path: Path) -> None:
    """With the columns' types, and every value as it is."""
    batches = source.batches()
    with path.open("wb") as file, parquet.ParquetWriter(file, batches.schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)
