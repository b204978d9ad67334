"""Seeded synthetic homes, appliance by appliance, summed into transformers.

They are built to be unlike the model that is tested on them. Each home has its own size, clock and balance
points, its appliances are either on or off, and its heating and cooling cycle and can run out of capacity.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prism_core.arrays import Floats, Ints


@dataclass(frozen=True)
class HomeClass:
    """The electric power, in kW, of a typical home's heating and of its cooling when they are running."""

    heating_kw: float
    cooling_kw: float


GAS_HEATED = HomeClass(0.3, 0.5)
HEAT_PUMP = HomeClass(5.0, 1.5)
AIR_CONDITIONED = HomeClass(0.3, 4.0)

_FULL_HEATING_F, _FULL_COOLING_F = 70.0, 38.0
"""How far beyond its balance point the equipment runs all the time."""


def simulate_households(
    classes: Sequence[HomeClass], counts: Ints, temp_f: Floats, *, points: int = 48, seed: int = 0
) -> Floats:
    """Loads in kW by transformer, day and interval.

    Args:
        classes: The kinds of home.
        counts: A row per transformer and a column per class.
        temp_f: Each day's mean temperature, as the station gives it.
        points: Intervals in a day.
        seed: The same seed gives the same loads.
    """
    rng = np.random.default_rng(seed)
    hour = (np.arange(points) + 0.5) * 24 / points
    # Wind and sun make a day feel warmer or colder than the station says, for all homes alike.
    felt_f = (temp_f + rng.normal(0.0, 2.0, len(temp_f)))[:, np.newaxis] + 8 * np.cos(
        (hour - 16) * np.pi / 12
    )
    power_kw = np.array([[each.heating_kw, each.cooling_kw] for each in classes])
    return np.array([_homes(np.repeat(power_kw, row, axis=0), felt_f, hour, rng) for row in counts])


def _homes(power_kw: Floats, felt_f: Floats, hour: Floats, rng: np.random.Generator) -> Floats:
    """The total load of these homes, by day and interval."""
    each, shape = (len(power_kw), 1, 1), (len(power_kw), *felt_f.shape)
    size, own_hour = rng.gamma(6.0, 1 / 6, each), hour + rng.normal(0.0, 1.0, each)
    busy = (
        0.03 + 0.12 * np.exp(-(((own_hour - 7.5) / 1.2) ** 2)) + 0.3 * np.exp(-(((own_hour - 19) / 2) ** 2))
    )
    is_on = rng.random(shape, dtype=np.float32) < busy * rng.gamma(5.0, 0.2, (*shape[:2], 1))
    load_kw = 0.25 + is_on * rng.uniform(1.0, 3.5, shape)
    duties = (
        (rng.normal(60.0, 3.0, each) - felt_f) / _FULL_HEATING_F,
        (felt_f - rng.normal(68.0, 3.0, each)) / _FULL_COOLING_F,
    )
    for duty, kw in zip(duties, power_kw.T, strict=True):
        share_on = np.clip(duty * rng.uniform(0.4, 1.6, shape), 0.0, 1.0)
        load_kw += kw.reshape(each) * rng.gamma(10.0, 0.1, each) * share_on
    return np.asarray(np.sum(size * load_kw, axis=0))
