"""The table reference."""

from collections.abc import Iterator, Sequence

from pipelines.tables.catalogue import SECTIONS
from pipelines.tables.declare import Column
from pipelines.tables.views import VIEWS

_INTRODUCTION = """\
# Tables

Generated from `pipelines/tables/` by `make docs`. The same text is in the database, as comments.

Energy is in the meter's own unit, which each row names. An `end_date` is the day after a period's last.
A `?` after a type means that the column may be empty. The schema `internal` is the pipeline's bookkeeping
and may change in any release.
"""


def tables_page() -> str:
    return "\n".join(_lines())


def cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|")


def _lines() -> Iterator[str]:
    yield _INTRODUCTION
    for section, tables in SECTIONS.items():
        yield f"## {section}\n"
        for table in tables:
            if not table.is_internal:
                key = f" Key: {', '.join(table.key)}." if table.key else ""
                yield f"### {table.name}\n\n{table.description}{key}\n"
                yield from _columns(table.columns)
    yield "## Views\n"
    for view in VIEWS:
        sources = ", ".join(f"[{table.name}](#{table.name})" for table in view.sources)
        inherited = f" Other columns are those of {sources}." if sources else ""
        yield f"### {view.name}\n\n{view.description}{inherited}\n"
        yield from _columns(view.columns)


def _columns(columns: Sequence[Column]) -> Iterator[str]:
    if columns:
        yield "| column | type | meaning |\n|---|---|---|"
        for column in columns:
            kind = column.type.value.lower() + "?" * column.nullable
            yield f"| `{column.name}` | {kind} | {cell(column.comment)} |"
        yield ""
