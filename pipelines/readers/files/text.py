"""A text file's encoding and lines."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pipelines.base.errors import InputError
from pipelines.readers.files import limits
from pipelines.readers.files.source import RawFile

_WESTERN = "cp1252"
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", _WESTERN)


@dataclass(frozen=True)
class Text:
    """A file that is known to decode and to keep within the limits.

    Attributes:
        n_bytes: The unpacked size.
    """

    source: RawFile
    encoding: str
    n_bytes: int

    @classmethod
    def of(cls, source: RawFile, code_page: str | None) -> "Text":
        """Check a whole file. `code_page` takes the place of Windows-1252 if the file is not Unicode."""
        encoding, decoder = "ascii", codecs.getincrementaldecoder("ascii")()
        n_feeds = n_bytes = open_line_length = 0
        try:
            for block in source.blocks():
                # Plain ASCII shows nothing of the encoding, and may go on for gigabytes.
                if encoding == "ascii" and (not block.isascii() or b"\0" in block):
                    encoding = _encoding_of(block, code_page)
                    decoder = codecs.getincrementaldecoder(encoding)()
                text = decoder.decode(block)
                if "\0" in text:
                    raise InputError(
                        f"{source.name}: this is not a table; use CSV, TSV, xlsx, Parquet or Green Button "
                        "XML, or move the file out of the input folder"
                    )
                open_line_length = _open_line_length(text, open_line_length, source.name, n_feeds + 1)
                n_bytes += len(block)
                n_feeds += count_feeds(text.encode())
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            line = n_feeds + count_feeds(before) + 1
            raise InputError(
                f"{source.name} line {line}: the text is not valid {encoding.removesuffix('-sig').upper()}; "
                "unless the file is cut off or damaged, save it as UTF-8, or name its code page under "
                '[inputs], such as encoding = "cp1251"'
            ) from None
        return cls(source, encoding, n_bytes)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was inferred, if the text is not plain UTF-8."""
        is_plain = self.encoding.startswith(("ascii", "utf-8"))
        return () if is_plain else (f"The text is read as {self.encoding.upper()} (setting: encoding).",)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number and text, ending in a line feed whichever ending it has in the file."""
        with self.opened() as text:
            yield from enumerate(text, start=1)

    @contextmanager
    def opened(self) -> Iterator[io.TextIOWrapper]:
        with self.source.open() as stream, io.TextIOWrapper(stream, self.encoding) as text:
            try:
                yield text
            except UnicodeError as error:
                raise InputError(f"{self.source.name}: the file changed while it was being read") from error


def count_feeds(content: bytes) -> int:
    """The line feeds in UTF-8 text, several times faster than `bytes.count` finds them."""
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))


def _encoding_of(block: bytes, code_page: str | None) -> str:
    import chardet  # It takes longer to load than a small file takes to read.

    found = chardet.detect(block, max_bytes=len(block), include_encodings=_ENCODINGS)["encoding"]
    encoding = codecs.lookup(found or "latin-1").name  # Any bytes are Latin-1, and a zero then shows no text.
    return code_page if code_page and encoding == _WESTERN else encoding


def _open_line_length(text: str, length_so_far: int, name: str, line: int) -> int:
    """The length of the line that is open after a block of text, which is no longer than a line may be."""
    breaks = [at for mark in "\n\r" for at in (text.find(mark), text.rfind(mark)) if at >= 0]
    if length_so_far + min(breaks, default=len(text)) > limits.MAX_LINE_BYTES:
        raise InputError(
            f"{name} line {line}: the line is longer than the limit of {limits.MAX_LINE_BYTES >> 20} MiB; "
            "a table has one row on each line"
        )
    return len(text) - max(breaks) - 1 if breaks else length_so_far + len(text)
