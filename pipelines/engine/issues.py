"""The list of rows and meters that were changed, set aside or doubted."""

from typing import Any

import numpy as np
import pyarrow as pa

SCHEMA = pa.schema(
    [
        ("file", pa.string()),
        ("line", pa.int64()),
        ("meter_id", pa.string()),
        ("code", pa.string()),
        ("action", pa.string()),
        ("message", pa.string()),
        ("start_date", pa.date32()),
        ("end_date", pa.date32()),
    ]
)


class Issues:
    """A growing list. Each value given is one for all the new rows, or an array with one for each."""

    def __init__(self) -> None:
        self._parts: list[pa.Table] = [SCHEMA.empty_table()]

    def add(
        self,
        code: Any,
        action: Any,
        message: Any,
        *,
        file: Any = None,
        line: Any = None,
        meter_id: Any = None,
        start_date: Any = None,
        end_date: Any = None,
    ) -> None:
        values = [file, line, meter_id, code, action, message, start_date, end_date]
        length = next((len(value) for value in values if _is_array(value)), 1)
        if length:
            columns = [
                _column(value, field.type, length) for value, field in zip(values, SCHEMA, strict=True)
            ]
            self._parts.append(pa.table(columns, schema=SCHEMA))

    def extend(self, issues: pa.Table, **common: Any) -> None:
        """Add a table of issues, with ``common`` values for the columns that it lacks."""
        self.add(**{name: issues[name] for name in issues.column_names if name in SCHEMA.names}, **common)

    def table(self) -> pa.Table:
        return pa.concat_tables(self._parts)


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _column(value: Any, to: pa.DataType, length: int) -> pa.Array | pa.ChunkedArray:
    if not _is_array(value):
        return pa.repeat(pa.scalar(value.item() if isinstance(value, np.generic) else value, to), length)
    return (value if isinstance(value, pa.Array | pa.ChunkedArray) else pa.array(value)).cast(to)
