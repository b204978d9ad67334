"""Parquet files. Row n is reported as line n + 1, which is where it would be in a CSV of the same table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.base.errors import InputError
from pipelines.readers import limits
from pipelines.readers.containers.sheet import Grid, Row, gather
from pipelines.readers.containers.source import Source

_BATCH_ROWS = 250_000
_BYTES_PER_CELL = 8


@dataclass(frozen=True)
class ParquetSheet:
    source: Source
    title: None = None
    delimiter: None = None

    def head(self) -> list[Row]:
        with self._open() as file:
            return [(1, file.schema_arrow.names)]

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> Grid:
        with self._open() as file:
            metadata = file.metadata
            stored = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
            expanded = max(stored, metadata.num_rows * len(wanted) * _BYTES_PER_CELL)
            limits.check_size(self.source.name, "its expanded size", expanded, limits.MAX_EXPANDED_BYTES)
            names = [file.schema_arrow.names[position] for position in wanted]
            batches = file.iter_batches(_BATCH_ROWS, columns=names)
            columns = gather(([_plain(batch[name]) for name in names] for batch in batches), wanted)
            return Grid(np.arange(2, metadata.num_rows + 2, dtype=np.int32), columns)

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with self.source.open() as stream:
            try:
                yield pq.ParquetFile(stream)
            except (pa.ArrowException, OSError, KeyError) as error:
                raise InputError(
                    f"{self.source.name}: the Parquet file is cut off or damaged ({error})"
                ) from error


def _plain(array: pa.Array) -> pa.Array:
    """Numbers, dates and times as they are, and anything else as text."""
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_float32(array.type) or pa.types.is_float16(array.type) or pa.types.is_decimal(array.type):
        # By way of text, so that 0.1 does not become 0.10000000149.
        return array.cast(pa.string()).cast(pa.float64())
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_temporal)
    if any(is_kind(array.type) for is_kind in kinds):
        return array
    try:
        return array.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.array([None if value is None else str(value) for value in array.to_pylist()], pa.string())
