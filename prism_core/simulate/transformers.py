"""Seeded synthetic transformers whose class curves and true counts are known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from prism_core.arrays import Floats, Ints
from prism_core.loads.splines import spline_basis

_SPLINES = 9

_EXAMPLE_COEFFICIENTS_KW = {
    "residential": [0.45, 0.25, 0.15, 0.55, 0.60, 0.25, 1.55, 1.20, 0.50],
    "commercial": [0.90, 0.70, 0.10, 3.20, 4.20, 4.90, 3.00, 1.10, 0.95],
    "storage_heating": [3.20, 4.00, 2.80, 0.30, 0.80, 0.40, 1.40, 1.30, 3.00],
}


@dataclass(frozen=True)
class SyntheticTransformers:
    """The arguments of ``fit_class_curves``, and the truth behind them.

    Attributes:
        load_kw: A row for each day of each transformer, and a column for each interval.
        transformer: Per row, its transformer.
        day: Per row, its day, counted from zero.
        reported: Customers on record, by transformer and class.
        true_counts: The customers there really are.
        curves_kw: Each class's true curve.
    """

    load_kw: Floats
    transformer: Ints
    day: Ints
    reported: Ints
    true_counts: Ints
    curves_kw: Floats


def example_curves(points: int = 96) -> dict[str, Floats]:
    """Invented daily curves in kW, on nine splines: an evening peak, business hours and night heating.

    >>> {name: int(curve.argmax()) for name, curve in example_curves(points=24).items()}
    {'residential': 20, 'commercial': 14, 'storage_heating': 1}
    """
    # The middles of a finer grid, since a basis has no more splines than points.
    basis = spline_basis(11 * points, _SPLINES)[5::11]
    return {name: basis @ np.array(kw) for name, kw in _EXAMPLE_COEFFICIENTS_KW.items()}


def misreport(true_counts: Ints, misreporting: ArrayLike, rng: np.random.Generator) -> Ints:
    """Reported counts, when each customer draws a class from the matrix's row for the true one."""
    return np.asarray(rng.multinomial(true_counts, np.asarray(misreporting, dtype=float)).sum(axis=1))


def simulate_transformers(
    curves_kw: ArrayLike,
    true_counts: ArrayLike,
    *,
    misreporting: ArrayLike | None = None,
    days: int = 5,
    daily_variance: ArrayLike = 0.03,
    lasting_variance: ArrayLike = 0.0,
    size_variation: float = 0.0,
    noise_variance: float = 3.5,
    seed: int = 0,
    weather_kw: ArrayLike | None = None,
) -> SyntheticTransformers:
    """Loads from Eq. 3 of Lenzi and others, to which lasting differences between customers can be added.

    A transformer's load is the sum over its customers of their class's curve and their own departure from
    it, plus white noise.

    Args:
        curves_kw: A row per class and a column per interval.
        true_counts: A row per transformer and a column per class.
        misreporting: The matrix that the reported counts are drawn from; by default they are right.
        days: Days of load for each transformer.
        daily_variance: Of the nine spline coefficients of a customer's departure from the class curve, drawn
            anew each day, in kW squared: one value, or one per class. The default is the paper's for class 1.
        lasting_variance: The same for a departure that is drawn once.
        size_variation: The coefficient of variation of a customer's lasting, gamma-distributed size.
        noise_variance: Of the white noise on the total, in kW squared. The default is the paper's.
        seed: The same seed gives the same transformers.
        weather_kw: By day, class and interval, what that day's weather adds to the class's curve.

    >>> curves_kw = list(example_curves(points=24).values())
    >>> simulate_transformers(curves_kw, [[40, 5, 0], [10, 0, 30]], days=3).load_kw.shape
    (6, 24)
    """
    rng = np.random.default_rng(seed)
    curves, counts = np.asarray(curves_kw, dtype=float), np.asarray(true_counts, dtype=np.int64)
    (transformers, classes), points = counts.shape, curves.shape[1]
    basis = spline_basis(points, _SPLINES)

    def departures(variance: ArrayLike, draws: int) -> Floats:
        sd = np.sqrt(counts @ np.broadcast_to(np.asarray(variance, dtype=float), classes))
        return np.asarray(
            sd[:, None, None] * rng.standard_normal((transformers, draws, basis.shape[1])) @ basis.T
        )

    sizes = rng.gamma(counts / size_variation**2, size_variation**2) if size_variation else counts
    load_kw = (
        (sizes @ curves)[:, np.newaxis] + departures(lasting_variance, 1) + departures(daily_variance, days)
    )
    if weather_kw is not None:
        load_kw += np.einsum("ic,dct->idt", sizes, np.asarray(weather_kw, dtype=float))
    load_kw += rng.normal(0.0, np.sqrt(noise_variance), load_kw.shape)
    return SyntheticTransformers(
        load_kw=load_kw.reshape(-1, points),
        transformer=np.repeat(np.arange(transformers, dtype=np.int64), days),
        day=np.tile(np.arange(days, dtype=np.int64), transformers),
        reported=counts if misreporting is None else misreport(counts, misreporting, rng),
        true_counts=counts,
        curves_kw=curves,
    )
