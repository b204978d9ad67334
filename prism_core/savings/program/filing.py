"""What a filing needs beyond the measured totals: savings of everyone enrolled, and their worth over time."""

from typing import NamedTuple

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Bools, Floats, Ints, ratio
from prism_core.columns import total
from prism_core.faults.remedies import Fault
from prism_core.rules import FULL_YEAR_DAYS
from prism_core.savings.program.net import Kind
from prism_core.savings.program.sensitivity import Choice
from prism_core.savings.program.totals import Estimate
from prism_core.savings.reads.portfolio import Portfolio
from prism_core.savings.results import Evaluation, Savings

LEAST_USE_DAYS = 180
"""An unmeasured meter's yearly use is taken from its own reads if they cover this many days."""


class Everyone(NamedTuple):
    """Net savings in a normal year of all the meters enrolled.

    Attributes:
        n_inferred: How many of them are taken to save like the rest.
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
    """Adds the rest to the meters that have annual net savings; None if there are no such meters.

    One that lacks only a comparison group brings its own annual savings, less the program's drift. The others
    are taken to save alike: by their claims if all have one, and else by their use. They may not, so the
    interval also holds what their own reads show, and the percentage from a setting that measures many more.

    Args:
        evaluation: The results.
        kind: A fuel and unit.
        enrolled: Every meter of that kind in the program.
        n_unknown: Further meters in it that no file knows, which count as average ones.
    """
    savings, rows = evaluation.savings, evaluation.kinds[kind]
    is_annual = np.isfinite(evaluation.net_annual[rows])
    rows, rest = rows[is_annual], savings[rows[~is_annual]]
    if len(rows) == 0 or (annual := evaluation.annual(rows)) is None or annual.net is None:
        return None
    measured, claims = savings.findings.normal.size[rows], evaluation.portfolio.study.claims
    others = np.setdiff1d(enrolled, savings.meter[rows])
    use = _yearly_use(evaluation.portfolio, others, annual.net.percent.value / 100, measured.mean())
    is_by_claims = abs(np.sign(claims[enrolled]).sum()) == len(enrolled) and not n_unknown
    alike = (
        claims[others] / claims[savings.meter[rows]].sum()
        if is_by_claims
        else ratio(use, measured.sum(), 0.0)
    )

    place = np.searchsorted(others, rest.meter)
    shown, half_width, is_whole = _own_savings(rest, use[place], annual.comparison_percent / 100)
    change = (shown - alike[place] * annual.net.total.value)[~is_whole].sum()
    alike[place[is_whole]] = 0.0
    scaled = annual.net.total.times(1 + alike.sum() + n_unknown / len(rows))
    scaled = scaled.widened(min(change, 0), max(change, 0), float(np.linalg.norm(half_width[is_whole])))
    value, low, high = np.add(scaled, shown[is_whole].sum())
    if choice := keeping_most(evaluation, kind, len(enrolled) + n_unknown):
        all_use = measured.sum() + use.sum() + n_unknown * measured.mean()
        other = choice.results[kind].net_percent.times(all_use / 100)
        low, high = np.fmin(low, other.low), np.fmax(high, other.high)
    n_inferred = len(others) - int(is_whole.sum()) + n_unknown
    return Everyone(Estimate(value, low, high), n_inferred, "claims" if is_by_claims else "use")


def _own_savings(savings: Savings, use: Floats, drift: float) -> tuple[Floats, Floats, Bools]:
    """Per meter, the yearly net savings that its reads show, their half width, and if they span a year.

    ``use`` is its yearly use, and ``drift`` a share of that. A meter with an open question shows none.
    """
    normal, size = savings.findings.normal, savings.measured.size
    is_sure = savings.doubts.fault == Fault.none
    is_whole = is_sure & np.isfinite(normal.size)
    use = np.where(is_whole, normal.size, use)
    gross = np.where(is_whole, savings.findings.normalized_savings, ratio(savings.avoided, size, 0.0) * use)
    return (gross - drift * use) * is_sure, ratio(savings.interval.half_width, size, 0.0) * use, is_whole


def _yearly_use(portfolio: Portfolio, meter: Ints, saved_share: float, default: float) -> Floats:
    """Per meter, its yearly use before the works. Short of a year, later days count for the share left."""
    reads, works_day = portfolio.reads.take(meter), np.full(len(portfolio.kind), np.inf)
    works_day[portfolio.works.meter] = portfolio.works.end_day
    is_after = reads.start_day + reads.end_day > 2 * works_day[meter][reads.series]
    is_used = ~is_after | (total(reads, reads.days * ~is_after) < FULL_YEAR_DAYS)[reads.series]
    days = total(reads, is_used * reads.days * (1 - min(saved_share, 1.0) * is_after))
    use = total(reads, is_used * np.abs(reads.usage))
    return ratio(DAYS_PER_YEAR * use, days * (days >= LEAST_USE_DAYS), default)


def annuity(life_years: Floats, discount_rate: float) -> Floats:
    """What one unit at the end of each year is worth today: ``(1 - (1 + r) ** -n) / r``.

    >>> annuity(np.array([10.0]), 0.05).round(4).tolist()
    [7.7217]
    """
    return (1 - (1 + discount_rate) ** -life_years) / discount_rate if discount_rate else life_years
