"""A header's columns while they are being given their roles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pipelines.readers.cells.contents import Content, content_of
from pipelines.readers.cells.labels import Label, label_of
from pipelines.readers.cells.numbers import is_missing
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.files.sheet import Row
from pipelines.readers.layout.headers import Header
from pipelines.readers.options import FileOptions


@dataclass(frozen=True)
class Candidate:
    """A column, with the sense of its header and the values of the file's first rows."""

    at: int
    header: str
    label: Label
    values: list[str]
    content: Content

    def is_whole_between(self, low: int, high: int) -> bool:
        whole = [int(found[1]) for value in self.values if (found := re.fullmatch(r"(\d{1,4})(\.0)?", value))]
        return sum(low <= number <= high for number in whole) > 0.8 * len(self.values)

    def says_only(self, meanings: Word) -> bool:
        """Whether the header has one of these meanings, and no word that could make it something else."""
        others = Word.MONEY | Word.ASIDE | Word.CLERICAL | Word.PER
        return self.label.has(meanings) and not (
            self.label.unknown or self.label.unit or self.label.has(others)
        )


class Roles:
    """The roles given so far, as positions by role, and the columns that tie for one."""

    def __init__(self, header: Header, head: Sequence[Row], options: FileOptions) -> None:
        self.header, self.options = header, options
        self.positions, self.ties = dict(header.positions), dict(header.ties)
        self.rows = [cells for line, cells in head if line > header.line and len(cells) > 1]
        self.columns = [self._candidate(at) for at in range(len(header.cells))]

    def _candidate(self, at: int) -> Candidate:
        header = self.header.cells[at]
        values = [
            value for cells in self.rows if at < len(cells) and not is_missing(value := cells[at].strip())
        ]
        values = [value for value in values if value != header]
        return Candidate(at, header, label_of(self.header.full_text(at)), values, content_of(values))

    def of(self, role: str) -> Candidate | None:
        return self.columns[self.positions[role]] if role in self.positions else None

    def free(self, *contents: Content) -> list[Candidate]:
        """The columns that have no role yet, and one of these contents."""
        taken = set(self.positions.values())
        return [column for column in self.columns if column.at not in taken and column.content in contents]

    def is_chosen(self, role: str) -> bool:
        """Whether the `columns` setting gave a column this role."""
        names = self.options.columns.get(role, ())
        names = (names,) if isinstance(names, str) else names
        return role in self.positions and self.positions[role] in map(self.header.position_of, names)

    def give(self, role: str, column: Candidate) -> None:
        self.positions.setdefault(role, column.at)

    def drop(self, role: str) -> None:
        if not self.is_chosen(role):
            self.positions.pop(role, None)
            self.ties.pop(role, None)
