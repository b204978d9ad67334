"""Two meters with the same bills are one supply listed twice, as by the utility and by its supplier."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.periods import ReadPeriods
from pipelines.meters.cleaning.repeats import MIN_BILL_DAYS
from prism_core.arrays import Ints, offsets_of

RUN_LENGTH = 4
"""Reads are compared this many at a time, as single bills of two homes are often equal by chance."""
MIN_SHARE = 0.75
"""The share of the shorter record's runs that the other meter must have too."""

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def merge_twins(
    periods: ReadPeriods, buildings: pa.Array, fuels: pa.Array, issues: Issues
) -> tuple[ReadPeriods, Ints]:
    """Give all the reads of one supply to the id whose record starts first, each read once.

    Args:
        buildings, fuels: Per meter. A building may be null.

    Returns:
        The periods; and per meter, the one that now has its reads, or -1.
    """
    kept_as = np.full(len(periods.meter_ids), -1)
    if not (pairs := list(_alike(periods))):
        return periods, kept_as
    offsets = offsets_of(np.bincount(periods.meter, minlength=len(kept_as)))
    ids, building, fuel = periods.meter_ids.to_pylist(), buildings.to_pylist(), fuels.to_pylist()
    periods = replace(periods, meter=periods.meter.copy(), cost=periods.cost.copy())
    rows_of: dict[int, Ints] = {}
    is_repeat = np.zeros(len(periods), bool)
    for *pair, is_among_many in pairs:
        first, second = (int(kept_as[meter]) if kept_as[meter] >= 0 else meter for meter in pair)
        if first == second:
            continue
        kept, other = sorted((first, second), key=lambda meter: (periods.start[offsets[meter]], meter))
        own, theirs = (rows_of.get(each, np.arange(*offsets[each : each + 2])) for each in (kept, other))
        beside = own[np.searchsorted(periods.start[own], periods.end[theirs]) - 1]
        overlaps = (periods.start[beside] < periods.end[theirs]) & (
            periods.end[beside] > periods.start[theirs]
        )
        is_equal = overlaps & (periods.usage[beside] == periods.usage[theirs])
        places = {building[kept], building[other]}
        if is_among_many or fuel[kept] != fuel[other] or len(places - {None}) > 1:
            code = "similar_meter"
        elif None not in places:
            code = "repeated_meter"
        elif (is_equal != overlaps).any():
            code = "similar_meter"
        else:
            is_billed = np.median(periods.end[theirs] - periods.start[theirs]) >= MIN_BILL_DAYS
            # One pair may be two flats that split a bill. Several are a second feed of the same accounts.
            code = "repeated_meter" if is_billed and len(pairs) > 1 else "possible_repeat"
        message = f"{is_equal.sum():,} of its reads have the end dates and amounts of meter {ids[kept]}'s"
        if code != "repeated_meter":
            periods.report(issues, theirs[:1], code, "flagged", f"{message}; both are kept")
            continue
        message += f"; they are taken for one supply, whose reads count once, under {ids[kept]}"
        periods.report(issues, theirs[:1], code, "merged", message)
        _add_costs(periods, beside[is_equal], theirs[is_equal])
        is_repeat[theirs[overlaps]], periods.meter[theirs] = True, kept
        joined = np.append(own, theirs[~overlaps])
        rows_of[kept] = joined[np.argsort(periods.start[joined])]
        if other in rows_of:
            kept_as[kept_as == other] = kept
        kept_as[other] = kept
    return periods.without(is_repeat).sorted(), kept_as


def _add_costs(periods: ReadPeriods, kept: Ints, repeats: Ints) -> None:
    """Delivery and supply are charged apart, so two different costs add up. Equal ones are a copy."""
    own, theirs = periods.cost[kept], periods.cost[repeats]
    periods.cost[kept] = np.where(
        np.isnan(own + theirs) | (own == theirs), np.fmax(own, theirs), own + theirs
    )


def _alike(periods: ReadPeriods) -> Iterator[tuple[int, int, bool]]:
    """Pairs of meters that share most of their reads, and whether a third has them too.

    Many equal bills are shares of one master meter, as in a block of flats.
    """
    n_runs = len(periods) - RUN_LENGTH + 1
    if len(periods.meter_ids) < 2 or n_runs < 2:
        return
    usage, meter = periods.usage, periods.meter[:n_runs]
    digest = np.zeros(n_runs, np.uint64)
    # Unmetered supplies and idle months are alike without being the same.
    is_telling = meter == periods.meter[RUN_LENGTH - 1 :]
    for step in range(RUN_LENGTH):
        amounts = usage[step : step + n_runs]
        digest = (digest ^ (digest >> np.uint64(29))) * _MIXER + amounts.view(np.uint64)
        digest = (digest ^ (digest >> np.uint64(29))) * _MIXER + periods.end[step : step + n_runs].astype(
            np.uint64
        )
        if step:
            is_telling &= amounts != usage[step - 1 : step - 1 + n_runs]
    runs = np.flatnonzero(is_telling)
    digest = digest[runs]
    in_order = np.sort(digest)
    repeated = in_order[1:][in_order[1:] == in_order[:-1]]
    if not len(repeated):
        return
    shared = np.flatnonzero(np.isin(digest, repeated))
    shared = shared[np.argsort(digest[shared], kind="stable")]
    is_pair = np.append(digest[shared[1:]] == digest[shared[:-1]], False)
    earlier, later = runs[shared[is_pair]], runs[shared[np.roll(is_pair, 1)]]
    keys = (meter[earlier].astype(np.int64) << 32) + meter[later]
    _, firsts, pair, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    earlier, later = earlier[firsts], later[firsts]
    n_own = np.bincount(meter[runs], minlength=len(periods.meter_ids))
    fewer, more = np.sort([n_own[meter[earlier]], n_own[meter[later]]], axis=0)
    is_twin = (counts >= MIN_SHARE * fewer) & (counts >= np.minimum(more, RUN_LENGTH))
    has_third = np.bincount(pair, (np.roll(is_pair, 1) | np.roll(is_pair, -1))[is_pair]) > counts / 2
    found = (meter[earlier], meter[later], has_third)
    yield from zip(*(each[is_twin].tolist() for each in found), strict=True)
