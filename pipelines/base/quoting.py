"""Quoting, for the few places where SQL takes no bound parameter: names, comments and file paths."""

__all__ = ["identifier", "literal"]


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
