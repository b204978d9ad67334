"""What CSV, workbooks and Parquet have in common: a grid of cells that has not yet been given a meaning."""

from array import array as typed_list
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

HEAD_ROWS = 100
"""How far down a header is looked for."""

_BATCH_ROWS = _SAMPLE_ROWS = 50_000

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Cells:
    """A column's cells. Where values repeat they are held once, so that each is parsed once.

    Attributes:
        values: Text, or what a Parquet file holds.
        codes: Each row's place in `values`; None if there is one value for each row.
    """

    values: pa.Array
    codes: np.ndarray | None = None

    @classmethod
    def of(cls, chunks: Sequence[pa.Array]) -> "Cells":
        if not chunks:
            return cls(pa.array([], pa.string()))
        joined = pa.chunked_array(chunks).combine_chunks()
        if pa.types.is_dictionary(joined.type):
            return cls(joined.dictionary, joined.indices.to_numpy())
        return cls(joined)

    def distinct(self) -> "Cells":
        """The same cells, with no value held twice."""
        return self if self.codes is not None else Cells.of([_encode(self.values)])

    def plain(self) -> pa.Array:
        """A value for each row."""
        return self.values if self.codes is None else self.values.take(self.codes)

    def texts(self) -> pa.Array:
        """`values` as text without surrounding space; an empty cell is the empty text."""
        values = self.values
        if pa.types.is_floating(values.type):
            # Whole numbers are often ids, which must not turn into 1e+15.
            is_whole = pc.and_(pc.equal(values, pc.floor(values)), pc.less(pc.abs(values), 2.0**62))
            whole = pc.if_else(is_whole, values, None).cast(pa.int64()).cast(pa.string())
            values = pc.coalesce(whole, pc.if_else(pc.is_nan(values), "", values.cast(pa.string())))
        return pc.utf8_trim_whitespace(values.cast(pa.string())).fill_null("")

    def per_row(self, per_value: np.ndarray) -> np.ndarray:
        """Spread what is known of each value over the rows."""
        return per_value if self.codes is None else per_value[self.codes]

    def cells(self, rows: np.ndarray) -> list[str]:
        """The text of some rows."""
        values = self.values.take(rows if self.codes is None else self.codes[rows])
        return list(Cells(values).texts().to_pylist())


@dataclass(frozen=True)
class CellGrid:
    """The rows below a header that are not blank.

    Attributes:
        columns: By position in the header.
        faults: Why a row's cells cannot be trusted, by line.
        typed_numbers: The text of cells that a workbook holds as numbers, whose decimal mark is not in doubt.
    """

    lines: np.ndarray
    columns: dict[int, Cells]
    faults: dict[int, str] = field(default_factory=dict)
    typed_numbers: frozenset[str] = frozenset()


class Sheet(Protocol):
    """One table of a file."""

    @property
    def title(self) -> str | None:
        """The sheet's name in a workbook."""

    @property
    def delimiter(self) -> str | None:
        """What separates the cells of a text file."""

    def head(self) -> list[Row]:
        """The first `HEAD_ROWS` rows that are not blank."""

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> CellGrid:
        """The `wanted` columns of the rows below a header of `width` cells."""


@dataclass
class CellFacts:
    """What a source of rows learns as it goes. The attributes are those of `CellGrid`."""

    faults: dict[int, str] = field(default_factory=dict)
    typed_numbers: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class RowSheet:
    """A sheet whose rows come one by one, as those of a workbook do."""

    rows: Callable[[CellFacts], Iterable[Row]]
    title: str | None = None
    delimiter: str | None = None
    is_hidden: bool = False

    def head(self) -> list[Row]:
        return self._head

    @cached_property
    def _head(self) -> list[Row]:
        return list(islice((row for row in self.rows(CellFacts()) if not is_blank(row[1])), HEAD_ROWS))

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> CellGrid:
        facts = CellFacts()
        rows = (row for row in self.rows(facts) if row[0] > header_line and not is_blank(row[1]))
        return CellGrid(*gather_rows(rows, wanted), facts.faults, frozenset(facts.typed_numbers))


