"""Whether a zero is true, a lost read, or use that the next read holds."""

from typing import TYPE_CHECKING

import numpy as np

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.estimates import merge_into_next
from pipelines.meters.cleaning.periods import ReadPeriods
from prism_core.arrays import Bools
from prism_core.faults.catch_ups import unread_zeros
from prism_core.faults.zeros import real_zeros
from prism_core.windows import bare_reads

if TYPE_CHECKING:  # The settings load the models, which `prism inspect` has no use for.
    from pipelines.settings.refresh import ReadsSettings


def settle_zeros(
    periods: ReadPeriods, is_electric: Bools, rules: "ReadsSettings", is_level: Bools, issues: Issues
) -> tuple[ReadPeriods, ReadPeriods]:
    """The reads with zeros merged into a read that makes up for them, and apart from them the lost ones.

    Zero electricity is a lost read, unless the reads around it show that the meter can read zero.

    Args:
        is_level: Per driver, whether it is averaged over merged days rather than summed.
    """
    is_listed = np.isin(periods.meter_ids.to_numpy(zero_copy_only=False), rules.real_zero_meters)
    is_zero = (periods.usage == 0) & ~is_listed[periods.meter]
    is_lost, is_unread = (
        is_zero & is_electric[periods.meter] & (rules.electric_zeros != "real"),
        is_zero.copy(),
    )
    rows = np.flatnonzero((np.bincount(periods.meter[is_zero], minlength=len(is_listed)) > 0)[periods.meter])
    own = periods.take(rows)
    reads = bare_reads(own.meter, own.start, own.end, own.usage, len(is_listed))
    may_be_unread = is_zero & ~is_electric[periods.meter]
    if rules.electric_zeros == "auto":
        is_lost[rows] &= ~real_zeros(reads, is_lost[rows])
        may_be_unread |= is_lost
    is_unread[rows] = unread_zeros(reads, may_be_unread[rows], ~is_lost[rows], rules.max_estimated_days)
    is_lost &= ~is_unread
    message = "a zero that the next read makes up for, as when a meter is not read; merged into that read"
    periods.report(issues, is_unread, "zero_use", "merged", message)
    message = "zero electricity is taken as a missing read; row set aside"
    periods.report(issues, is_lost, "zero_use", "set_aside", message)
    merged = merge_into_next(periods, is_unread, is_level) if is_unread.any() else periods
    return merged.without(is_lost[~is_unread]), periods.take(is_lost)
