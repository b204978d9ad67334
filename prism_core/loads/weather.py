"""Whether a network's loads follow the weather, and from which temperatures."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.fft import dct

from prism_core.arrays import Bools, Floats, Ints, offsets_of
from prism_core.loads.sufficient_statistics import mean_curves

_HEATING_REFS_F = np.arange(44.0, 71.0, 2.0)
_COOLING_REFS_F = np.arange(54.0, 81.0, 2.0)
_MILD_F = 62.0
_LEAST_DAYS, _LEAST_DEGREES_F = 4, 2.0
"""A slope needs this many dates that lie this far beyond its reference temperature."""
_NEAR_F = 5.0
"""A day this little beyond those fitted is like them."""
_COLD_F, _HOT_F = 55.0, 70.0
"""Days as cold as the first show heating, and days as hot as the second show cooling."""
_SHOWS_NONE_F = 7.0
"""To show that there is none, they must go this much further."""
_SMOOTH_COORDINATES = 8
"""The choice looks at the broad shape of a day, since the finer detail of a slope is mostly noise."""


@dataclass(frozen=True)
class WeatherResponse:
    """Loads are linear in the day's heating and cooling degrees, with a slope for each time of day.

    Attributes:
        heating_ref_f: The daily mean temperature below which loads rise; None if they were not seen to.
        cooling_ref_f: The one above which they rise; None if they were not seen to.
        coldest_f: The lowest daily mean temperature among the days fitted.
        hottest_f: The highest.
    """

    heating_ref_f: float | None
    cooling_ref_f: float | None
    coldest_f: float
    hottest_f: float

    @property
    def has_slopes(self) -> bool:
        return self.heating_ref_f is not None or self.cooling_ref_f is not None

    @property
    def mild_f(self) -> float:
        """The temperature, among those seen, with the least heating and cooling."""
        neutral = np.clip(_MILD_F, self.heating_ref_f, self.cooling_ref_f)
        return round(float(np.clip(neutral, self.coldest_f, self.hottest_f)), 1)

    def degrees(self, temp_f: Floats) -> Floats:
        """A row per temperature and a column per slope: the degrees of heating, then of cooling."""
        return self._columns(temp_f, self.heating_ref_f, self.cooling_ref_f)

    def unseen_degrees(self, temp_f: Floats) -> Floats:
        """Those of ``degrees`` that lie beyond the coldest or the hottest day fitted."""
        return self._columns(temp_f, self.coldest_f, self.hottest_f)

    def outside_f(self, temp_f: Floats) -> Floats:
        """How far each temperature lies outside those fitted."""
        return np.abs(temp_f - np.clip(temp_f, self.coldest_f, self.hottest_f))

    def foretells(self, temp_f: Floats) -> Bools:
        """Whether the days fitted say what loads are at each temperature.

        Heating foretells a colder day and cooling a hotter one, but neither foretells the other. Loads with
        no slope on one side hold beyond it only as far as the range of temperatures that showed none.

        >>> WeatherResponse(60.0, None, 25.0, 45.0).foretells(np.array([5.0, 58.0, 92.0])).tolist()
        [True, True, False]
        """
        beyond, is_colder = self.outside_f(temp_f), temp_f < self.coldest_f
        reach = np.where(is_colder, _COLD_F - self.coldest_f, self.hottest_f - _HOT_F)
        has_slope = np.where(is_colder, self.heating_ref_f is not None, self.cooling_ref_f is not None)
        shows_none = (reach >= _SHOWS_NONE_F) & (beyond <= self.hottest_f - self.coldest_f)
        is_mild = np.where(is_colder, temp_f >= _MILD_F, temp_f <= _MILD_F)
        return np.asarray(~(beyond > _NEAR_F) | is_mild | np.where(has_slope, reach >= 0, shows_none))

    def _columns(self, temp_f: Floats, below_f: float | None, above_f: float | None) -> Floats:
        both = np.column_stack([(below_f or 0.0) - temp_f, temp_f - (above_f or 0.0)])
        return np.maximum(both, 0.0)[:, [self.heating_ref_f is not None, self.cooling_ref_f is not None]]


def choose_response(load_kw: Floats, transformer: Ints, day: Ints, temp_f: Floats) -> WeatherResponse:
    """The slopes and reference temperatures that best predict each date when it is left out.

    A slope is kept only if it is positive, and lowers the error by more than one standard error of the gain.
    The arguments have a row for each day of each transformer, and every temperature is known.

    The model is load / mean load = own level + b_h max(ref_h - T, 0) + b_c max(T - ref_c, 0), with T the
    day's mean in F. ``load_kw`` has a column for each interval of the day.
    """
    coldest, hottest = float(temp_f.min()), float(temp_f.max())

    def supported(refs: Floats, sign: int) -> list[float]:
        beyond = (len(np.unique(day[sign * (temp_f - ref) >= _LEAST_DEGREES_F])) for ref in refs)
        return [float(ref) for ref, days in zip(refs, beyond, strict=True) if days >= _LEAST_DAYS]

    heating = supported(np.unique(np.minimum(_HEATING_REFS_F, hottest)), -1)
    cooling = supported(np.unique(np.maximum(_COOLING_REFS_F, coldest)), 1)
    refs, signs = np.array(heating + cooling), np.repeat([-1, 1], [len(heating), len(cooling)])
    sums = _DateSums.of(load_kw, transformer, day, np.maximum(signs * (temp_f[:, np.newaxis] - refs), 0.0))

    pairs = product(range(len(heating)), range(len(heating), len(refs)))
    chosen: list[int] = []
    chosen_error = np.zeros(len(sums.products))
    for options in ([[j] for j in range(len(refs))], [[h, c] for h, c in pairs if refs[h] <= refs[c]]):
        errors = [(error, option) for option in options if (error := sums.errors(option)) is not None]
        if errors:
            error, option = min(errors, key=lambda pair: pair[0].sum())
            gain = chosen_error - error
            if gain.mean() > gain.std(ddof=1) / np.sqrt(len(gain)):
                chosen, chosen_error = option, error
    by_sign = {int(signs[j]): float(refs[j]) for j in chosen}
    return WeatherResponse(by_sign.get(-1), by_sign.get(1), coldest, hottest)


@dataclass(frozen=True)
class _DateSums:
    """Sums of products for a regression of relative loads on degrees, each about its transformer's mean.

    Attributes:
        products: Per date, what leaving it out takes from the degrees' products with each other.
        crosses: The same for their products with the loads.
    """

    all_products: Floats
    all_crosses: Floats
    products: Floats
    crosses: Floats

    @classmethod
    def of(cls, load_kw: Floats, transformer: Ints, day: Ints, degrees: Floats) -> "_DateSums":
        owner = np.unique(transformer, return_inverse=True)[1]
        level = mean_curves(np.abs(load_kw).mean(axis=1, keepdims=True), owner)
        smooth = dct(load_kw, norm="ortho")[:, :_SMOOTH_COORDINATES] / np.where(level > 0, level, 1.0)[owner]
        y, x = (values - mean_curves(values, owner)[owner] for values in (smooth, degrees))
        # Leaving a day out also moves its transformer's mean.
        days = np.bincount(owner)[owner, np.newaxis]
        removed = x * days / np.maximum(days - 1, 1)
        by_date = np.split(
            np.argsort(day, kind="stable"), offsets_of(np.unique(day, return_counts=True)[1])[1:-1]
        )
        products, crosses = (
            np.array([removed[rows].T @ other[rows] for rows in by_date]) for other in (x, y)
        )
        return cls(x.T @ x, x.T @ y, products, crosses)

    def errors(self, columns: list[int]) -> Floats | None:
        """Per date left out, its squared error less that of no slope; None unless all slopes are positive."""
        total = self.all_products[np.ix_(columns, columns)] + 1e-6 * np.eye(len(columns))
        if not (np.linalg.solve(total, self.all_crosses[columns, 0]) > 1e-9).all():
            return None
        products, crosses = self.products[:, columns][:, :, columns], self.crosses[:, columns]
        slopes = np.linalg.solve(total - products, self.all_crosses[columns] - crosses)
        return np.asarray(np.sum(slopes * (products @ slopes - 2 * crosses), axis=(1, 2)))
