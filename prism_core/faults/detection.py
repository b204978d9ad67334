"""Runs every detector that needs no model over whole records of reads."""

from collections.abc import Callable

import numpy as np

from prism_core.arrays import Bools, Ints
from prism_core.batch import Batch
from prism_core.faults.catch_ups import catch_up_reads
from prism_core.faults.exports import new_export_reads
from prism_core.faults.remedies import REMEDIES, Fault
from prism_core.faults.scale import absurd_reads, rescaled_reads
from prism_core.faults.stops import zero_runs


def find_faults(reads: Batch, is_lost_zero: Bools, is_subject: Callable[[str], Bools]) -> Ints:
    """Per read, its ``Fault``.

    Args:
        reads: Every meter's whole record.
        is_lost_zero: Per read, whether it is zero electricity that cleaning took as lost.
        is_subject: Given a rule's name, the meters that it applies to.
    """
    fault, sound = np.zeros(len(reads.usage), dtype=np.int64), np.arange(len(reads.usage))
    seen, rest = {Fault.catch_up_read: np.flatnonzero(catch_up_reads(reads))}, reads
    # Reads on another scale would hide every other fault of their meter, so the later detectors go without.
    for each, detector in ((Fault.changed_scale, rescaled_reads), (Fault.implausible_read, absurd_reads)):
        is_seen = detector(rest)
        seen[each], sound, rest = (
            sound[is_seen],
            sound[~is_seen],
            rest.where(~is_seen) if is_seen.any() else rest,
        )
    is_stopped, is_idle = zero_runs(rest)
    seen |= {
        Fault.new_export: sound[new_export_reads(rest)],
        Fault.idle_season: sound[is_idle],
        Fault.stopped_meter: sound[is_stopped],
    }
    series = reads.series
    for each, read in sorted(seen.items()):
        fault[read[is_subject(REMEDIES[each].rule)[series[read]]]] = each
    fault[is_lost_zero] = Fault.lost_zeros
    return fault
