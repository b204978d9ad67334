"""Two meters with the same bills are one supply listed twice, as by the utility and by its supplier."""

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.periods import Periods

RUN_LENGTH = 4
"""Reads are compared this many at a time, as single bills of two homes are often equal by chance."""
MIN_SHARE = 0.75
"""The share of the shorter record's runs that the other meter must have too."""

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def flag_twins(periods: Periods, issues: Issues) -> None:
    """List each meter whose reads have the same end dates and amounts as another's."""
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
    is_pair = digest[shared[1:]] == digest[shared[:-1]]
    earlier, later = runs[shared[:-1][is_pair]], runs[shared[1:][is_pair]]
    keys = (meter[earlier].astype(np.int64) << 32) + meter[later]
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    earlier, later = earlier[firsts], later[firsts]
    n_own = np.bincount(meter[runs], minlength=len(periods.meter_ids))
    fewer, more = np.sort([n_own[meter[earlier]], n_own[meter[later]]], axis=0)
    is_twin = (counts >= MIN_SHARE * fewer) & (counts >= np.minimum(more, RUN_LENGTH))
    messages = [
        f"its reads have the same end dates and amounts as those of meter {other}; if they are one supply, "
        "billed by both utility and supplier, delete one's rows from the file, or totals will count it twice"
        for other in periods.meter_ids.take(meter[earlier[is_twin]]).to_pylist()
    ]
    periods.report(issues, later[is_twin], "repeated_meter", "flagged", messages)
