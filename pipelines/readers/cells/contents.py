"""What a column holds, told from a few of its cells."""

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from itertools import islice

from pipelines.readers.cells.dates import shape_of_moment, split_span
from pipelines.readers.cells.numbers import is_missing, is_number
from pipelines.readers.cells.plain import CURRENCY
from pipelines.readers.cells.units import stated_unit

AMOUNT_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\W\d][\w ]*)")

_CELLS_TO_TELL = 12


class Content(Enum):
    """A DATE may have a time with it. A whole number is a NUMBER, even if it could be read as a date."""

    EMPTY = auto()
    DATE = auto()
    CLOCK = auto()
    SPAN = auto()
    NUMBER = auto()
    MONEY = auto()
    UNIT = auto()
    TEXT = auto()


def content_of(cells: Iterable[str]) -> Content:
    """What most of the first few cells that have a value hold."""
    filled = (cell for cell in map(str.strip, cells) if not is_missing(cell))
    counts = Counter(map(content_of_cell, islice(filled, _CELLS_TO_TELL)))
    return counts.most_common(1)[0][0] if counts else Content.EMPTY


@lru_cache(maxsize=1 << 12)
def content_of_cell(cell: str) -> Content:
    if not any(map(str.isdigit, cell)):
        return Content.UNIT if stated_unit(cell) else Content.TEXT
    # Points make 14.05.2024 look like a number with thousands, but its groups are too short.
    if is_number(cell):
        return Content.NUMBER
    if is_number(re.sub(CURRENCY, "", cell).strip()):
        return Content.MONEY
    if (parts := AMOUNT_WITH_UNIT.fullmatch(cell)) and stated_unit(parts[2]) and is_number(parts[1]):
        return Content.NUMBER
    if all(map(shape_of_moment, split_span(cell))):
        return Content.SPAN
    if shape := shape_of_moment(cell):
        return Content.DATE if shape == "date" else Content.CLOCK
    return Content.UNIT if stated_unit(cell) else Content.TEXT
