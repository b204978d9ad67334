"""Finds meters that read zero when they should have been running, with no works to explain it."""

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, first_of_runs, last_of_runs, ratio
from prism_core.batch import Batch
from prism_core.savings.columns import pairs, sum_by, total
from prism_core.savings.dates import YEAR_DAYS
from prism_core.savings.inputs import Meters, Projects
from prism_core.savings.running_sums import RunningSums
from prism_core.savings.windows import Timeline

BUSY_SHARE, BUSY_DAYS = 0.75, 28
"""A stop has four weeks of zeros on dates when, a year before, the meter used 3/4 of its mean or more."""

TRICKLE_SHARE, MENDED_SHARE = 0.02, 0.1
"""Under this share of the upper quartile, a read is zero. A stop lasts until a tenth of use is back."""

WORKS_DAYS = 45
"""Zeros that begin this near the works are their doing."""

MIN_PROGRAM_METERS = 3
"""A program explains what over half of its meters do, if they are at least this many."""

_CATCH_UP = 1.5
_LAST_READS_DAYS = 62
"""A failing meter's last reads can be wild, so its mean is taken from before them."""


def stopped_reads(reads: Batch, meters: Meters, kind: Ints, works: Projects, projects: Projects) -> Bools:
    """Per read, whether it is one of a stopped meter's zeros.

    Args:
        reads: Every meter's usable reads.
        meters: The meters.
        kind: Per meter, a number for its fuel and unit.
        works: The program's works.
        projects: The works of every program.
    """
    is_zero = _is_next_to_nothing(reads)
    meter = np.flatnonzero(total(reads, is_zero * reads.days) >= BUSY_DAYS)
    is_suspect, is_stopped = np.isin(reads.series, meter), np.zeros(len(is_zero), dtype=bool)
    if len(meter) == 0:
        return is_stopped
    own = reads.take(meter)
    sums, zero = RunningSums(Timeline(own), own.usage, own.days), np.flatnonzero(is_zero[is_suspect])
    keys = own.series[zero], zero - np.arange(len(zero))
    run, first, last = (
        np.cumsum(first_of_runs(*keys)) - 1,
        zero[first_of_runs(*keys)],
        zero[last_of_runs(*keys)],
    )
    series, start, end = own.series[first], own.start_day[first], own.end_day[last]

    def rate(series: Ints, start: Ints, end: Ints, share: float = 0.5) -> Floats:
        usage, days = sums.between(series, start, end)
        return ratio(usage, days * (days >= share * (end - start)))

    def usual(series: Ints, start: Ints, end: Ints) -> Floats:
        """Use per day on these dates a year before or, early in the record, a year after."""
        before, after = (rate(series, start + shift, end + shift) for shift in (-YEAR_DAYS, YEAR_DAYS))
        return np.where(np.isnan(before), after, before)

    mean = rate(series, start - _LAST_READS_DAYS - YEAR_DAYS, start - _LAST_READS_DAYS)
    mean = np.where(np.isnan(mean), rate(series, end, end + YEAR_DAYS, 0.1), mean)
    mean = np.where(np.isnan(mean), rate(series, start - YEAR_DAYS, start, 0.1), mean)
    missed = usual(series[run], own.start_day[zero], own.end_day[zero])
    is_busy = (missed >= BUSY_SHARE * mean[run]) & (missed > 0)
    is_stop = sum_by(run, is_busy * own.days[zero], len(first)) >= BUSY_DAYS
    failed = np.full(len(first), np.iinfo(np.int64).max)
    np.minimum.at(failed, run[is_busy], own.start_day[zero[is_busy]])

    # A meter that was only left unread makes it all up in the next bill, so the sum is right.
    is_lasting = last + 1 == own.offsets[series + 1]
    after = np.where(is_lasting, last, last + 1)
    expected = usual(series, own.start_day[after], own.end_day[after]) * own.days[after]
    owed = sum_by(run, np.nan_to_num(missed) * own.days[zero], len(first))
    is_stop &= ~(own.usage[after] > np.maximum(_CATCH_UP * expected, expected + owed / 2))

    stop, project = pairs(meters.building[meter[series]], meters.building[projects.meter])
    began, ended = projects.start_day[project], projects.end_day[project]
    since = series[stop], ended, np.maximum(start[stop], ended)
    had_faded = rate(*since) < usual(*since) / 2
    is_removed = (failed[stop] >= began - WORKS_DAYS) & ((start[stop] <= ended + WORKS_DAYS) | had_faded)
    is_new_load = (first == own.offsets[series])[stop] & (end[stop] >= began - WORKS_DAYS)
    is_explained = np.isin(np.arange(len(first)), stop[is_removed | is_new_load])

    works_start = np.full(len(meters), np.iinfo(np.int64).max)
    works_start[works.meter] = works.start_day
    is_for_good, is_after_works = is_stop & is_lasting, failed >= works_start[meter[series]]
    is_program = is_programs_doing(meter[series[is_for_good]], works.meter, kind, MIN_PROGRAM_METERS)
    is_explained |= is_program[meter[series]] & is_lasting & is_after_works
    marks = np.zeros(len(own.usage), dtype=bool)
    for each in np.flatnonzero(is_stop & ~is_explained):
        # A meter that comes back at a small fraction of its old use has not been mended.
        later = np.arange(last[each] + 1, own.offsets[series[each] + 1])
        ahead = rate(own.series[later], own.start_day[later], own.start_day[later] + _LAST_READS_DAYS, 0.0)
        is_back = np.minimum(ahead, own.usage[later] / own.days[later]) > MENDED_SHARE * mean[each]
        marks[first[each] : last[each] + 1 + np.append(is_back, True).argmax()] = True
    is_stopped[is_suspect] = marks
    return is_stopped


def _is_next_to_nothing(reads: Batch) -> Bools:
    """Per read, whether it is zero, or the trickle that a jammed meter records."""
    series, rate = reads.series, np.abs(reads.usage) / reads.days
    highest = np.zeros(len(reads))
    np.maximum.at(highest, series, rate)
    meter = np.flatnonzero(total(reads, (rate <= TRICKLE_SHARE * highest[series]) * reads.days) >= BUSY_DAYS)
    is_own, counts, upper_quartile = (
        np.isin(series, meter),
        np.diff(reads.offsets)[meter],
        np.zeros(len(reads)),
    )
    ordered = rate[is_own][np.lexsort((rate[is_own], series[is_own]))]
    upper_quartile[meter] = ordered[np.cumsum(counts) - 1 - counts // 4]
    return rate <= TRICKLE_SHARE * upper_quartile[series]


def is_programs_doing(affected: Ints, participants: Ints, kind: Ints, least: int) -> Bools:
    """Per meter, whether over half of the participants of its kind are affected, and far fewer others."""
    is_participant, is_affected = (np.isin(np.arange(len(kind)), part) for part in (participants, affected))
    own, others = (
        ratio(np.bincount(kind, is_affected & group), np.bincount(kind, group), 0.0)
        for group in (is_participant, ~is_participant)
    )
    are_enough = np.bincount(kind, is_affected & is_participant) >= least
    is_program: Bools = (are_enough & (own > 0.5) & (2 * others < own))[kind]
    return is_program
