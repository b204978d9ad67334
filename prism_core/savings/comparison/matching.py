"""Finds, for each participant, the meters with no project that were most like it before the works."""

import numpy as np
from scipy.spatial import KDTree

from prism_core.arrays import Bools, Floats, Ints, ranges
from prism_core.savings.comparison.traits import COOLING_SHARE, HEATING_SHARE, LOG_USE, describe
from prism_core.savings.reads.portfolio import Analyses, Portfolio

_STEPS: Floats = np.array([0.5, 0.2, 0.2, 2.0])
"""The difference in each of the first traits that counts as one step of distance."""

MAX_USE_RATIO, MAX_SHARE_GAP = 5.0, 0.6
"""Meters are unlike if one uses five times as much, or their heating or cooling shares differ this much."""

_SURE_MATCHES, _CALIPER_STEPS = 5, 3.0

_STATION_SURPLUS = 3
"""Matches are kept to a participant's weather station when it has this many times as many as are wanted."""


def profiles(portfolio: Portfolio, analyses: Analyses) -> Floats:
    """Per analysis, in steps: its baseline use, the shares that follow cold and heat, and read length."""
    window = analyses.baseline
    reads = portfolio.reads.windows(analyses.meter, window.first, window.stop)
    return describe(reads, portfolio.temp_f[ranges(window.first, window.stop)], ()) / _STEPS


def steps_of(traits: Floats) -> Floats:
    """The profiles of meters that have been measured, from their rows of traits."""
    return traits[:, : len(_STEPS)] / _STEPS


def are_alike(participants: Floats, candidates: Floats) -> Bools:
    """Per pair of profiles, whether the one can stand in for the other at all."""
    gap = np.abs(participants - candidates) * _STEPS
    shares = gap[:, [HEATING_SHARE, COOLING_SHARE]].max(axis=1)
    is_alike: Bools = (gap[:, LOG_USE] <= np.log(MAX_USE_RATIO)) & (shares <= MAX_SHARE_GAP)
    return is_alike


def is_like_any(participants: Floats, candidates: Floats) -> Bools:
    """Per candidate, whether it is like some participant."""
    limits = np.array([np.log(MAX_USE_RATIO), MAX_SHARE_GAP, MAX_SHARE_GAP, np.inf]) / _STEPS
    distance, _ = KDTree(participants / limits).query(candidates / limits, p=np.inf)
    return np.asarray(distance <= 1)


def nearest(participants: Floats, candidates: Floats, count: int) -> Ints:
    """Per participant, its nearest ``count`` candidates, or all there are. They may be shared."""
    count = min(count, len(candidates))
    if count == 0:
        return np.zeros((len(participants), 0), dtype=np.int64)
    _, found = KDTree(candidates).query(participants, count)
    return np.reshape(found, (len(participants), count)).astype(np.int64)


def match(
    participants: Floats, station: Ints, candidates: Floats, candidate_station: Ints, count: int
) -> tuple[Ints, Ints]:
    """Pairs of a participant and a candidate: up to ``count`` each, from its own station if possible.

    More matches average out more noise, but in a small pool the last of them may be nothing like the
    participant. Those far beyond its few nearest are dropped.
    """
    found = nearest(participants, candidates, count)
    for own in np.unique(station):
        local = np.flatnonzero(candidate_station == own)
        if _STATION_SURPLUS * count <= len(local) < len(candidates):
            found[station == own] = local[nearest(participants[station == own], candidates[local], count)]
    distance = np.linalg.norm(participants[:, np.newaxis] - candidates[found], axis=2)
    limit = distance[:, :_SURE_MATCHES].max(axis=1, keepdims=True, initial=0.0) + _CALIPER_STEPS
    participant, rank = np.nonzero(distance <= limit)
    return participant, found[participant, rank]


def neighbourhood(participants: Floats, candidates: Floats, least: int) -> Ints:
    """At least ``least`` candidates, or all: the same number of each participant's nearest."""
    if len(candidates) <= least:
        return np.arange(len(candidates))
    count = -(-least // len(participants))
    while len(found := np.unique(nearest(participants, candidates, count))) < least:
        count += (count + 1) // 2
    return found
