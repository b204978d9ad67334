"""The seal: a note, left when the working database closes cleanly, of the files as they then were.

A run that was killed leaves none, and a file that was damaged, replaced or edited no longer matches it.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self


def file_state(path: Path) -> list[int] | None:
    """Facts that change whenever the file does; None if there is no file."""
    try:
        stat = path.stat()
    except FileNotFoundError:
        return None
    return [stat.st_size, stat.st_mtime_ns]


@dataclass(frozen=True)
class Seal:
    """The state of both databases.

    Attributes:
        version: The code that built the working tables; empty if they are not to be reused.
        is_published: The working database holds nothing that the published one lacks.
    """

    working: list[int] | None
    published: list[int] | None
    version: str
    is_published: bool

    @classmethod
    def read(cls, path: Path) -> Self | None:
        try:
            return cls(**json.loads(path.read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)))
