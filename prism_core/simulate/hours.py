"""Synthetic use by the hour: shops with opening hours, heating, cooling and noise."""

import numpy as np

from prism_core.arrays import Floats, Ints
from prism_core.hourly.timeline import HOURS_PER_DAY, weekday_of


def synthetic_hours(
    local_hour: Ints, temp_f: Floats, n_meters: int, *, noise: float = 0.06, seed: int = 0
) -> Floats:
    """By meter and hour, in kWh. Shops open from about 08:00 to 21:00, and are closed on Sundays.

    Args:
        local_hour: Hours since 1970 on the local clock.
        temp_f: The temperature in each.
        n_meters: How many shops.
        noise: The standard deviation of an hour's use, as a share of it. Each day has half as much again.
        seed: The same seed gives the same shops.
    """
    rng, day, hour = np.random.default_rng(seed), local_hour // HOURS_PER_DAY, local_hour % HOURS_PER_DAY
    size, night, heating, cooling = rng.uniform((8, 0.25, 0, 0.01), (20, 0.45, 0.012, 0.03), (n_meters, 4)).T
    is_open = (hour >= rng.integers(7, 10, (n_meters, 1))) & (hour < 21) & (weekday_of(day) < 6)
    weather = np.outer(heating, np.maximum(55 - temp_f, 0)) + np.outer(cooling, np.maximum(temp_f - 68, 0))
    usage = size[:, None] * np.where(is_open, 1 + weather, night[:, None] + weather / 4)
    by_day = rng.normal(0, noise / 2, (n_meters, day.max() - day.min() + 1))[:, day - day.min()]
    return np.asarray(usage * (1 + by_day + rng.normal(0, noise, usage.shape)))
