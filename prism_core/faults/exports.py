"""Finds meters that have begun to export, which is the mark of new solar panels."""

import numpy as np

from prism_core.arrays import Bools, ratio
from prism_core.batch import Batch
from prism_core.dates import YEAR_DAYS
from prism_core.windows import ReadIndex, RunningSums

SEASON_DAYS = 45
"""A read is judged with the days this far to either side, so that one stray negative read is no export."""

LEFT_SHARE = 2 / 3
"""Its other reads are under this share of a year before. A slipped sign, by contrast, is alone."""

_SUBSTANTIAL_SHARE = 0.4
"""Panels that were already there show as a season that used less than this share of the year's mean."""


def new_export_reads(reads: Batch) -> Bools:
    """Per read, whether it is negative in a season in which the meter used to draw steadily."""
    is_new = reads.usage < 0
    if not is_new.any():
        return is_new
    own = reads.take(np.unique(reads.series[is_new]))
    is_negative = own.usage < 0
    sums = RunningSums(ReadIndex(own), own.usage * ~is_negative, is_negative, np.abs(own.usage), own.days)
    series = own.series[is_negative]
    start, end = own.start_day[is_negative] - SEASON_DAYS, own.end_day[is_negative] + SEASON_DAYS
    now, then = sums.between(series, start, end), sums.between(series, start - YEAR_DAYS, end - YEAR_DAYS)
    year = sums.between(series, start - YEAR_DAYS, start)
    rate_now = ratio(now[0], now[3] - own.days[is_negative], 0.0)
    rate_then, mean = ratio(then[0], then[3]), ratio(year[2], year[3])
    drew_steadily = (then[1] == 0) & (rate_then > _SUBSTANTIAL_SHARE * mean)
    is_new[is_new] = drew_steadily & (rate_now < LEFT_SHARE * rate_then)
    return is_new
