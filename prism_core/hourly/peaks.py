"""Average savings in one period, for each participant and the program, with calibrated intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prism_core.arrays import Bools, Floats, Ints, ratio
from prism_core.columns import Columns, Texts
from prism_core.hourly.analysis import PeriodMeans
from prism_core.savings.options import SavingsOptions
from prism_core.savings.program.totals import Outcomes, OwnErrors, Placebos, group_savings
from prism_core.savings.uncertainty.calibration import MIN_EARLIER_ERRORS, meters_needed, multiplier
from prism_core.savings.uncertainty.formulas import t_value


@dataclass(frozen=True)
class Evidence(Columns):
    """Analyses with no project.

    Attributes:
        meter: A number for the meter. In an earlier year it is the participant's own index.
        building: A number for its building.
        cohort: The group of participants over whose dates it was analysed.
        years_back: Zero for a meter with no project; else how far back a participant was analysed.
        means: What it found in each period.
    """

    meter: Ints
    building: Ints
    cohort: Ints
    years_back: Ints
    means: PeriodMeans


@dataclass(frozen=True)
class PeakGroup:
    """Participants of one fuel and unit.

    Attributes:
        means: Their gross savings in each period.
        net: Their net savings in each.
        building: A number for each one's building.
        cohort: Its group of like dates.
        evidence: The analyses with no project.
        pairs: Two rows: participants, and the rows of ``evidence`` that stand in for them.
    """

    means: PeriodMeans
    net: Floats
    building: Ints
    cohort: Ints
    evidence: Evidence
    pairs: Ints


class Peak(NamedTuple):
    """One period's intervals, in the meters' unit per hour.

    Attributes:
        is_counted: The participants that have metered hours in it.
        half_width: For each participant, half of the interval for its gross savings.
        method: What sized that.
        gross_half_width: The same for the program's.
        gross_method: What measured the drift that meters share.
        net_half_width: NaN if too few participants have comparison meters with hours.
        n_comparison: Those comparison meters.
    """

    is_counted: Bools
    half_width: Floats
    method: Texts
    gross_half_width: float
    gross_method: str
    net_half_width: float
    n_comparison: int


def peak_savings(group: PeakGroup, period: int, options: SavingsOptions) -> Peak | None:
    """None if no participant has a metered hour in the period."""
    means, evidence = group.means, group.evidence
    is_counted = means.n_hours[:, period] > 0
    if not is_counted.any():
        return None
    half_width, method = _half_widths(group, period, options)
    size, counted = means.size[:, period], np.flatnonzero(is_counted)
    fraction = ratio(evidence.means.avoided[:, period], evidence.means.size[:, period])
    participant, row = group.pairs[:, ~np.isnan(size[group.pairs[0]] + fraction[group.pairs[1]])]
    outcomes = Outcomes(fraction[row] * size[participant], size[participant], evidence.building[row])
    placebos = Placebos(participant, evidence.meter[row], evidence.years_back[row], outcomes)
    own = OwnErrors(
        half_width, np.nan_to_num(means.standard_error[:, period]) ** 2, means.n_weeks[:, period] - 1
    )
    found = group_savings(
        Outcomes(means.avoided[:, period], size, group.building)[counted],
        own[counted],
        placebos.of(counted, len(size)),
        options.confidence,
    )
    net_half_width = np.nan
    if found.net is not None:
        # Net hours are moved to add up to annual net savings. The interval holds the unmoved figure's too.
        value, _, high = found.net.total
        net_half_width = high - value + abs(value - group.net[counted, period].sum())
    return Peak(
        is_counted,
        half_width,
        method,
        found.gross.total.high - found.gross.total.value,
        found.gross_interval_method,
        net_half_width,
        len(np.unique(placebos.meter[placebos.years_back == 0])),
    )


def _half_widths(group: PeakGroup, period: int, options: SavingsOptions) -> tuple[Floats, Texts]:
    """From other meters' errors over the same dates, or over any dates; or else from earlier years too."""
    means, evidence, needed = group.means, group.evidence, meters_needed(options)
    scores = ratio(np.abs(evidence.means.avoided), evidence.means.error_scale)[:, period]
    others = np.flatnonzero(~np.isnan(scores) & (evidence.years_back == 0))
    once_each = others[np.unique(evidence.meter[others], return_index=True)[1]]
    earlier = np.flatnonzero(~np.isnan(scores) & (evidence.years_back > 0))
    all_there_are = np.append(once_each, earlier)
    degrees = (means.n_weeks[:, period] - 1).clip(1)
    half_width = t_value(degrees, options.confidence) * means.standard_error[:, period]
    method = np.full(len(half_width), "baseline_scatter", dtype=object)
    for cohort in np.unique(group.cohort):
        own, same_dates = group.cohort == cohort, others[evidence.cohort[others] == cohort]
        for name, rows, fewest in (
            ("calibrated", same_dates, needed),
            ("calibrated", once_each, needed),
            ("calibrated_history" if len(earlier) else "calibrated", all_there_are, MIN_EARLIER_ERRORS),
        ):
            if len(rows) >= fewest:
                factor = multiplier(scores[rows], options.confidence, needed)
                half_width[own] = np.fmax(half_width, factor * means.error_scale[:, period])[own]
                method[own] = name
                break
    return half_width, method