def gather(batches: Iterable[Sequence[pa.Array]], wanted: Sequence[int]) -> dict[int, Cells]:
    """Join batches of the wanted columns. A column that repeats itself is never held in full."""
    chunks: dict[int, list[pa.Array]] = {position: [] for position in wanted}
    repeats: dict[int, bool] = {}
    for batch in batches:
        for position, array in zip(wanted, batch, strict=True):
            if position not in repeats:
                repeats[position] = _is_worth_encoding(array)
            chunks[position].append(_encode(array) if repeats[position] else array)
    columns = {}
    for position in wanted:
        columns[position] = Cells.of(chunks.pop(position))
        pa.default_memory_pool().release_unused()
    return columns


def grid_of(batches: Iterable[pa.Table], wanted: Sequence[int]) -> CellGrid:
    """Join what `batch_of` made."""
    lines = [np.empty(0, np.int32)]
    faults: dict[int, str] = {}

    def columns() -> Iterable[list[pa.Array]]:
        for batch in batches:
            lines.append(batch["line"].to_numpy())
            faulty = batch.select(["line", "fault"]).drop_null()
            faults.update(zip(faulty["line"].to_pylist(), faulty["fault"].to_pylist(), strict=True))
            if len(batch):
                yield [batch[str(position)].combine_chunks() for position in wanted]

    joined = gather(columns(), wanted)
    return CellGrid(np.concatenate(lines), joined, faults)


def batch_of(lines: np.ndarray, columns: Mapping[int, pa.Array], faults: Mapping[int, str]) -> pa.Table:
    """Some rows of a sheet: their `line`, their `fault` if any, and their cells under each one's position."""
    fault = (
        pa.array(map(faults.get, lines.tolist()), pa.string())
        if faults
        else pa.nulls(len(lines), pa.string())
    )
    return pa.table({"line": lines, "fault": fault, **{str(at): cells for at, cells in columns.items()}})


def gather_rows(rows: Iterable[Row], wanted: Sequence[int]) -> tuple[np.ndarray, dict[int, Cells]]:
    """The lines and wanted columns of rows that may be too short."""
    lines = typed_list("i")
    remaining = iter(rows)
    width = max(wanted) + 1

    def batches() -> Iterable[list[pa.Array]]:
        while True:
            # One flat list: keeping a list for each row would set the garbage collector to work on them all.
            flat: list[str] = []
            for line, cells in islice(remaining, _BATCH_ROWS):
                lines.append(line)
                flat += cells if len(cells) == width else (cells + [""] * width)[:width]
            if not flat:
                return
            yield [pa.array(flat[at::width], pa.string()) for at in wanted]

    columns = gather(batches(), wanted)
    return np.array(lines, np.int32), columns


def codes_of(texts: pa.Array) -> np.ndarray:
    """A number for each distinct text, and one for null. A run of one text is looked up only once."""
    runs = pc.run_end_encode(texts)
    codes = np.asarray(runs.values.dictionary_encode(null_encoding="encode").indices)
    return np.repeat(codes, np.diff(np.asarray(runs.run_ends), prepend=0))


def joint_codes(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """A number for each row's combination of codes, in their order, that is under the number of rows."""
    for codes in filter(np.any, others):
        first = first * (np.int64(codes.max(initial=0)) + 1) + codes
        if first.max(initial=0) >= len(first):
            first = np.unique(first, return_inverse=True)[1]
    return first


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def _is_worth_encoding(array: pa.Array) -> bool:
    if not pa.types.is_string(array.type):
        return False
    sample = array.slice(0, _SAMPLE_ROWS)
    # A number with decimals is quicker to parse than to look up.
    if pc.any(pc.match_substring_regex(sample.slice(0, 100), r"^\d+\.\d+$")).as_py():
        return False
    return len(sample.unique()) < 0.9 * len(sample)


def _encode(array: pa.Array) -> pa.DictionaryArray:
    return (Cells(array).texts() if array.null_count else array).dictionary_encode()
