"""Finds meters that read zero when they should have been running, with no works to explain it."""

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, first_of_runs, last_of_runs, ratio
from prism_core.batch import Batch
from prism_core.columns import pairs, sum_by, total
from prism_core.dates import YEAR_DAYS
from prism_core.faults.expected import ExpectedUse
from prism_core.savings.inputs import Meters, Projects

BUSY_SHARE, BUSY_DAYS = 0.75, 28
"""A stop has four weeks of zeros on dates when, a year before, the meter used 3/4 of its mean or more."""

SHORT_DAYS = 7
"""A week of zeros is enough if those dates were busy a year before, and so was the week before them."""

QUIET_DAYS = 56
"""Zeros that have not ended are a stop in any season, after this many days that had use a year before."""

LEAST_OF_MEDIAN, LEAST_OF_UPPER_QUARTILE = 0.12, 0.02
"""A read counts as zero when it is under either of these shares of the meter's use per day."""

MENDED_SHARE = 0.1
"""A stop lasts until this share of the meter's mean use is back."""

WORKS_DAYS = 45
"""Zeros that begin this near the works are their doing."""

CLAIMED_SHARE = 1 / 3
"""Works that claim to save less than this share of a meter's use do not explain its zeros."""

MIN_PROGRAM_METERS = 3
"""A program explains what over half of its meters do, if they are at least this many."""

_CATCH_UP, _UNUSUAL_FACTOR, _PART_BILL_SHARE = 1.5, 5.0, 0.85
_LAST_READS_DAYS = 62
"""A failing meter's last reads can be wild, so its mean is taken from before them."""


def stopped_reads(
    reads: Batch, meters: Meters, kind: Ints, works: Projects, other_projects: Projects, claimed: Floats
) -> Bools:
    """Per read, whether it is one of a stopped meter's zeros.

    Args:
        reads: Every meter's usable reads.
        meters: The meters.
        kind: Per meter, a number for its fuel and unit.
        works: The program's works.
        other_projects: The works of every other program.
        claimed: Per meter, the savings per year that the program claims for it, or NaN.
    """
    limit = _next_to_nothing(reads)
    is_zero = np.abs(reads.usage) <= limit[reads.series] * reads.days
    meter = np.flatnonzero(total(reads, is_zero * reads.days) >= SHORT_DAYS)
    is_suspect, is_stopped = np.isin(reads.series, meter), np.zeros(len(is_zero), dtype=bool)
    if len(meter) == 0:
        return is_stopped
    own = reads.take(meter)
    use, zero = ExpectedUse(own), np.flatnonzero(is_zero[is_suspect])
    keys = own.series[zero], zero - np.arange(len(zero))
    run, first, last = (
        np.cumsum(first_of_runs(*keys)) - 1,
        zero[first_of_runs(*keys)],
        zero[last_of_runs(*keys)],
    )
    series, start, end = own.series[first], own.start_day[first], own.end_day[last]

    mean = use.rate(series, start - _LAST_READS_DAYS - YEAR_DAYS, start - _LAST_READS_DAYS)
    mean = np.where(np.isnan(mean), use.rate(series, end, end + YEAR_DAYS, 0.1), mean)
    mean = np.where(np.isnan(mean), use.rate(series, start - YEAR_DAYS, start, 0.1), mean)
    missed = use.other_year(series[run], own.start_day[zero], own.end_day[zero])
    is_busy = (missed >= BUSY_SHARE * mean[run]) & (missed > limit[meter[series[run]]])
    is_lasting = last + 1 == own.offsets[series + 1]
    is_unusual = (
        is_lasting[run] & (missed > 0) & (missed > _UNUSUAL_FACTOR * own.usage[zero] / own.days[zero])
    )
    # One very low bill is an empty month or a lost digit, so a trickle must go on for twice as long.
    busy_days = sum_by(run, is_busy * own.days[zero] * np.where(own.usage[zero] == 0, 1.0, 0.5), len(first))
    unusual_days = sum_by(run, is_unusual * own.days[zero], len(first))
    around = np.minimum(use.other_year(series, start, end), use.rate(series, start - SHORT_DAYS, start))
    is_sudden = sum_by(run, own.days[zero] * (own.usage[zero] == 0), len(first)) >= SHORT_DAYS
    is_sudden &= (around >= BUSY_SHARE * mean) & (around > limit[meter[series]])
    is_stop = (busy_days >= BUSY_DAYS) | (unusual_days >= QUIET_DAYS) | is_sudden
    failed = end.copy()
    np.minimum.at(failed, run[is_busy], own.start_day[zero[is_busy]])

    # A meter that was only left unread makes it all up in the next bill, so the sum is right.
    after = np.where(is_lasting, last, last + 1)
    expected = use.other_year(series, own.start_day[after], own.end_day[after]) * own.days[after]
    owed = sum_by(run, np.nan_to_num(missed) * own.days[zero], len(first))
    is_stop &= is_lasting | ~(own.usage[after] > np.maximum(_CATCH_UP * expected, expected + owed / 2))

    projects = Projects.concatenate([works, other_projects])
    stop, project = pairs(meters.building[meter[series]], meters.building[projects.meter])
    began, ended = projects.start_day[project], projects.end_day[project]
    since = series[stop], ended, np.maximum(start[stop], ended)
    had_faded = use.rate(*since) < use.other_year(*since) / 2
    is_removed = (failed[stop] >= began - WORKS_DAYS) & ((start[stop] <= ended + WORKS_DAYS) | had_faded)
    resumed = series, end, end + _LAST_READS_DAYS
    is_back = use.rate(*resumed, 0.1) > BUSY_SHARE * use.other_year(*resumed)
    is_modest = (claimed[meter[series]] > 0) & (claimed[meter[series]] < CLAIMED_SHARE * YEAR_DAYS * mean)
    is_removed &= ~is_back[stop] & ~(is_modest[stop] & (project < len(works)))
    is_new_load = (first == own.offsets[series])[stop] & (end[stop] >= began - WORKS_DAYS)
    is_explained = np.isin(np.arange(len(first)), stop[is_removed | is_new_load])

    works_start = np.full(len(meters), np.iinfo(np.int64).max)
    works_start[works.meter] = works.start_day
    is_for_good, is_after_works = is_stop & is_lasting, failed >= works_start[meter[series]]
    is_program = is_programs_doing(meter[series[is_for_good]], works.meter, kind, MIN_PROGRAM_METERS)
    is_explained |= is_program[meter[series]] & is_lasting & is_after_works & ~is_modest
    marks = np.zeros(len(own.usage), dtype=bool)
    for each in np.flatnonzero(is_stop & ~is_explained):
        marks[_whole_stop(own, use, series[each], first[each], last[each], mean[each])] = True
    is_stopped[is_suspect] = marks
    return is_stopped


