"""A chart as a list of marks in the data's own units. ``templates/charts.html`` draws it as SVG.

Marks are placed in percent of the plot, so a chart takes any width and its text keeps its size.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pipelines.report.axes import Axis, Scale
from prism_core.arrays import Floats

Shape: TypeAlias = Literal["line", "dots", "rings", "crosses", "arrows", "band", "bars"]

SERIES_STYLES = ("blue", "vermilion dashed", "green dotted", "ink", "purple dashed", "orange dotted")
"""For series that only the legend tells apart. They differ in dash too, for printers with no colour."""

_GRID = 10
"""Steps of a path to one percent of the plot."""


@dataclass(frozen=True)
class ChartMark:
    """Points that share a look. NaN breaks a line, and an infinite value lies at the edge of the plot.

    Attributes:
        style: Classes of ``charts.css``.
        label: Its words in the legend, if it has a place there.
    """

    shape: Shape
    x: Floats
    y: Floats
    style: str
    label: str


@dataclass
class Chart:
    """Add the marks, the hindmost first, and then draw it."""

    title: str
    x: Axis
    y: Axis
    caption: str = ""
    marks: list[ChartMark] = field(default_factory=list)

    def add(self, shape: Shape, x: ArrayLike, y: ArrayLike, style: str, label: str = "") -> None:
        x, y = np.broadcast_arrays(np.array(x, dtype=float, ndmin=1), np.array(y, dtype=float, ndmin=1))
        if not (np.isnan(x) | np.isnan(y)).all():
            self.marks.append(ChartMark(shape, x, y, style, label))

    def rule(self, style: str, label: str = "", *, x: float | None = None, y: float | None = None) -> None:
        """A line right across the plot, at the given x or y."""
        across = [-np.inf, np.inf]
        self.add("line", across if x is None else x, across if y is None else y, style, label)

    def whiskers(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: str, label: str = "") -> None:
        self.add("line", _pieces(x, x), _pieces(low, high), style, label)

    def bars(
        self,
        sides: tuple[ArrayLike, ArrayLike],
        ends: tuple[ArrayLike, ArrayLike],
        style: str,
        label: str = "",
        shape: Shape = "bars",
    ) -> None:
        """Rectangles, given their left and right sides and their lower and upper ends."""
        left, right, low, high = np.broadcast_arrays(*sides, *ends)
        self.add(shape, _pieces(left, right, right, left), _pieces(low, low, high, high), style, label)

    def band(self, x: Floats, low: Floats, high: Floats, style: str, label: str = "") -> None:
        """The area between two lines, broken wherever either is unknown."""
        is_known = np.isfinite(x + low + high)
        edges = np.flatnonzero(np.diff(is_known, prepend=False, append=False))
        runs = [slice(first, stop) for first, stop in edges.reshape(-1, 2)]
        outline = [
            np.concatenate([[], *(np.r_[there[run], back[run][::-1], np.nan] for run in runs)])
            for there, back in ((x, x), (low, high))
        ]
        self.add("band", outline[0], outline[1], style, label)

    @cached_property
    def x_scale(self) -> Scale:
        return self.x.scale(np.concatenate([[], *(mark.x for mark in self.marks)]))

    @cached_property
    def y_scale(self) -> Scale:
        return self.y.scale(np.concatenate([[], *(mark.y for mark in self.marks)]))

    @property
    def legend(self) -> list[ChartMark]:
        return sorted((mark for mark in self.marks if mark.label), key=lambda mark: mark.shape == "band")

    def places(self, mark: ChartMark) -> list[tuple[float, float]]:
        """Its points, in percent of the plot from the top left."""
        places = self._placed(mark)
        return [(x, y) for x, y in places[~np.isnan(places).any(axis=1)].round(1).tolist()]

    def path(self, mark: ChartMark) -> str:
        """Its SVG path on a square of 1,000. A dot is a stroke of no length with round ends."""
        places = self._placed(mark)
        is_known = ~np.isnan(places.sum(axis=1))
        points = np.rint(_GRID * places[is_known]).astype(int).tolist()
        if mark.shape == "dots":
            return "".join(f"M{x} {y}h0" for x, y in points)
        follows = np.append(False, is_known[:-1])[is_known].tolist()
        return "".join(f"{' ' if on else 'M'}{x} {y}" for (x, y), on in zip(points, follows, strict=True))

    def _placed(self, mark: ChartMark) -> Floats:
        return np.column_stack([self.x_scale.place(mark.x), 100 - self.y_scale.place(mark.y)])


def steps(start: Floats, end: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A line that is level over each period, and broken between periods that do not meet."""
    breaks = 2 * (np.flatnonzero(start[1:] > end[:-1]) + 1)
    days = np.column_stack([start, end]).ravel()
    return np.insert(days, breaks, np.nan), np.insert(np.repeat(values, 2), breaks, np.nan)


def _pieces(*corners: ArrayLike) -> Floats:
    """The first of each, the second of each and so on, with a break between them."""
    columns = np.broadcast_arrays(*(np.array(corner, dtype=float, ndmin=1) for corner in corners), np.nan)
    return np.column_stack(columns).ravel()
