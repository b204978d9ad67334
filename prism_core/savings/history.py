"""The participants' own earlier years, analysed as if the works had been done then."""

from dataclasses import dataclass

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Bools, Ints
from prism_core.savings.columns import Columns
from prism_core.savings.comparison import CALIBRATION_METERS, Fate, covered_days, stand_in_fate
from prism_core.savings.options import SavingsOptions
from prism_core.savings.portfolio import Analyses, Portfolio, Projects
from prism_core.savings.windows import Window

MAX_YEARS_BACK = 8


@dataclass(frozen=True)
class EarlierYears(Columns):
    """Analyses of participants with their dates moved back by whole years, which keeps the seasons."""

    participant: Ints
    years_back: Ints
    analyses: Analyses


def plan_earlier_years(
    portfolio: Portfolio, works: Projects, participants: Analyses, is_needed: Bools, options: SavingsOptions
) -> EarlierYears:
    """Every earlier year of the marked participants that has its reads, and no works in it.

    When those are few, other participants lend their years too.
    """
    count = max(is_needed.sum(), CALIBRATION_METERS) if is_needed.any() else 0
    chosen = np.sort(np.argsort(~is_needed, kind="stable")[:count])
    participant = np.repeat(chosen, MAX_YEARS_BACK)
    years_back = np.tile(np.arange(1, MAX_YEARS_BACK + 1), len(chosen))
    real, shift = works[participant], np.rint(years_back * DAYS_PER_YEAR).astype(np.int64)
    days = covered_days(participants, options)[participant]
    moved = portfolio.analyses(
        real.meter, real.start_day - shift, real.end_day - shift, options.baseline_days, days
    )

    # The latest year can run a bill or so into the real works. It stops short of them, if enough is left.
    whole = moved.reporting
    stop = np.clip(portfolio.timeline.count_ended(real.meter, real.start_day), whole.first, whole.stop)
    cut = Window(whole.first, stop, whole.missing_days, whole.reach_days)
    lost_days = portfolio.kept_days(whole) - portfolio.kept_days(cut)
    cut = Window(whole.first, stop, whole.missing_days + lost_days, whole.reach_days - lost_days)
    moved = Analyses(moved.meter, moved.baseline, cut)
    is_usable = stand_in_fate(portfolio, moved, days, options) == Fate.not_matched
    return EarlierYears(participant, years_back, moved)[is_usable]
