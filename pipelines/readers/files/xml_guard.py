"""XML parsing within the limits. A document type is refused outright, so no entity is ever expanded."""

from collections.abc import Callable, Iterable
from typing import NoReturn
from xml.parsers import expat

from pipelines.base.errors import InputError
from pipelines.readers.files import limits

OnOpen = Callable[[str, dict[str, str], int], None]
"""Takes an element's name without its prefix, its attributes and its line."""

OnClose = Callable[[str, str], None]
"""Takes an element's name without its prefix, and its own text."""


def parse_xml(
    blocks: Iterable[bytes], name: str, on_open: OnOpen | None = None, on_close: OnClose | None = None
) -> None:
    """Stream a document past two handlers. With no handlers this only checks it."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    depth = 0
    text: list[str] = []

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{name} line {parser.CurrentLineNumber}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.MAX_XML_DEPTH:
            refuse(f"the XML is nested deeper than the limit of {limits.MAX_XML_DEPTH} elements")
        if on_open:
            text.clear()
            on_open(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        if on_close:
            on_close(tag.rpartition(":")[2], "".join(text).strip())
            text.clear()

    def doctype(*_: object) -> None:
        refuse("the file has a DOCTYPE, which is not read because it can declare entities; is it a web page?")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = doctype
    if on_close:
        parser.CharacterDataHandler = text.append
    n_bytes = 0
    try:
        for block in blocks:
            # Blank lines before the declaration are common, and fatal to a strict parser.
            parser.Parse(block if n_bytes else _declaration_first(block))
            n_bytes += len(block)
            limits.check_size(name, "the XML", n_bytes, limits.MAX_XML_BYTES)
        parser.Parse(b"", True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        refuse(f"the XML is cut off or damaged ({error}); download it again")


def _declaration_first(block: bytes) -> bytes:
    body = block.removeprefix(b"\xef\xbb\xbf")
    space, opening, rest = body.partition(b"<?xml ")
    if not opening or not space.isspace():
        return block
    return opening + rest.replace(b"?>", b"?>" + space, 1)
