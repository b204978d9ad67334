"""Histograms that the database counts, so that they cost little however many meters there are."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipelines.report.axes import round_step
from pipelines.report.chart import Chart
from pipelines.warehouse.connect import Connection
from prism_core.arrays import Floats

_MOST_BINS = 32


@dataclass(frozen=True)
class Bins:
    """Bins of one width. The two at the ends also hold whatever lies beyond them."""

    low: float
    width: float
    n: int

    @classmethod
    def covering(cls, low: float, high: float) -> Self:
        """With round edges."""
        width = round_step(max(high - low, 1.0) / _MOST_BINS)
        first = math.floor(low / width)
        return cls(first * width, width, math.floor(high / width) - first + 1)

    @property
    def edges(self) -> Floats:
        return self.low + self.width * np.arange(self.n + 1, dtype=float)

    def count(self, db: Connection, query: str, *parameters: object) -> Floats:
        """The rows in each bin, by the query's column ``value``."""
        place = f"floor((value - {self.low!r}::double) / {self.width!r}::double)"
        binned = f"least(greatest({place}, 0), {self.n - 1})::integer"
        counts = np.zeros(self.n)
        for at, n_rows in db.execute(
            f"select {binned}, count(*) from ({query}) where not isnan(value) group by all", parameters
        ).fetchall():
            counts[at] = n_rows
        return counts

    def draw(self, chart: Chart, heights: Floats, style: str, label: str = "") -> None:
        gap = 0.06 * self.width
        chart.bars((self.edges[:-1] + gap, self.edges[1:] - gap), (0, heights), style, label)

    def outline(self, chart: Chart, heights: Floats, style: str, label: str) -> None:
        chart.add("line", np.repeat(self.edges, 2), np.pad(np.repeat(heights, 2), 1), style, label)
