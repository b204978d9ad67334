"""Joins a building's meters of one fuel when one is replaced, or a new one takes over part of the load.

Measured apart, the old meter would seem to save all that the new one now records.
"""

from dataclasses import replace

import numpy as np

from prism_core.arrays import Bools, Ints, offsets_of
from prism_core.batch import Batch
from prism_core.columns import codes, total
from prism_core.savings.inputs import Meters, Projects
from prism_core.windows import ReadIndex, RunningSums

NEAR_DAYS = 45
"""A meter replaces another if it starts this near the other's end. An added one may precede the works so."""

RETIRED_DAYS = 100
"""A meter whose reads end this long before the other's has been taken out. Any sooner, its bill is late."""

_PER_READ = ("start_day", "end_day", "usage", "drivers")


def combine_meters(
    reads: Batch, meters: Meters, works: Projects, reporting_days: int, may_change: Bools
) -> tuple[Batch, Ints]:
    """The reads with such meters summed, and per meter the one that now holds its reads.

    That is the older of the two, unless only the newer has a project. ``may_change`` marks the meters that
    may be joined at all.
    """
    joined_to, has_reads = np.arange(len(reads)), np.diff(reads.offsets) > 0
    group = codes(meters.building, meters.fuel, meters.unit)
    is_joinable = has_reads & may_change
    shared = np.flatnonzero(is_joinable & (np.bincount(group, is_joinable)[group] > 1))
    if len(shared) == 0 or len(works) == 0:
        return reads, joined_to
    first_day, last_day = np.zeros((2, len(reads)), dtype=np.int64)
    first_day[shared] = reads.start_day[reads.offsets[shared]]
    last_day[shared] = reads.end_day[reads.offsets[shared + 1] - 1]
    size, is_enrolled = total(reads, np.nan_to_num(np.abs(reads.usage))), np.isin(joined_to, works.meter)

    joined: dict[int, Batch] = {}
    shared = shared[np.lexsort((first_day[shared], group[shared]))]
    for members in np.split(shared, np.flatnonzero(np.diff(group[shared])) + 1):
        if first_day[members[-1]] - first_day[members[0]] <= NEAR_DAYS:
            continue
        own = works[meters.building[works.meter] == meters.building[members[0]]]
        dates = own if len(own) else works
        for new in members[first_day[members] < dates.end_day.max() + reporting_days].tolist():
            older = members[
                (joined_to[members] == members) & (first_day[members] < first_day[new] - NEAR_DAYS)
            ]
            gap_days = np.abs(last_day[older] - first_day[new])
            running = older[last_day[older] > first_day[new]]
            if is_swap := bool((gap_days <= NEAR_DAYS).any()):
                old = int(older[gap_days.argmin()])
            elif len(running) and first_day[new] >= dates.start_day.min() - NEAR_DAYS:
                old = int(running[np.lexsort((size[running], is_enrolled[running]))[-1]])
            else:
                continue
            kept, gone = (new, old) if is_enrolled[new] and not is_enrolled[old] else (old, new)
            before = joined[old] if old in joined else reads.take(np.array([old]))
            joined[kept] = _summed(before, reads.take(np.array([new])), is_swap)
            joined[gone] = before.where(np.zeros(len(before.usage), dtype=bool))
            joined_to[joined_to == gone] = kept
            first_day[kept], last_day[kept] = first_day[old], max(last_day[old], last_day[new])
    return _with_series(reads, joined), joined_to


def _summed(old: Batch, new: Batch, is_swap: bool) -> Batch:
    """The two meters' use over the old one's periods and then, if it ended, over the new one's."""
    old_end, new_start, new_end = old.end_day[-1], new.start_day[0], new.end_day[-1]
    goes_on = is_swap or new_end > old_end + RETIRED_DAYS
    later = new.where((new.end_day > old_end) & goes_on)
    later = replace(later, start_day=np.maximum(later.start_day, old_end))
    both = {name: np.concatenate([getattr(old, name), getattr(later, name)]) for name in _PER_READ}
    start, end = both["start_day"], both["end_day"]

    is_known = np.isfinite(new.usage)
    sums = RunningSums(ReadIndex(new), np.nan_to_num(new.usage), new.days * is_known)
    usage, known_days = sums.between(np.zeros(len(start), dtype=np.int64), start, end)
    in_service = np.minimum(end, new_end) if new_end < old_end - RETIRED_DAYS else end
    is_whole = known_days > in_service - np.maximum(start, new_start) - 0.5
    both["usage"] = np.where(is_whole, usage + np.append(old.usage, np.zeros(len(later.usage))), np.nan)
    return replace(old, offsets=np.array([0, len(start)]), **both)


def _with_series(reads: Batch, changed: dict[int, Batch]) -> Batch:
    if not changed:
        return reads
    kept = reads.where(~np.isin(reads.series, list(changed)))
    series = np.concatenate([kept.series, *(np.full(len(part.usage), i) for i, part in changed.items())])
    order, parts = np.argsort(series, kind="stable"), (kept, *changed.values())
    columns = {name: np.concatenate([getattr(part, name) for part in parts])[order] for name in _PER_READ}
    return replace(reads, offsets=offsets_of(np.bincount(series, minlength=len(reads))), **columns)
