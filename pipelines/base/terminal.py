"""Printing users' text without letting it command the terminal."""

from collections.abc import Iterable


def printable(lines: Iterable[str]) -> str:
    """The lines joined, with each control character spelt out."""
    return "\n".join("".join(c if c.isprintable() else repr(c)[1:-1] for c in line) for line in lines)
