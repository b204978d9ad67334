"""Divides a saving that two programs claim, so that it is paid once."""

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.batch import Batch
from prism_core.columns import pairs, sum_by
from prism_core.savings.study import Study
from prism_core.windows import Window


def program_shares(study: Study, joined_to: Ints, meter: Ints, baseline: Window, reads: Batch) -> Floats:
    """Per reporting read, the share of its savings that is this program's.

    That is ``own / (own + sum(other * before * after))``. ``own`` and ``other`` are the programs' claims, or
    all one unless each has a claim. ``before`` is the share of the baseline that precedes the other works,
    and ``after`` the share of the read that follows them. A lottery measures its own effect, and shares
    nothing.
    """
    others, claims = study.other_projects, study.claims_of_others
    series, other = pairs(meter, np.where((claims != 0) & (not study.is_trial), joined_to[others.meter], -1))
    if len(series) == 0:
        return np.ones(len(reads.usage))
    ended, opening, own = others.end_day[other], baseline.start_day[series], study.claims[meter]
    before = np.clip((ended - opening) / (baseline.end_day[series] - opening), 0, 1)
    is_by_claim = (own > 0) & (sum_by(series, (before > 0) & ~(claims[other] > 0), len(meter)) == 0)
    weight = before * np.where(is_by_claim[series], np.nan_to_num(ratio(claims[other], own[series])), 1.0)
    read, pair = pairs(reads.series, series)
    after = np.clip((reads.end_day[read] - ended[pair]) / reads.days[read], 0, 1)
    return 1 / (1 + sum_by(read, weight[pair] * after, len(reads.usage)))
