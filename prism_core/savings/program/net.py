"""Net savings of each fuel, shared out among its participants and their months."""

from dataclasses import dataclass, replace

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.columns import sum_by
from prism_core.dates import month_of
from prism_core.savings.comparison.balance import Balance
from prism_core.savings.comparison.pairs import MeasuredPairs, PairStretches
from prism_core.savings.inputs import Projects
from prism_core.savings.meter.months import Stretches
from prism_core.savings.program.estimators import Estimator, Participants, annual_corrections, compare
from prism_core.savings.program.totals import Corrections, Placebos
from prism_core.savings.uncertainty.earlier_years import placebo
from prism_core.savings.workers import Workers

Kind = tuple[str, str]
"""A fuel and a unit."""


@dataclass(frozen=True)
class Net:
    """What the comparison group showed. Savings are NaN for a fuel that has none.

    Attributes:
        by_meter: Per participant, its net savings.
        by_stretch: The same for each of its stretches of metered days.
        corrections: Per participant, how the headline and its interval differ from those of plain matching.
        block: Per participant, a number shared by those that pool their comparison meters.
        matches: What each match seemed to save in each of its participant's stretches.
        annual_matches: The matches, with what each seemed to save in a normal year, where that is known.
        annual_corrections: ``corrections`` for a normal year.
        estimators: By fuel and unit, net savings by each method.
        balance: By fuel and unit, how alike the groups were.
    """

    by_meter: Floats
    by_stretch: Floats
    corrections: Corrections
    block: Ints
    matches: PairStretches
    annual_matches: Placebos
    annual_corrections: Corrections
    estimators: dict[Kind, list[Estimator]]
    balance: dict[Kind, list[Balance]]


def net_of_each_fuel(
    workers: Workers,
    works: Projects,
    participants: Participants,
    compared: MeasuredPairs,
    stretches: Stretches,
    matches: PairStretches,
    is_screened: Bools,
) -> Net:
    """``works`` has a row for each participant. ``is_screened`` marks the meters that a spike rules out."""
    portfolio, n = workers.portfolio, len(participants)
    annual = replace(compared.placebos, outcome=compared.annual)
    annual = annual[compared.is_match & np.isfinite(compared.annual.avoided)]
    unknown = np.full(n, np.nan), np.full(len(stretches), np.nan)
    net = Net(*unknown, Corrections.none(n), participants.block, matches, annual, Corrections.none(n), {}, {})
    kind, pair = portfolio.kind[works.meter], compared.placebos.participant
    for each in np.unique(kind):
        rows, own = np.flatnonzero(kind == each), compared[kind[pair] == each]
        group, own = participants[rows], replace(own, placebos=own.placebos.of(rows, n))
        if (found := compare(portfolio, group, own, workers.options)) is None:
            continue
        label = portfolio.meters.fuel[works.meter[rows[0]]], portfolio.meters.unit[works.meter[rows[0]]]
        earlier = placebo(workers, works[rows], group, own.placebos[own.is_match], is_screened)
        net.estimators[label], net.balance[label] = (
            found.estimators + ([earlier] if earlier else []),
            found.balance,
        )
        net.by_meter[rows] = found.net_by_meter
        net.corrections.put(rows, found.corrections)
        net.annual_corrections.put(rows, annual_corrections(group, own, workers.options))

        weight = np.zeros(compared.is_match.sum())
        weight[kind[pair[compared.is_match]] == each] = found.weight
        is_own = kind[stretches.participant] == each
        drift = _monthly_drift(stretches, is_own, matches, weight[matches.pair])
        net.by_stretch[is_own] = _with_totals(stretches[is_own], drift[is_own], net.by_meter)
    return net


def _monthly_drift(stretches: Stretches, is_own: Bools, matches: PairStretches, weight: Floats) -> Floats:
    """Per stretch, its share of what the comparison group seemed to save in its calendar month."""
    _, month = np.unique(month_of(stretches.start_day), return_inverse=True)
    size = sum_by(month, stretches.size * is_own, 0)
    avoided, their_size = (
        sum_by(month[matches.stretch], weight * x, len(size)) for x in (matches.avoided, matches.size)
    )
    # In a month when the matches use next to nothing, their percentage would mean nothing.
    return ratio(avoided, np.maximum(their_size, size / 2), 0.0)[month] * stretches.size


def _with_totals(stretches: Stretches, drift: Floats, net_by_meter: Floats) -> Floats:
    """Each stretch's net savings, with what is left of its meter's spread by predicted use."""
    owner, net, n = stretches.participant, stretches.avoided - drift, len(net_by_meter)
    share = ratio(stretches.size, sum_by(owner, stretches.size, n)[owner], 0.0)
    spread: Floats = net + share * (net_by_meter - sum_by(owner, net, n))[owner]
    return spread
