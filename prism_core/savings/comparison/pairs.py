"""Analyses each participant's matches and controls, and totals them over the days that it has reads for."""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, offsets_of
from prism_core.batch import Batch
from prism_core.columns import Columns, pairs, sum_by
from prism_core.savings.comparison.pool import ComparisonPlan
from prism_core.savings.fates import Fate, advance
from prism_core.savings.meter.avoided import Measured
from prism_core.savings.meter.months import Stretches
from prism_core.savings.meter.normal_year import NormalYear
from prism_core.savings.program.totals import Outcomes, Placebos
from prism_core.savings.reads.portfolio import Analyses
from prism_core.savings.workers import Workers
from prism_core.windows import ReadIndex, RunningSums


@dataclass(frozen=True)
class MeasuredPairs(Columns):
    """One row for each pair of a participant and a meter with no project that could be analysed.

    Attributes:
        placebos: The pair, and what the meter seemed to save on the participant's days.
        is_match: Whether it is of the comparison group, and not only of the unmatched sample.
        analyses: The meter's windows.
        analysis: A number that the pairs which picked the same reads share.
        traits: A row that describes the meter's baseline.
        annual: What it seemed to save in a year of normal weather; NaN unless it has two whole years.
    """

    placebos: Placebos
    is_match: Bools
    analyses: Analyses
    analysis: Ints
    traits: Floats
    annual: Outcomes


@dataclass(frozen=True)
class PairStretches(Columns):
    """What each match, numbered among the matches, seemed to save in each of its participant's stretches."""

    pair: Ints
    stretch: Ints
    avoided: Floats
    size: Floats


def measure_pairs(
    workers: Workers, plan: ComparisonPlan, stretches: Stretches, is_screened: Bools, fate: Ints
) -> tuple[MeasuredPairs, PairStretches, Measured]:
    """Measures the pairs and, last, the calibration meters. Moves ``fate`` on for the matches.

    A participant that lacks January is compared with its matches' other eleven months. ``is_screened`` marks
    the meters that one implausible read rules out.
    """
    portfolio, planned = workers.portfolio, plan.pairs
    distinct, place = workers.distinct(Analyses.concatenate([planned.analyses, plan.calibrators.analyses]))
    analysis = place[: len(planned)]
    shards, years, parts, n_done = [], [], [], 0
    for measured, pieces, normal in workers.measure_comparisons(distinct):
        own = np.flatnonzero((analysis >= n_done) & (analysis < n_done + len(measured)))
        pair, stretch = pairs(planned.participant[own], stretches.participant)
        spans = analysis[own[pair]] - n_done, stretches.start_day[stretch], stretches.end_day[stretch]
        parts.append(PairStretches(own[pair], stretch, *_sums(pieces, len(measured)).between(*spans)))
        shards.append(measured)
        years.append(normal)
        n_done += len(measured)
    found, long = Measured.concatenate(shards), PairStretches.concatenate(parts)
    long = long[np.argsort(long.pair, kind="stable")]

    # One slipped decimal point in a comparison meter's bill would otherwise be paid to the program.
    is_implausible = found.has_spike & is_screened[distinct.meter]
    reached = np.select(
        [~found.is_fitted, is_implausible], [Fate.not_fitted, Fate.implausible_read], Fate.included
    )
    meter, is_kept = planned.analyses.meter, reached[analysis] == Fate.included
    advance(fate, meter[planned.is_match], reached[analysis[planned.is_match]])

    avoided, size = (sum_by(long.pair, values, len(planned)) for values in (long.avoided, long.size))
    outcome = Outcomes(avoided, size, portfolio.meters.building[meter])
    traits = np.column_stack([found.traits, portfolio.rise_from_year_before(distinct)])
    placebos = Placebos(planned.participant, meter, np.zeros_like(meter), outcome)
    normal = NormalYear.concatenate(years)[analysis]
    annual = Outcomes(normal.before - normal.after, normal.size, outcome.building)
    is_listed = is_kept & planned.is_match
    long = long[is_listed[long.pair]]
    return (
        MeasuredPairs(placebos, planned.is_match, planned.analyses, analysis, traits[analysis], annual)[
            is_kept
        ],
        PairStretches((np.cumsum(is_listed) - 1)[long.pair], long.stretch, long.avoided, long.size),
        found[place[len(planned) :]],
    )


def _sums(pieces: Stretches, n_series: int) -> RunningSums:
    unused = np.zeros(n_series, dtype=bool)
    offsets = offsets_of(np.bincount(pieces.participant, minlength=n_series))
    per_series = unused.astype(np.int64), unused, unused, unused
    reads = Batch(
        offsets, pieces.start_day, pieces.end_day, pieces.usage, np.zeros((len(pieces), 0)), *per_series
    )
    return RunningSums(ReadIndex(reads), np.nan_to_num(pieces.avoided), np.nan_to_num(pieces.size))