def _whole_stop(reads: Batch, use: ExpectedUse, series: int, first: int, last: int, mean: float) -> slice:
    """The reads of a run of zeros, with the bill in which the meter failed and any low ones after."""
    later = np.arange(last + 1, reads.offsets[series + 1])
    start, end, same = reads.start_day[later], reads.end_day[later], np.full(len(later), series)
    rate = np.minimum(use.rate(same, start, start + _LAST_READS_DAYS, 0.0), use.rate(same, start, end))
    stop = last + 1 + int(np.append(rate > MENDED_SHARE * mean, True).argmax())
    if first == reads.offsets[series]:
        return slice(first, stop)
    opening = reads.start_day[first - 1]
    spans = (
        np.full(2, series),
        np.array([opening - _LAST_READS_DAYS, opening]),
        np.array([opening, reads.end_day[first - 1]]),
    )
    earlier, final = ratio(use.rate(*spans), use.other_year(*spans))
    return slice(first - int(final < _PART_BILL_SHARE * earlier), stop)


def _next_to_nothing(reads: Batch) -> Floats:
    """Per meter, the most use per day that counts as zero: the trickle of a jammed meter or empty house."""
    series, rate = reads.series, np.abs(reads.usage) / reads.days
    highest, limit = np.zeros((2, len(reads)))
    np.maximum.at(highest, series, rate)
    meter = np.flatnonzero(
        total(reads, (rate <= LEAST_OF_MEDIAN * highest[series]) * reads.days) >= BUSY_DAYS
    )
    is_own, counts = np.isin(series, meter), np.diff(reads.offsets)[meter]
    ordered, last = rate[is_own][np.lexsort((rate[is_own], series[is_own]))], np.cumsum(counts) - 1
    median, upper_quartile = ordered[last - (counts - 1) // 2], ordered[last - counts // 4]
    limit[meter] = np.maximum(LEAST_OF_MEDIAN * median, LEAST_OF_UPPER_QUARTILE * upper_quartile)
    return limit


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
