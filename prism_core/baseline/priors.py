"""The constants of the blend. They were tuned on the cambridge data: see docs/baseline.md."""

from typing import NamedTuple


class Priors(NamedTuple):
    """What the blend believes before it sees a meter. Variances are multiples of one month's noise.

    Attributes:
        same_days: Variance of the part of a month's use that recurs on the same dates each year.
        season: Variance of the smooth seasonal part.
        season_days: The days over which that part's correlation falls by a factor of e.
        level: Variance of the wandering level.
        level_days: The days over which it fades by a factor of e.
        passing: Variance of the last quarter's passing offset.
        drifting_odds: Prior odds of the drifting account against the steady one.
        passing_odds: The same for the passing account.
        heating_odds: Prior odds of a heating term against none, shared among its references.
        cooling_odds: The same for cooling.
        form_power: A form's weight is its sum of squares to the power of minus this, per degree of freedom.
            Gaussian errors would give 0.5; real ones have heavier tails.
        account_power: The power to which each account's likelihood is raised.
    """

    same_days: float = 0.5
    season: float = 0.6
    season_days: float = 45.0
    level: float = 14.0
    level_days: float = 450.0
    passing: float = 5.0
    drifting_odds: float = 1.6
    passing_odds: float = 0.6
    heating_odds: float = 3.0
    cooling_odds: float = 0.7
    form_power: float = 0.41
    account_power: float = 2.0


PRIORS = Priors()
