"""What a filing needs beyond the measured totals: savings of everyone enrolled, and their worth over time."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Floats, Ints, ratio
from prism_core.columns import total
from prism_core.savings.program.net import Kind
from prism_core.savings.program.sensitivity import Choice
from prism_core.savings.program.totals import Estimate
from prism_core.savings.results import Evaluation

LEAST_USE_DAYS = 180
"""An unmeasured meter's yearly use is taken from its own reads if they cover this many days."""


class Everyone(NamedTuple):
    """Net savings in a normal year of all the meters enrolled.

    Attributes:
        n_inferred: How many of them have no such figure of their own.
        basis: What theirs is in proportion to: their ``claims``, or their ``use``.
    """

    total: Estimate
    n_inferred: int
    basis: str


def keeping_most(evaluation: Evaluation, kind: Kind, n_enrolled: int) -> Choice | None:
    """If most of those enrolled have no savings, the one setting that would keep most, if any."""
    n_kept = len(evaluation.kinds.get(kind, ()))
    choices = [each for each in evaluation.choices if kind in each.results] if 2 * n_kept < n_enrolled else []
    best = max(choices, key=lambda each: each.results[kind].n_participants, default=None)
    return best if best and best.results[kind].n_participants > 1.25 * n_kept else None


def everyone_enrolled(evaluation: Evaluation, kind: Kind, enrolled: Ints, n_unknown: int) -> Everyone | None:
    """Scales the measured meters' annual net savings up to all of them; None if there are none to scale.

    The factor is that of their claims if all have one, and else of their yearly use. Those who could be
    measured may be unlike the rest. So where another setting measures many more, the interval holds its
    percentage too.

    Args:
        evaluation: The results.
        kind: A fuel and unit.
        enrolled: Every meter of that kind in the program.
        n_unknown: Further meters in it that no file knows, which count as average ones.
    """
    savings, rows = evaluation.savings, evaluation.kinds[kind]
    rows = rows[np.isfinite(evaluation.net_annual[rows])]
    if len(rows) == 0 or (annual := evaluation.annual(rows)) is None or annual.net is None:
        return None
    measured, study = savings.findings.normal.size[rows], evaluation.portfolio.study
    others = np.setdiff1d(enrolled, savings.meter[rows])
    reads = evaluation.portfolio.reads.take(others)
    days = total(reads, reads.days)
    use = ratio(
        DAYS_PER_YEAR * total(reads, np.abs(reads.usage)), days * (days >= LEAST_USE_DAYS), measured.mean()
    )
    all_use = measured.sum() + use.sum() + n_unknown * measured.mean()
    is_by_claims = bool((study.claims[enrolled] > 0).all()) and not n_unknown
    whole, part = (
        (study.claims[enrolled].sum(), study.claims[savings.meter[rows]].sum())
        if is_by_claims
        else (all_use, measured.sum())
    )
    value, low, high = annual.net.total.times(float(ratio(whole, part, 1.0)))
    if choice := keeping_most(evaluation, kind, len(enrolled) + n_unknown):
        other = choice.results[kind].net_percent.times(all_use / 100)
        low, high = float(np.fmin(low, other.low)), float(np.fmax(high, other.high))
    return Everyone(Estimate(value, low, high), len(others) + n_unknown, "claims" if is_by_claims else "use")


def annuity(life_years: Floats, discount_rate: float) -> Floats:
    """What one unit at the end of each year is worth today: ``(1 - (1 + r) ** -n) / r``.

    >>> annuity(np.array([10.0]), 0.05).round(4).tolist()
    [7.7217]
    """
    return (1 - (1 + discount_rate) ** -life_years) / discount_rate if discount_rate else life_years
