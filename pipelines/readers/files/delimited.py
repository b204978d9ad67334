"""CSV and its relatives. A stretch of a file with a whole row on every line is split by Arrow."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from pipelines.readers.files import limits
from pipelines.readers.files.sheet import HEAD_ROWS, CellGrid, Row, batch_of, gather_rows, grid_of, is_blank
from pipelines.readers.files.text import Text, count_feeds

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}

FAST_PATH_BYTES = 1 << 14
"""Below this size, Arrow saves nothing."""

BATCH_BYTES = 4 << 20

_MAX_LINES_IN_A_ROW = 100
_SPLIT_NUMBER = re.compile(r"-?\d+(\.\d{3})*,\d+(\.\d+)?")


@dataclass(frozen=True)
class DelimitedSheet:
    """A text file, split at one of the delimiters that it may have."""

    text: Text
    delimiter: str
    title: None = None

    def head(self) -> list[Row]:
        return self._head

    @cached_property
    def _head(self) -> list[Row]:
        return [(line, cells) for line, cells, _ in islice(self._records(self.text.lines()), HEAD_ROWS)]

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> CellGrid:
        limits.check_size(
            self.text.source.name, "its expanded size", self.text.n_bytes, limits.MAX_EXPANDED_BYTES
        )
        return grid_of(self.batches(header_line, width, wanted), wanted)

    def batches(self, header_line: int, width: int, wanted: Sequence[int]) -> Iterator[pa.Table]:
        """What `load` gives, a few megabytes at a time."""
        # Some exports end every row, but not the header, with a delimiter.
        widths = sorted(len(cells) for line, cells in self.head() if line > header_line)
        usual_width = widths[len(widths) // 2] if widths else width
        for first_line, text in self._stretches(header_line):
            may_be_regular = usual_width == width and len(text) >= FAST_PATH_BYTES
            batch = self._load_fast(first_line, text, width, wanted) if may_be_regular else None
            yield self._load_slowly(first_line, text, width, usual_width, wanted) if batch is None else batch

    def _stretches(self, header_line: int) -> Iterator[tuple[int, str]]:
        """Whole lines below the header, with the number of the first. None ends inside a quoted cell."""
        with self.text.opened() as stream:
            line = 1 + sum(1 for _ in islice(stream, header_line))
            while text := stream.read(BATCH_BYTES) + stream.readline():
                is_open = '"' in text and text.count('"') % 2 == 1
                for following in islice(stream, _MAX_LINES_IN_A_ROW if is_open else 0):
                    text += following
                    if following.count('"') % 2:
                        break
                yield line, text
                line += count_feeds(text.encode())
                limits.check_rows(self.text.source.name, line)

    def _load_fast(self, first_line: int, text: str, width: int, wanted: Sequence[int]) -> pa.Table | None:
        """None unless each line is one row of the right width, with quotes only around whole cells."""
        content = text.rstrip("\n").encode()
        cell = f'("([^"\\n]|"")*"|[^"\\n{self.delimiter}]*)'
        is_plain = b'"' not in content or (
            pc.match_substring_regex(content, f"^{cell}([\\n{self.delimiter}]{cell})*$").as_py()
        )
        if not is_plain or text.startswith("\ufeff"):
            return None
        names = [str(position) for position in range(width)]
        try:
            rows = arrow_csv.read_csv(
                pa.py_buffer(content),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[position] for position in wanted],
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(rows) != count_feeds(content) + 1:
            return None
        lines = np.arange(first_line, first_line + len(rows), dtype=np.int32)
        return batch_of(lines, dict(zip(wanted, rows.columns, strict=True)), {})

    def _load_slowly(
        self, first_line: int, text: str, width: int, usual_width: int, wanted: Sequence[int]
    ) -> pa.Table:
        faults: dict[int, str] = {}

        def rows() -> Iterator[Row]:
            for line, cells, raw in self._records(enumerate(io.StringIO(text), first_line)):
                is_odd = len(cells) != width or '"' in raw
                if is_odd and (fault := self._fault(cells, raw, width, usual_width)):
                    faults[line] = fault
                yield line, cells

        lines, columns = gather_rows(rows(), wanted)
        return batch_of(lines, {at: column.plain() for at, column in columns.items()}, faults)

    def _records(self, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, list[str], str]]:
        """The first line, cells and text of each row that is not blank."""
        ahead: deque[tuple[int, str]] = deque()
        while entry := ahead.popleft() if ahead else next(lines, None):
            line, raw = entry
            if '"' not in raw:
                cells = raw.rstrip("\n").split(self.delimiter)
            elif (closed := self._split([raw], strict=raw.count('"') % 2 == 1)) is not None:
                cells = closed
            else:
                ahead.extend(islice(lines, _MAX_LINES_IN_A_ROW - len(ahead)))
                cells, raw = self._split_over_lines(raw, ahead)
            if not is_blank(cells):
                yield line, cells, raw

    def _split_over_lines(self, raw: str, ahead: deque[tuple[int, str]]) -> tuple[list[str], str]:
        """A row with a line break inside quotes. A quote that never closes spoils only its own line."""
        parts = [raw]
        for _, following in ahead:
            parts.append(following)
            if following.count('"') % 2 and (cells := self._split(parts, strict=True)) is not None:
                for _ in parts[1:]:
                    ahead.popleft()
                return cells, "".join(parts)
        return raw.rstrip("\n").split(self.delimiter), raw

    def _split(self, lines: list[str], *, strict: bool) -> list[str] | None:
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        try:
            cells = next(reader)
        except csv.Error:
            return None
        return cells if reader.line_num == len(lines) else None

    def _fault(self, cells: list[str], raw: str, width: int, usual_width: int) -> str | None:
        if raw.count('"') % 2 and self._split(raw.splitlines(keepends=True), strict=True) is None:
            return "a quotation mark is never closed"
        if len(cells) > width:
            has_split_number = len(cells) > usual_width and any(
                _SPLIT_NUMBER.fullmatch(self.delimiter.join(pair).strip()) for pair in pairwise(cells)
            )
            if has_split_number or not is_blank(cells[width:]):
                return f"the row has {len(cells)} cells and the header has {width}"
        elif len(cells) < min(width, usual_width) and not raw.endswith("\n"):
            return "the file ends in the middle of this row"
        return None


def split_rows(text: Text, delimiter: str = ",") -> Iterator[Row]:
    """Each line's cells, in a format whose cells hold no line breaks."""
    for line, raw in text.lines():
        try:
            cells = next(csv.reader([raw], delimiter=delimiter)) if '"' in raw else raw.split(delimiter)
        except csv.Error:
            cells = [raw]
        yield line, [*cells[:-1], cells[-1].rstrip("\n")]
