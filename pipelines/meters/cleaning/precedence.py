"""Which of two rows that disagree is the more current. File times play no part."""

import numpy as np

from pipelines.meters.cleaning.periods import Periods
from pipelines.readers.files import name_ranks
from prism_core.arrays import Bools, Ints, first_of_runs


def standing(periods: Periods) -> tuple[Ints, Ints]:
    """How current each row's file is for its meter, and each row's rank from superseded to current.

    A file of corrections comes first, then the file whose reads of the meter run latest, then the last name.
    """
    _, source = np.unique(periods.on_timeline(periods.file), return_inverse=True)
    name_rank = np.array(name_ranks(periods.files.to_pylist()))[periods.file]
    reach = np.full(source.max() + 1, np.iinfo(np.int32).min)
    np.maximum.at(reach, source, periods.start)
    reach[_holds_corrections(periods, source, name_rank)] = reach.max() + 1
    file_rank = (reach[source] << 32) + name_rank

    # In a file that lists its newest bills first, a correction stands above the bill that it corrects.
    line = periods.line - (np.bincount(source, periods.line) / np.bincount(source))[source]
    is_newest_first = np.bincount(source, line * periods.start)[source] < -0.5
    row_rank = np.empty(len(periods), dtype=np.int64)
    row_rank[np.lexsort((np.where(is_newest_first, -line, line), file_rank))] = np.arange(len(periods))
    return file_rank, row_rank


def _holds_corrections(periods: Periods, source: Ints, name_rank: Ints) -> Bools:
    """Per meter and file: all of its rows amend bills that are reversed, or in files named before it."""
    bill = np.cumsum(first_of_runs(periods.meter, periods.start, periods.end)) - 1
    by_name = np.lexsort((name_rank, bill))
    original = by_name[first_of_runs(bill[by_name])][bill]
    amends = (name_rank > name_rank[original]) & (periods.usage != periods.usage[original])
    largest = np.maximum.reduceat(periods.usage, np.flatnonzero(first_of_runs(bill)))[bill]
    reverses = (periods.usage < 0) & (periods.usage == -largest)
    is_reversed_here = np.isin((bill << 32) + periods.file, ((bill << 32) + periods.file)[reverses])
    return np.asarray(np.bincount(source, ~(amends | is_reversed_here)) == 0)
