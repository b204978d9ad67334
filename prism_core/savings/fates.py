"""The rules that keep a meter out of an evaluation, as a participant or as a comparison meter."""

from enum import IntEnum

import numpy as np

from prism_core.arrays import Ints


class Exclusion(IntEnum):
    """The first rule that kept a meter with a project from having savings, in the order applied."""

    combined_meters = 8
    no_reads = 0
    no_weather = 1
    stopped_meter = 9
    short_baseline = 2
    baseline_left_out = 3
    short_reporting = 4
    new_export = 10
    not_fitted = 5
    constant_driver = 6
    implausible_read = 11
    included = 7


class Fate(IntEnum):
    """How far a meter got towards the comparison group, in order. Its fate is its furthest in any cohort."""

    participant = -1
    combined_meters = 11
    not_listed = 0
    has_project = 1
    shares_building = 2
    other_fuel_or_unit = 3
    other_attributes = 12
    short_baseline = 4
    short_reporting = 5
    project_in_period = 6
    unlike = 15
    not_matched = 7
    stopped_meter = 13
    new_export = 14
    not_fitted = 8
    implausible_read = 9
    included = 10


# Released members keep their numbers, so the order is that of the definitions.
_IN_ORDER = np.array(list(Fate), dtype=np.int64)
_RANK = np.zeros(len(Fate), dtype=np.int64)
_RANK[_IN_ORDER] = np.arange(len(Fate))


def advance(fate: Ints, meter: Ints, reached: Ints | Fate) -> None:
    """Moves each meter on to the fate that it reached, unless it has been further. A meter may recur."""
    touched, place = np.unique(meter, return_inverse=True)
    rank = _RANK[fate[touched]]
    np.maximum.at(rank, place, _RANK[reached])
    fate[touched] = _IN_ORDER[rank]
