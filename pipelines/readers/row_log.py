"""The log of a table's rows: which are kept, which are bad, and which never held data."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import InputError
from pipelines.readers.cells.texts import SUMMARY, TOTAL, quoted, squeeze
from pipelines.readers.files.sheet import CellGrid, is_blank
from pipelines.readers.layout import Layout
from pipelines.readers.layout.draft import Draft, TableKind
from pipelines.readers.options import FileOptions
from pipelines.readers.schemas import Issue, issue_table

_COMMENT = re.compile(r"#|\*|```|//")
_FIGURES = re.compile(r"[-\d.,/: ]+")


class RowLog:
    """Collects what is wrong with rows. Only a row's first fault is reported."""

    def __init__(
        self, name: str, grid: CellGrid, layout: Layout, kind: TableKind, options: FileOptions
    ) -> None:
        self._name, self._grid, self._layout, self._kind, self._options = name, grid, layout, kind, options
        self._headers = layout.headers
        self.keep = np.ones(len(grid.lines), bool)
        self._faults: dict[int, tuple[str, str]] = {}
        self._remarks: list[tuple[int, str, str, str]] = []
        self._skipped: dict[int, tuple[str, str]] = {}
        for line, fault in grid.faults.items():
            # One line of a wide table is many rows.
            for row in range(*np.searchsorted(grid.lines, (line, line + 1))):
                self.set_aside(row, "bad_row", fault)
        self._find_headers_and_totals()

    def set_aside(self, row: int | np.integer, code: str, cause: str) -> None:
        if self.keep[row]:
            self.keep[row] = False
            self._faults[int(row)] = code, cause

    def skip(self, row: int, code: str, description: str) -> None:
        """Leave out a row that is not data at all, whatever was found wrong with it."""
        self.keep[row] = False
        self._faults[row] = self._skipped[row] = code, description

    def remark(self, row: int | np.integer, code: str, action: str, message: str) -> None:
        """List a row without setting it aside."""
        self._remarks.append((int(row), code, action, message))

    def pass_over(self, rows: np.ndarray, code: str, what: str, *, even_if_bad: bool = False) -> None:
        """Leave out rows that are sound but of no use, with one entry for them all."""
        for row in [
            row for row, fault in self._faults.items() if even_if_bad and rows[row] and fault[0] != "bad_row"
        ]:
            self.keep[row] = True
            del self._faults[row]
        rows = np.flatnonzero(rows & self.keep)
        if len(rows):
            self.keep[rows] = False
            self.remark(
                rows[0],
                code,
                "skipped",
                f"{len(rows):,} rows, from this one on, {what}; skipped"
                if len(rows) > 1
                else f"rows that {what} are skipped, and this is the only one",
            )

    def close(
        self, meter_ids: pa.Array | str | None, others: Mapping[str, pa.Array | None] = {}
    ) -> tuple[pa.Table, int]:
        """The issues, with the rows' ids and `others` of their cells; and how many rows are not blank."""
        rows = np.array(sorted(self._faults), dtype=np.int64)
        last_kept = (
            len(self.keep) - 1 - int(np.argmax(self.keep[::-1])) if self.keep.any() else len(self.keep)
        )
        entries, n_blank = list(self._remarks), 0
        for row, cells in zip(rows.tolist(), self.cells(rows), strict=True):
            code, cause = self._faults[row]
            if code != "bad_row" and is_blank(cells):
                n_blank += 1
            elif harmless := self._skipped.get(row) or self._harmless(row, cells, is_footer=row > last_kept):
                entries.append((row, harmless[0], "skipped", f"{harmless[1]}; row skipped"))
            else:
                entries.append((row, code, "set_aside", f"{cause}; row set aside"))
        entries.sort(key=lambda entry: entry[0])
        listed = np.array([entry[0] for entry in entries], dtype=np.int64)
        ids = (
            meter_ids.take(listed).to_pylist()
            if isinstance(meter_ids, pa.Array)
            else [meter_ids] * len(listed)
        )
        issues: list[Issue] = [
            (int(self._grid.lines[row]), None if action == "skipped" else meter_id, code, action, message)
            for (row, code, action, message), meter_id in zip(entries, ids, strict=True)
        ]
        found = issue_table(issues)
        for name, texts in others.items():
            found = found if texts is None else found.append_column(name, texts.take(listed))
        return found, len(self.keep) - n_blank

    def second_table(self, row: int) -> InputError:
        return InputError(
            f"{self._name} line {self._grid.lines[row]}: a second table starts here, with other columns or "
            "units; save each table as a file of its own"
        )

    def cells(self, rows: np.ndarray) -> list[list[str]]:
        """Whole rows, with the columns that were not loaded left empty."""
        if not len(rows):
            return []
        columns = [
            self._grid.columns[at].cells(rows) if at in self._grid.columns else [""] * len(rows)
            for at in range(len(self._headers))
        ]
        return [list(cells) for cells in zip(*columns, strict=True)]

    def _find_headers_and_totals(self) -> None:
        """Catch the rows that hold no data but have no cell that would fail to parse."""
        if not len(self.keep):
            return
        first = self._grid.columns[0]
        labels = first.texts()
        is_header = first.per_row(np.asarray(pc.equal(labels, self._headers[0])))
        candidates = np.flatnonzero(is_header) if self._headers[0] else np.empty(0, np.int64)
        for row, cells in zip(candidates, self.cells(candidates), strict=True):
            if self._repeats_header(cells):
                self.set_aside(row, "repeated_header", "the header is repeated")
        # A meter may really be called Total, but then it is not on the last row alone.
        last = len(self.keep) - 1
        (cells,) = self.cells(np.array([last]))
        if last > 0 and TOTAL.fullmatch(cells[0]):
            if first.per_row(np.asarray(pc.equal(labels, cells[0]))).sum() == 1:
                self.set_aside(last, "total_row", "this is a total")
        elif cells[0].startswith("```"):
            self.set_aside(last, "note_row", "this is a note")

    def _repeats_header(self, cells: list[str]) -> bool:
        return all(squeeze(cells[at]) == squeeze(self._headers[at]) for at in self._layout.positions.values())

    def _harmless(self, row: int, cells: list[str], *, is_footer: bool) -> tuple[str, str] | None:
        """The code and description of a row that is not data at all."""
        filled = [cell for cell in cells if cell]
        if not filled:
            return None
        if not any(cell[0].isdigit() for cell in filled):
            if self._repeats_header(cells):
                return "repeated_header", "the header is repeated"
            if Draft(0, cells, self._kind, self._options).by_names().is_whole:
                raise self.second_table(row)
        if any(SUMMARY.fullmatch(cell) for cell in filled[:2]):
            return "total_row", "this is a total"
        is_prose = filled == cells[:1] and not re.search(r"[;,\t|]\S*\d", filled[0])
        # The commas of a footnote that has no quotation marks split it into cells.
        is_prose |= is_footer and cells[0][:1] in ("*", "#") and not any(map(_FIGURES.fullmatch, filled))
        is_rule = not any(map(str.isalnum, "".join(filled)))
        if (
            (_COMMENT.match(cells[0]) and is_prose)
            or is_rule
            or (is_prose and is_footer and " " in filled[0])
        ):
            return "note_row", f"{quoted(filled[0])} is a note"
        return None
