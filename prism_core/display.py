"""Results as a notebook shows them: a few labelled figures, in text or in HTML."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np


def figure(value: float, like: float | None = None) -> str:
    """To four significant figures, or with as many decimals as ``like`` would have."""
    size = abs(value if like is None else like)
    decimals = int(np.clip(3 - np.floor(np.log10(size or 1.0)), 0, 6))
    return f"{value:,.{decimals}f}"


def html_card(title: str, rows: Iterable[Sequence[str]], notes: Iterable[str] = ()) -> str:
    """A small table whose first column names each row. All text is escaped."""
    body = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        + "</tr>"
        for name, *cells in rows
    )
    below = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f"<div><p><strong>{escape(title)}</strong></p><table>{body}</table>{below}</div>"
