"""The two walks along a meter's errors: to the start of an unusual stretch, and on to its end.

An error is the logarithm of metered over predicted use, less what the whole portfolio did.
"""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Bools, Floats, Ints
from prism_core.models.kernels import kernel

MONTH_DAYS = 28
WINDOW_DAYS = (1, 3, 10, MONTH_DAYS)
"""The spans over which reads are summed and tested. A bill is longer than any, and is tested alone."""
CARRY = 0.5
"""The share of the last month's error that is expected again."""
LEAST_SCATTER = 0.05
TYPICAL_SCATTER, OWN_WEIGHT = 0.15, 0.6
"""A year tells a meter's scatter only roughly, so it is drawn toward that of a typical meter."""
RISE_POWER, FALL_POWER = 0.35, 0.6
"""A span shorter than a month scores less, by this power of its length. Little energy is at stake in it,
and a short fall is mostly someone's holiday."""
SEED_INFLATION = 1.3
"""Errors of fitted reads are smaller than those of forecasts by about this factor."""
LASTING_SHARES = (1.1, 0.8)
"""A stretch goes on while it is off by this share of what would open one: for bills, and for days."""
LULL_DAYS = 7
"""So many ordinary days do not show that a stretch is over."""

_SD_PER_MEAN_ERROR = 1.25
_CLIP = 3.0
_MEMORY_DAYS = 365.0


class Onsets(NamedTuple):
    """Per series, the reads ``first:stop`` that open its next unusual stretch; ``first`` is -1 with none.

    Attributes:
        level: The error that was expected at ``first``, from the reads just before.
        size: Their mean error, less ``level``.
        score: That over the meter's usual error.
        bar: The error that later reads must keep up for the stretch to go on.
    """

    first: Ints
    stop: Ints
    level: Floats
    size: Floats
    score: Floats
    bar: Floats


@kernel
def find_onsets(
    first: Ints,
    resume: Ints,
    stop: Ints,
    windows: Ints,
    days: Ints,
    error: Floats,
    is_checked: Bools,
    threshold: Floats,
    least_change: float,
    onsets: Onsets,
) -> None:
    """Walk each series' reads ``first:stop``, learning its scatter, to the first onset from ``resume`` on.

    ``windows`` holds each series' number of reads in each of ``WINDOW_DAYS``. A read whose error is NaN is
    passed over, and no window spans it.
    """
    n_windows, longest = windows.shape[1], 1
    for series in range(len(first)):
        longest = max(longest, stop[series] - first[series] + 1)
    scatter, seen = np.empty(n_windows), np.empty(n_windows)
    expected, ratio_sum, day_sum = np.empty(longest), np.empty(longest), np.empty(longest)
    for series in range(len(first)):
        for window in range(n_windows):
            scatter[window] = seen[window] = 0.0
        onsets.first[series], onsets.score[series] = -1, 0.0
        ratio_sum[0] = day_sum[0] = 0.0
        level, at = 1.0, 0
        for read in range(first[series], stop[series]):
            if error[read] != error[read]:
                at = 0
                continue
            ratio = np.exp(error[read])
            expected[at] = CARRY * np.log(level)
            ratio_sum[at + 1], day_sum[at + 1] = ratio_sum[at] + ratio * days[read], day_sum[at] + days[read]
            level += (ratio - level) * min(days[read] / MONTH_DAYS, 1.0)
            at, own = at + 1, 0.0
            for window in range(n_windows):
                n_reads = windows[series, window]
                if window and n_reads == windows[series, window - 1]:
                    continue
                own = np.sqrt((_SD_PER_MEAN_ERROR * scatter[window]) ** 2 + LEAST_SCATTER**2)
                if n_reads > at:
                    continue
                opening, n_days = read + 1 - n_reads, day_sum[at] - day_sum[at - n_reads]
                size = np.log((ratio_sum[at] - ratio_sum[at - n_reads]) / n_days) - expected[at - n_reads]
                if is_checked[opening] and opening >= resume[series] and abs(size) >= least_change:
                    weight = min(n_days / MONTH_DAYS, 1.0) ** (RISE_POWER if size > 0 else FALL_POWER)
                    score = weight * abs(size) / _usual_error(own)
                    if score > max(threshold[read], onsets.score[series]):
                        onsets.first[series], onsets.stop[series] = opening, read + 1
                        onsets.level[series], onsets.size[series] = expected[at - n_reads], size
                        onsets.score[series] = score
                learnt = min(abs(size), _CLIP * own) if is_checked[read] else SEED_INFLATION * abs(size)
                seen[window] = min(seen[window], _MEMORY_DAYS) + days[read]
                scatter[window] += (learnt - scatter[window]) * days[read] / seen[window]
            if onsets.first[series] >= 0:
                share = LASTING_SHARES[0] if windows[series, n_windows - 1] == 1 else LASTING_SHARES[1]
                bar = share * threshold[read] * _usual_error(own)
                onsets.bar[series] = max(bar, abs(onsets.size[series]) / 3)
                break


@kernel
def _usual_error(scatter: float) -> float:
    return float(scatter**OWN_WEIGHT * TYPICAL_SCATTER ** (1 - OWN_WEIGHT))


@kernel
def find_extents(
    offsets: Ints, n_opening: Ints, start_day: Ints, end_day: Ints, gain: Floats, first: Ints, stop: Ints
) -> None:
    """Fill in the run of each stretch's reads ``offsets[i]:offsets[i + 1]`` that has the most ``gain``.

    It starts among the first ``n_opening``. The search ends at a lull of a week, or of half the run so far.
    """
    for stretch in range(len(n_opening)):
        opened = offsets[stretch] + n_opening[stretch]
        total, best = 0.0, -np.inf
        first[stretch], stop[stretch] = offsets[stretch], opened
        for read in range(opened - 1, offsets[stretch] - 1, -1):
            total += gain[read]
            if total > best:
                best, first[stretch] = total, read
        total = best = 0.0
        for read in range(opened, offsets[stretch + 1]):
            reached = end_day[stop[stretch] - 1]
            patience = max(LULL_DAYS, min((reached - start_day[first[stretch]]) // 2, 92))
            if start_day[read] - reached > patience or gain[read] != gain[read]:
                break
            total += gain[read]
            if total >= best:
                best, stop[stretch] = total, read + 1
