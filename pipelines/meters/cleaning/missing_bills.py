"""Bills that have only a read date, where one is missing: the next would seem to cover the time of both."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.periods import ReadPeriods, as_date
from pipelines.sourced.keys import decoded, sort_order
from prism_core.arrays import Bools, Floats, Ints, offsets_of, ratio

ON_CYCLE = 0.25
"""A period is on its meter's billing cycle if its length is within this share of the median."""
MIN_SHARE_ON_CYCLE = 0.7
MIN_CYCLES = 1.6
"""A period as long as this many cycles may hide a missing bill."""
UNCLEAR_SHARE = 0.2
"""Between one cycle's use and the whole period's, on a log scale, this middle share settles nothing."""

_YEAR_DAYS = 365
_TANK_FUELS = ["fuel_oil", "propane"]
_TANK_UNITS = ["gallons", "imperial_gallons", "litres"]


def settle_missing_bills(periods: ReadPeriods, fuels: pa.Array, issues: Issues) -> ReadPeriods:
    """Shorten each bill that holds one cycle's use but seems to span several. ``fuels`` is per meter.

    A delivery to a tank always covers the time since the last, however long that is.
    """
    if not periods.is_since_previous.any():
        return periods
    is_tank = pc.or_(
        pc.is_in(fuels.take(periods.meter), pa.array(_TANK_FUELS)),
        pc.is_in(decoded(periods.units, periods.unit), pa.array(_TANK_UNITS)),
    )
    at = np.flatnonzero(periods.is_since_previous & ~np.asarray(is_tank))
    if not len(at):
        return periods
    bills = periods.take(at)
    days, counts = bills.days, np.bincount(bills.meter)
    cycle = days[sort_order(bills.meter, days)][(offsets_of(counts)[:-1] + (counts - 1) // 2)[bills.meter]]
    is_usual = np.abs(days - cycle) <= ON_CYCLE * cycle
    has_cycle = (np.bincount(bills.meter, is_usual) >= MIN_SHARE_ON_CYCLE * counts)[bills.meter]
    long = np.flatnonzero(has_cycle & (days >= MIN_CYCLES * cycle) & (bills.usage > 0))
    if not len(long):
        return periods

    start, end = (bills.on_timeline(day)[long] for day in (bills.start, bills.end))
    last_cycle = np.round(days[long] / np.round(days[long] / cycle[long])).astype(np.int32)
    usual = bills.take(is_usual & (bills.usage > 0))
    of_whole, of_last = (_expected_use(usual, since, start, end) for since in (start, end - last_cycle))
    # 0 is the use of the last cycle alone, and 1 that of the whole period.
    reach = ratio(np.log(bills.usage[long] / of_last), np.log(of_whole / of_last))
    is_short = reach < (1 - UNCLEAR_SHARE) / 2
    is_unclear = ~is_short & ~(reach > (1 + UNCLEAR_SHARE) / 2)

    starts, short, unclear = periods.start.copy(), at[long[is_short]], at[long[is_unclear]]
    starts[short] = periods.end[short] - last_cycle[is_short]
    messages = [
        f"it holds one bill's use, so one before it is missing; it is taken to start on {as_date(day)}"
        for day in starts[short]
    ]
    periods = replace(periods, start=starts)
    periods.report(issues, short, "missing_bill", "changed", messages)
    message = "it follows a gap in the read dates, and its use does not show when it starts; row set aside"
    return periods.set_aside(issues, unclear, "unclear_start", message)


def _expected_use(usual: ReadPeriods, since: Ints, start: Ints, end: Ints) -> Floats:
    """The use from ``since`` to the end of each long period, by the bills on either side of the period.

    Their daily use is joined by a straight line on a log scale. If the year before or after has bills for
    those dates, the line is bent as it was then, so that a gap at the height of a season is judged fairly.
    """
    if not len(usual):
        return np.full(len(end), np.nan)
    middle, log_rate = usual.on_timeline(usual.start) + usual.days / 2, np.log(usual.usage / usual.days)
    after = np.searchsorted(middle, end).clip(max=len(middle) - 1)
    before = (np.searchsorted(middle, start) - 1).clip(0)
    is_near = [np.abs(middle[each] - end) < 2**31 for each in (before, after)]
    before, after = np.where(is_near[0], before, after), np.where(is_near[1], after, before)
    day: np.ndarray = since[:, np.newaxis] + np.outer(end - since, np.linspace(0.05, 0.95, 10))
    along = ratio(day - middle[before, np.newaxis], (middle[after] - middle[before])[:, np.newaxis], 0.0)

    def line(at_before: Floats, at_after: Floats) -> Floats:
        return at_before[:, np.newaxis] + along * (at_after - at_before)[:, np.newaxis]

    bend = np.full(day.shape, np.nan)
    for shift in (-_YEAR_DAYS, _YEAR_DAYS):
        then, *ends = (np.interp(x + shift, middle, log_rate) for x in (day, middle[before], middle[after]))
        is_shown = _is_billed(usual, day + shift).all(axis=1) & np.isnan(bend[:, 0])
        bend[is_shown] = (then - line(*ends))[is_shown]
    rate = np.exp(line(log_rate[before], log_rate[after]) + np.nan_to_num(bend))
    return np.where(is_near[0] | is_near[1], rate.mean(axis=1) * (end - since), np.nan)


def _is_billed(bills: ReadPeriods, day: Floats) -> Bools:
    within = np.searchsorted(bills.on_timeline(bills.start), day, "right") - 1
    return np.asarray((within >= 0) & (day < bills.on_timeline(bills.end)[within]))
