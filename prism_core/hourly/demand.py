"""What a group of meters saved over some hours, such as those of a peak period or of an event."""

from typing import NamedTuple

import numpy as np


class DemandSavings(NamedTuple):
    """Sums over the participants, in their unit. Net figures are NaN with no comparison group.

    Attributes:
        n_participants: How many they are.
        baseline: What they would have used.
        usage: What they used.
        size: The baseline with exports counted as positive, of which percentages are taken.
        gross_half_width: Half of the interval for ``gross``.
        net: Gross savings, less what the comparison group seemed to save.
        net_half_width: Half of its interval.
        net_size: ``size`` for the participants that have net savings.
        n_trial_days: For an event, the days whose errors sized its intervals.
    """

    n_participants: int
    baseline: float
    usage: float
    size: float
    gross_half_width: float
    net: float
    net_half_width: float
    net_size: float
    n_trial_days: int = 0

    @property
    def gross(self) -> float:
        """The baseline minus use."""
        return self.baseline - self.usage

    @property
    def gross_percent(self) -> float:
        """``gross`` as a percentage of ``size``; NaN if that is zero."""
        return 100 * self.gross / self.size if self.size > 0 else np.nan

    @property
    def net_percent(self) -> float:
        """``net`` as a percentage of ``net_size``; NaN if that is zero."""
        return 100 * self.net / self.net_size if self.net_size > 0 else np.nan
