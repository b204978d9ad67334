"""A text file's encoding and lines."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pipelines.base.errors import InputError
from pipelines.readers.files import limits
from pipelines.readers.files.source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Western text has its accents and signs one or two at a time. Other scripts, read as Windows-1252, come out
# as long runs of them, or as rare signs inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{4}|[\ufffdƒ†‡‰¤¦¨¬¯\xb8]|[¹³¾¿¡¥£][a-z]{2}(?<=[a-z]...)")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x90-\xa6]")
_ENCODING_ADVICE = 'save it as UTF-8, or name its code page under [inputs], such as encoding = "cp1251"'


@dataclass(frozen=True)
class Text:
    """A file that is known to decode and to keep within the limits.

    Attributes:
        n_bytes: The unpacked size.
        doubt: For a file whose code page is unknown, the error to raise if any text beyond ASCII is used.
    """

    source: Source
    encoding: str
    n_bytes: int
    notes: tuple[str, ...]
    doubt: InputError | None

    @classmethod
    def of(cls, source: Source, code_page: str | None) -> "Text":
        """Check a whole file. `code_page` is used only if it is not Unicode."""
        marked = _marked_encoding(source.head())
        encoding, notes, doubt = marked or "utf-8", [], None
        try:
            n_bytes = _scan(source, encoding)
        except _UndecodableError as error:
            if marked:
                raise error.explained(source, "the file may be cut off or damaged") from None
            encoding, note = code_page or "cp1252", "it was read as Windows-1252 (setting: encoding)"
            if code_page is None and not _is_western(source):
                # Latin-1 decodes any byte. That does no harm as long as only ASCII text is used.
                encoding, note = "latin-1", "its code page is unknown, but the cells that are used are ASCII"
                doubt = error.explained(source, f"nor does it look like Windows-1252; {_ENCODING_ADVICE}")
            try:
                n_bytes = _scan(source, encoding)
            except _UndecodableError as second_error:
                raise second_error.explained(source, _ENCODING_ADVICE) from None
            notes.append(f"The text is not Unicode; {f'it was read as {code_page}' if code_page else note}.")
        if marked and marked != "utf-8-sig":
            notes.append(f"The text is {marked.upper()}.")
        return cls(source, encoding, n_bytes, tuple(notes), doubt)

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


class _UndecodableError(Exception):
    def __init__(self, line: int, encoding: str) -> None:
        self.line, self.encoding = line, encoding

    def explained(self, source: Source, advice: str) -> InputError:
        shown = self.encoding.removesuffix("-sig").upper()
        return InputError(f"{source.name} line {self.line}: the text is not valid {shown}; {advice}")


def count_feeds(content: bytes) -> int:
    """The line feeds in UTF-8 text, several times faster than `bytes.count` finds them."""
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes, low_bytes in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high_bytes.count(0) > len(high_bytes) / 2 and low_bytes.count(0) < len(low_bytes) / 10:
            return encoding
    return None


def _scan(source: Source, encoding: str) -> int:
    decoder = codecs.getincrementaldecoder(encoding)()
    n_feeds = n_bytes = open_line_length = 0
    try:
        for block in source.blocks():
            n_bytes += len(block)
            text = decoder.decode(block)
            if "\0" in text:
                raise InputError(
                    f"{source.name}: this is not a table; use CSV, TSV, xlsx, Parquet or Green Button XML, "
                    "or move the file out of the input folder"
                )
            breaks = [at for mark in "\n\r" for at in (text.find(mark), text.rfind(mark)) if at >= 0]
            if open_line_length + min(breaks, default=len(text)) > limits.MAX_LINE_BYTES:
                raise InputError(
                    f"{source.name} line {n_feeds + 1}: the line is longer than the limit of "
                    f"{limits.MAX_LINE_BYTES >> 20} MiB; a table has one row on each line"
                )
            open_line_length = len(text) - max(breaks) - 1 if breaks else open_line_length + len(text)
            n_feeds += count_feeds(block if encoding.startswith("utf-8") else text.encode())
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
        raise _UndecodableError(n_feeds + before.count(b"\n") + 1, encoding) from None
    return n_bytes


def _is_western(source: Source) -> bool:
    return not any(
        _NOT_WESTERN.search(block.decode("cp1252", "replace")) or _UTF8_LETTER.search(block)
        for block in source.blocks()
    )
