"""The tables of a web page, which is what many portals send under the name of an .xls file."""

from html.parser import HTMLParser

from pipelines.base.errors import InputError
from pipelines.readers.files import limits
from pipelines.readers.files.sheet import RowSheet
from pipelines.readers.files.text import Text

_WIDEST_SPAN = 400


def load_page(text: Text) -> RowSheet:
    """The rows of all its tables, one below another. A line is a row's place among them."""
    name = text.source.name
    limits.check_size(name, "the web page", text.n_bytes, limits.MAX_XML_BYTES)
    parser, n_cells = _TableParser(), 0
    for _, line in text.lines():
        n_rows = max(len(parser.rows) - 1, 0)
        parser.feed(line)
        n_cells += sum(map(len, parser.rows[n_rows:-1]))
        limits.check_expansion(name, text.n_bytes, n_cells * limits.BYTES_PER_CELL)
    if not parser.rows:
        raise InputError(f"{name}: this is a web page with no table in it; download the usage file again")
    if parser.n_open_tables > 0:
        raise InputError(f"{name}: the web page is cut off inside a table; download it again")
    return RowSheet(lambda _: enumerate(parser.rows, start=1))


class _TableParser(HTMLParser):
    """A merged cell has its text in its first place and blanks in the others, as in a workbook."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.n_open_tables = 0
        self._place: int | None = None
        self._covered_until: dict[int, int] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.n_open_tables += 1
            self._place, self._covered_until = None, {}
        elif tag == "tr":
            self.rows.append([])
            self._place = None
        elif tag in ("td", "th") and self.rows:
            row = self.rows[-1]
            while self._covered_until.get(len(row), 0) >= len(self.rows):
                row.append("")
            self._place = len(row)
            width, height = (_span(dict(attrs).get(name)) for name in ("colspan", "rowspan"))
            row += [""] * min(width, _WIDEST_SPAN)
            if height > 1:
                self._covered_until |= dict.fromkeys(
                    range(self._place, len(row)), len(self.rows) + height - 1
                )
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self.n_open_tables -= tag == "table"
        if tag in ("td", "th", "tr", "table"):
            self._place = None

    def handle_data(self, data: str) -> None:
        if self._place is not None:
            self.rows[-1][self._place] += data


def _span(text: str | None) -> int:
    return max(int(text), 1) if text and text.isdecimal() and len(text) < 7 else 1
