"""Tables of reads with no header row. They are read only where their values leave no doubt."""

from collections.abc import Sequence

from pipelines.readers.cells.contents import Content, content_of
from pipelines.readers.cells.labels import label_of
from pipelines.readers.files.sheet import Row
from pipelines.readers.layout import Layout
from pipelines.readers.layout.draft import Draft
from pipelines.readers.layout.kinds import TABLE_KINDS
from pipelines.readers.options import FileOptions

_TIME_HEADERS = {
    Content.DATE: (["Date"], ["Start date", "End date"]),
    Content.CLOCK: (["Time"], ["Start time", "End time"]),
}


def layout_of_data(head: Sequence[Row], options: FileOptions) -> Layout | None:
    """A layout for rows that hold dates, and one number that is followed by its unit."""
    line, first = next((row for row in head if len(row[1]) > 2), head[0])
    rows = [cells for _, cells in head if len(cells) == len(first)]
    contents = [content_of(cells[at] for cells in rows) for at in range(len(first))]
    numbers = [at for at, content in enumerate(contents) if content is Content.NUMBER]
    is_data = all(
        content_of([cell]) in (content, Content.EMPTY) for cell, content in zip(first, contents, strict=True)
    )
    if not is_data or len(numbers) != 1 or contents[numbers[0] + 1 : numbers[0] + 2] != [Content.UNIT]:
        return None
    cells = [f"Column {at + 1}" for at in range(len(first))]
    cells[numbers[0] : numbers[0] + 2] = "Usage", "Unit"
    for content, by_count in _TIME_HEADERS.items():
        places = [at for at, other in enumerate(contents) if other is content]
        if len(places) > len(by_count):
            return None
        for at, name in zip(places, by_count[len(places) - 1], strict=False):
            cells[at] = name
    if contents.count(Content.MONEY) == 1:
        cells[contents.index(Content.MONEY)] = "Cost"
    for at, content in enumerate(contents):
        if content is Content.TEXT and label_of(first[at]).fuel and "Type" not in cells:
            cells[at] = "Type"
    layout = Draft(
        line - 1, cells, TABLE_KINDS["reads"], options.model_copy(update={"columns": {}}), head
    ).by_rules()
    return None if layout.missing else layout
