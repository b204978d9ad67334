"""CSV and its relatives. A large file with a whole row on every line is read by DuckDB."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

import numpy as np

from pipelines.readers.containers.database import connect
from pipelines.readers.containers.sheet import HEAD_ROWS, Grid, Row, gather, gather_rows, is_blank
from pipelines.readers.containers.text import Text

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}

FAST_PATH_BYTES = 1 << 20
"""Below this size, starting DuckDB costs more than it saves."""

_FAST_BATCH_ROWS = 250_000
_MAX_LINES_IN_A_ROW = 100
_SPLIT_NUMBER = re.compile(r"-?\d+(\.\d{3})*,\d+(\.\d+)?")

# With its usual null text, DuckDB overlooks one empty cell too many: the very trace that an unquoted 1,416
# leaves in a row whose last cell is empty.
_READ_CSV = """
    read_csv($path, columns = $columns, delim = $delimiter, skip = $skip, compression = $compression,
        auto_detect = false, header = false, quote = '"', escape = '"', strict_mode = true,
        nullstr = e'\\n', hive_partitioning = false, buffer_size = 4194304)
"""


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
        return [(line, cells) for line, cells, _ in islice(self._records(0), HEAD_ROWS)]

    def load(self, header_line: int, width: int, wanted: Sequence[int]) -> Grid:
        below = [cells for line, cells in self.head() if line > header_line]
        # Some exports end every row, but not the header, with a delimiter.
        widths = sorted(len(cells) for cells in below)
        usual_width = widths[len(widths) // 2] if widths else width
        is_regular = widths and widths[0] == widths[-1] == width
        is_large = self.text.n_bytes >= FAST_PATH_BYTES and self.text.encoding.startswith("utf-8")
        if is_regular and is_large and (grid := self._load_fast(header_line, width, wanted)):
            return grid
        faults: dict[int, str] = {}

        def rows() -> Iterator[Row]:
            for line, cells, raw in self._records(header_line):
                is_odd = len(cells) != width or '"' in raw
                if is_odd and (fault := self._fault(cells, raw, width, usual_width)):
                    faults[line] = fault
                yield line, cells

        return Grid(*gather_rows(rows(), wanted), faults)

    def _load_fast(self, header_line: int, width: int, wanted: Sequence[int]) -> Grid | None:
        """The grid, or None unless DuckDB finds exactly one row of the right width on each line."""
        import duckdb

        source = self.text.source
        selected = ", ".join(f"c{position}" for position in wanted)
        with source.path.open("rb") as stream, connect() as database:
            parameters = {
                # By descriptor, since DuckDB would take * and [ in a name as a pattern.
                "path": f"/dev/fd/{stream.fileno()}",
                "columns": {f"c{position}": "varchar" for position in range(width)},
                "delimiter": self.delimiter,
                "skip": header_line,
                "compression": "gzip" if source.is_gzipped else "none",
            }
            try:
                result = database.sql(f"select {selected} from {_READ_CSV}", params=parameters)
                batches: Any = result.to_arrow_reader(_FAST_BATCH_ROWS)
                columns = gather((batch.columns for batch in batches), wanted)
            except (duckdb.Error, OSError):
                return None
        lines = np.arange(header_line + 1, self.text.n_lines + 1, dtype=np.int32)
        first = columns[wanted[0]]
        n_rows = len(first.values if first.codes is None else first.codes)
        return Grid(lines, columns) if n_rows == len(lines) else None

    def _records(self, after_line: int) -> Iterator[tuple[int, list[str], str]]:
        """The first line, cells and text of each row that is not blank."""
        lines = islice(self.text.lines(), after_line, None)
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
