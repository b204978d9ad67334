"""Limits on input files. Each is far above real use, and stops a damaged file from exhausting the machine."""

from pipelines.base.errors import InputError

MAX_FILE_BYTES = 8 << 30
MAX_EXPANDED_BYTES = 16 << 30
MAX_STREAMED_BYTES = 1 << 40
"""In place of those two, for a table of intervals, which is never in memory all at once."""
BYTES_PER_CELL = 8
MAX_ROWS = 2_000_000_000
MAX_XML_BYTES = 2 << 30
MAX_LINE_BYTES = 1 << 20
MAX_XML_DEPTH = 64
# Real tables shrink by 5 to 40 times. Below the floor any ratio is harmless.
MAX_EXPANSION_RATIO = 200
EXPANSION_FLOOR_BYTES = 64 << 20


def check_size(name: str, what: str, n_bytes: int, limit: int) -> None:
    """Refuse a file of which `what` measures more than `limit` bytes."""
    if n_bytes > limit:
        shown = f"{limit >> 30} GiB" if limit >= 1 << 30 else f"{limit >> 20} MiB"
        raise InputError(f"{name}: {what} is over the limit of {shown}; split it into smaller files")


def check_rows(name: str, n_rows: int) -> None:
    """Refuse a table whose lines cannot all be numbered."""
    if n_rows > MAX_ROWS:
        raise InputError(
            f"{name}: it has over {MAX_ROWS:,} rows, which is the limit; split it into smaller files"
        )


def check_expansion(
    name: str, packed_bytes: int, expanded_bytes: int, limit: int = MAX_EXPANDED_BYTES
) -> None:
    """Refuse a compressed file that expands too far."""
    check_size(name, "its expanded size", expanded_bytes, limit)
    if expanded_bytes > max(EXPANSION_FLOOR_BYTES, MAX_EXPANSION_RATIO * packed_bytes):
        raise InputError(
            f"{name}: it expands to over {MAX_EXPANSION_RATIO} times its size, which is the limit; "
            "if it is sound, unpack it or save it as CSV"
        )
