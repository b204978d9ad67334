"""Parquet files. Row n is reported as line n + 1, which is where it would be in a CSV of the same table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.base.errors import InputError
from pipelines.readers.files import limits
from pipelines.readers.files.sheet import HEAD_ROWS, CellGrid, Cells, Row, batch_of, grid_of, is_blank
from pipelines.readers.files.source import RawFile

_BATCH_CELLS = 400_000
_BUFFER_BYTES = 1 << 20


@dataclass(frozen=True)
class ParquetSheet:
    source: RawFile
    title: None = None
    delimiter: None = None

    def head(self) -> list[Row]:
        return self._head

    @cached_property
    def _head(self) -> list[Row]:
        with self._open() as file:
            first = next(file.iter_batches(HEAD_ROWS - 1), None)
            columns = [] if first is None else [Cells(_plain(cells)).texts().to_pylist() for cells in first]
            rows = enumerate(map(list, zip(*columns, strict=True)), start=2)
            return [(1, file.schema_arrow.names), *(row for row in rows if not is_blank(row[1]))]

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> CellGrid:
        return grid_of(self.batches(header_line, width, wanted, limits.MAX_EXPANDED_BYTES), wanted)

    def batches(
        self, header_line: int, width: int, wanted: Sequence[int], limit: int = limits.MAX_STREAMED_BYTES
    ) -> Iterator[pa.Table]:
        """What `load` gives, some rows at a time, if all of it comes to no more than `limit` bytes."""
        with self._open() as file:
            metadata, line = file.metadata, 2
            stored = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
            expanded = max(stored, metadata.num_rows * len(wanted) * limits.BYTES_PER_CELL)
            limits.check_size(self.source.name, "its expanded size", expanded, limit)
            limits.check_rows(self.source.name, metadata.num_rows)
            names = {position: file.schema_arrow.names[position] for position in wanted}
            n_rows = max(_BATCH_CELLS // len(wanted), 1)
            for batch in file.iter_batches(n_rows, columns=list(names.values()), use_threads=False):
                lines = np.arange(line, line + len(batch), dtype=np.int32)
                yield batch_of(lines, {at: _plain(batch[name]) for at, name in names.items()}, {})
                line += len(batch)

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with self.source.open() as stream:
            try:
                # Without these, whole row groups are read ahead and kept.
                yield pq.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False)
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
