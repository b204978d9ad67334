"""The constants of the blend. They were tuned on the cambridge data: see docs/baseline.md."""

from typing import NamedTuple


class Priors(NamedTuple):
    """What the blend believes before it sees a meter. Variances are multiples of one month's noise.

    Attributes:
        same_days: Variance of the part of a month's use that recurs on the same dates each year.
        season: Variance of the smooth seasonal part.
        season_days: The days over which that part's correlation falls by a factor of e.
        heating_fuel_seasons: The factor on both for a fuel that only heats, whose seasons are the weather's.
        erratic_cv: The CV(RMSE) at which both are halved. Large residuals are mostly things that happened
            once, such as an empty house, so they recur less.
        level: Variance of the wandering level.
        level_days: The days over which it fades by a factor of e.
        swing: Variance of the level's short swings.
        swing_days: The days over which they fade by a factor of e.
        passing_quarter: Variance of a passing offset in the last three months.
        passing_two_months: Variance of a further one in the last two.
        passing_flat: The share of both that is the same each day. The rest is in proportion to use.
        drifting_odds: Prior odds of the drifting account against the steady one.
        passing_odds: The same for the passing account.
        heating_odds: Prior odds of a heating term against none, shared among its references.
        cooling_odds: The same for cooling.
        form_power: A form's weight is its sum of squares to the power of minus this, per degree of freedom.
            Gaussian errors would give 0.5; real ones have heavier tails.
        account_power: The power to which each account's likelihood is raised.
    """

    same_days: float = 2.0
    season: float = 3.0
    season_days: float = 45.0
    heating_fuel_seasons: float = 0.3
    erratic_cv: float = 0.08
    level: float = 30.0
    level_days: float = 720.0
    swing: float = 2.0
    swing_days: float = 75.0
    passing_quarter: float = 5.0
    passing_two_months: float = 2.0
    passing_flat: float = 0.3
    drifting_odds: float = 1.6
    passing_odds: float = 0.6
    heating_odds: float = 5.0
    cooling_odds: float = 0.4
    form_power: float = 0.36
    account_power: float = 2.0


PRIORS = Priors()
