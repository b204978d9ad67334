"""A cache file of several tables. Each can be read alone, and none is believed unless its checksum holds."""

import json
import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self

import pyarrow as pa

_FRAME = struct.Struct("<qqI")
"""Before each table: its packed length, its unpacked length and its checksum."""
_END = struct.Struct("<q")


class DamagedPackError(Exception):
    """The file has been removed, so that it will be made again."""


@dataclass
class PackWriter:
    """A pack that is being written.

    Attributes:
        about: Anything that JSON can hold, such as where the tables are.
    """

    stream: BinaryIO
    about: dict[str, Any]

    def add(self, table: pa.Table) -> int:
        """Write a table, and give the place from which ``Pack.table`` reads it."""
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table.combine_chunks())
        return self.add_bytes(sink.getvalue())

    def add_bytes(self, content: bytes | pa.Buffer) -> int:
        place, packed = self.stream.tell(), pa.compress(content, "zstd")
        self.stream.write(_FRAME.pack(len(packed), len(content), zlib.crc32(packed)))
        self.stream.write(packed)
        return place


@dataclass(frozen=True)
class Pack:
    """A finished pack."""

    path: Path
    about: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> Self | None:
        """None if there is no such file, or it is cut off."""
        try:
            with path.open("rb") as stream:
                stream.seek(-_END.size, os.SEEK_END)
                (place,) = _END.unpack(stream.read())
                return cls(path, json.loads(_read(stream, place).to_pybytes()))
        except (OSError, ValueError, struct.error):
            return None

    def table(self, place: int) -> pa.Table:
        try:
            with self.path.open("rb") as stream:
                return pa.ipc.open_stream(_read(stream, place)).read_all()
        except (OSError, ValueError, struct.error) as error:
            self.path.unlink(missing_ok=True)
            raise DamagedPackError(self.path) from error

    def tables(self, places: Sequence[int]) -> pa.Table:
        return pa.concat_tables(map(self.table, places), promote_options="default")


@contextmanager
def packing(path: Path) -> Iterator[PackWriter]:
    """Write a pack, which appears whole or not at all."""
    partial = path.with_name(f"partial-{path.name}")
    try:
        with partial.open("wb") as stream:
            writer = PackWriter(stream, {})
            yield writer
            stream.write(_END.pack(writer.add_bytes(json.dumps(writer.about).encode())))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _read(stream: BinaryIO, place: int) -> pa.Buffer:
    stream.seek(place)
    n_packed, n_bytes, checksum = _FRAME.unpack(stream.read(_FRAME.size))
    if not 0 <= n_packed <= os.fstat(stream.fileno()).st_size or not 0 <= n_bytes < 1 << 33:
        raise ValueError("a length is out of range")
    packed = stream.read(n_packed)
    if zlib.crc32(packed) != checksum:
        raise ValueError("the checksum fails")
    return pa.decompress(packed, n_bytes, "zstd")
