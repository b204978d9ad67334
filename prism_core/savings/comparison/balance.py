"""How alike the participants and their comparison group were before the works."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import Floats
from prism_core.savings.comparison.pairs import MeasuredPairs
from prism_core.savings.comparison.traits import LOG_USE, TRAITS

BALANCED_DEVIATIONS = 0.25
"""The usual limit on a standardised difference. A small program is also allowed what chance would give."""

DESCRIPTIONS = {"use_per_day": "Use per day in the baseline, in the meter's unit."} | TRAITS


class Balance(NamedTuple):
    """One trait's mean in each group, and the participants' distance from the others in deviations."""

    variable: str
    participants: float
    comparison: float
    pool: float
    standardized_difference: float
    pool_standardized_difference: float
    is_balanced: bool


def balance_of(traits: Floats, compared: MeasuredPairs, weight: Floats) -> list[Balance]:
    """``traits`` are the participants', and ``weight`` is each match's."""
    is_match = compared.is_match
    is_pool = is_match if is_match.all() else ~is_match
    groups = [
        np.column_stack([np.exp(x[:, LOG_USE]), x])
        for x in (traits, compared.traits[is_match], compared.traits[is_pool])
    ]
    weights = (np.ones(len(traits)), weight, np.ones(is_pool.sum()))
    found = []
    for column, variable in enumerate(DESCRIPTIONS):
        known = [
            (x[is_known, column], w[is_known])
            for x, w in zip(groups, weights, strict=True)
            if (is_known := np.isfinite(x[:, column])).any()
        ]
        if len(known) < len(groups):
            continue
        own, matched, pool = (float(np.average(x, weights=w)) for x, w in known)
        # Below a hundredth, a difference in a share or a logarithm is of no account however alike meters are.
        deviation = max(float(np.sqrt((known[0][0].var() + known[2][0].var()) / 2)), 0.01)
        limit = max(BALANCED_DEVIATIONS, 2 / np.sqrt(len(known[0][0])))
        distance, pool_distance = (own - matched) / deviation, (own - pool) / deviation
        found.append(
            Balance(variable, own, matched, pool, distance, pool_distance, bool(abs(distance) <= limit))
        )
    return found
