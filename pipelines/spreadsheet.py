"""Keeping users' text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

__all__ = ["as_text"]

FORMULA_START = r"^(\s*[=+@-]|[\t\r])"
PLAIN_NUMBER = r"^[+-]?[0-9]+(\.[0-9]+)?$"


def as_text(cell: str) -> str:
    """With a leading apostrophe if a spreadsheet would evaluate it."""
    return "'" + cell if re.match(FORMULA_START, cell) and not re.match(PLAIN_NUMBER, cell) else cell
