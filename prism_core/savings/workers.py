"""Cuts analyses into shards of plain arrays, and hands them to whatever runs them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from prism_core.arrays import Ints
from prism_core.models import FitOptions
from prism_core.savings.meter.avoided import Measured, measure
from prism_core.savings.meter.findings import Examined, examine
from prism_core.savings.meter.months import OVERRUN_DAYS, Stretches
from prism_core.savings.meter.normal_year import NormalYear, measure_comparisons
from prism_core.savings.options import SavingsOptions
from prism_core.savings.reads.portfolio import Analyses, Periods, Portfolio

_DRAWS_PER_FIT = 50
"""Bootstrap draws that cost about as much as one full fit. Shards are made smaller in proportion."""


class Shards:
    """Analyses in pieces of about ``reads`` baseline reads, each gathered only when its turn comes.

    There is always one, so that an empty result has its columns.
    """

    def __init__(self, portfolio: Portfolio, analyses: Analyses, reads: int) -> None:
        self._portfolio, self._analyses = portfolio, analyses
        shard = np.cumsum(analyses.baseline.stop - analyses.baseline.first) // max(reads, 1)
        self._rows = np.split(np.arange(len(analyses)), np.flatnonzero(np.diff(shard)) + 1)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Periods]:
        return (self._portfolio.periods(self._analyses[rows]) for rows in self._rows)


Map: TypeAlias = Callable[[Callable[[Periods], Any], Shards], Iterable[Any]]


@dataclass(frozen=True)
class Workers:
    """Runs analyses through ``map_shards``, about ``shard_reads`` reads at a time."""

    portfolio: Portfolio
    fit_options: FitOptions
    options: SavingsOptions
    map_shards: Map
    shard_reads: int

    def distinct(self, analyses: Analyses) -> tuple[Analyses, Ints]:
        """The analyses with those that pick the same bills made one, and each one's place among them."""
        # A fit prepares the normals of each station in its shard, so a shard should have few stations.
        before, after = analyses.baseline, analyses.reporting
        is_cut = self.portfolio.read_index.end_day[after.stop - 1] > after.end_day + OVERRUN_DAYS
        station = self.portfolio.reads.station[analyses.meter]
        keys = [station, before.first, before.stop, after.first, after.stop, after.start_day]
        keys += [is_cut * after.end_day, analyses.events_of]
        _, distinct, place = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
        return analyses[distinct], place.ravel()

    def measure(self, analyses: Analyses) -> Measured:
        """The totals of analyses in which there were no works."""
        distinct, place = self.distinct(analyses)
        task = partial(measure, fit_options=self.fit_options, options=self.options)
        shards = self.map_shards(task, Shards(self.portfolio, distinct, self.shard_reads))
        return Measured.concatenate(list(shards))[place]

    def measure_comparisons(self, analyses: Analyses) -> Iterable[tuple[Measured, Stretches, NormalYear]]:
        """Shard by shard, in order: the totals, the reporting reads by month, and the normal year."""
        task = partial(measure_comparisons, fit_options=self.fit_options, options=self.options)
        return self.map_shards(task, Shards(self.portfolio, analyses, self.shard_reads))

    def examine(self, analyses: Analyses) -> Examined:
        """Everything about participants."""
        draws = len(self.options.bootstrap_methods) * self.options.bootstrap_draws
        task = partial(examine, fit_options=self.fit_options, options=self.options)
        shards = Shards(self.portfolio, analyses, self.shard_reads // (1 + draws // _DRAWS_PER_FIT))
        return Examined.concatenate(list(self.map_shards(task, shards)))
