"""Whether the case for a weather term rests on one bill.

A single high bill can be fitted exactly by a steep slope on its few hottest or coldest days. In a year with
more such days that slope predicts several times the bill, and the difference is paid as savings.
"""

from collections.abc import Callable

import numpy as np

from prism_core.arrays import Bools
from prism_core.models.forms import COOLING, HEATING
from prism_core.models.sample import Sample
from prism_core.models.solution import Solution, solve

_LEAST_READS = 9
"""With fewer in a year, one bill is a whole season."""

_LEAST_EXCESS = 0.15
"""A term that adds less than this share of mean use to its bill can do little harm."""

_NEARLY_F = 4.0


def guards_against_lone_reads(sample: Sample) -> bool:
    """The rule is for bills, and is part of screening and the automatic choice."""
    return sample.options.model == "auto" and sample.options.robust == "screened" and not sample.is_daily


def rests_on_one_read(
    sample: Sample,
    richer: Solution,
    simpler: Solution,
    refit: Callable[[Sample, Solution], Solution],
    *,
    gain_share: float,
    least_f: float,
) -> Bools:
    """Per series, whether one bill makes the richer fit's case, and the others do not bear it out.

    Args:
        sample: The series.
        richer: Their fits with the term in question.
        simpler: Their fits without it.
        refit: Makes some of the simpler fits again, on a sample that lacks the suspect bills.
        gain_share: A bill is suspect if it makes this share of the fall in the sum of squares.
        least_f: The F statistic by which the other bills must favour the richer fit.
    """
    result = np.zeros(len(sample), dtype=bool)
    if not guards_against_lone_reads(sample):
        return result
    gain = sample.weight * ((sample.rate - simpler.fitted) ** 2 - (sample.rate - richer.fitted) ** 2)
    is_most = gain == np.maximum.reduceat(gain, sample.offsets[:-1])[sample.series]
    read = np.maximum.reduceat(np.where(is_most, np.arange(len(gain)), 0), sample.offsets[:-1])
    excess = (richer.fitted - simpler.fitted)[read]
    is_large = excess > _LEAST_EXCESS * sample.mean(np.abs(sample.rate), sample.days * sample.is_kept)
    is_suspect = is_large & (gain[read] > gain_share * sample.total(gain)) & (sample.n_kept >= _LEAST_READS)
    series = np.flatnonzero(is_suspect)
    if len(series):
        part = sample.take(series)
        part = part.without((read - sample.offsets[:-1])[series] + part.offsets[:-1])
        rich = solve(part, richer.ref_f(HEATING)[series], richer.ref_f(COOLING)[series])
        simple = refit(part, simpler.take(sample, series))
        variance = np.maximum(rich.rss, part.least_rss) / np.maximum(part.n_kept - rich.n_parameters, 1)
        result[series] = (simple.rss - rich.rss < least_f * variance) | ~rich.rises
    return result


def is_extreme(sample: Sample, sign: int) -> Bools:
    """Per read, whether it is its series' coldest (for heating) or hottest, or nearly so."""
    mildness_f = np.where(sample.is_kept, sign * sample.mean_temp_f, np.inf)
    is_near: Bools = (
        mildness_f <= np.minimum.reduceat(mildness_f, sample.offsets[:-1])[sample.series] + _NEARLY_F
    )
    return is_near
