"""What a fit of class load curves returns. Classes and transformers keep the order they were given in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from prism_core.arrays import Bools, Floats, Ints
from prism_core.loads.weather import WeatherResponse


@dataclass(frozen=True)
class ClassCurves:
    """One customer's typical day, a row per class and a column per interval.

    Attributes:
        minute: Per interval, its start in minutes after midnight.
        load_kw: The expected load.
        low: The lower edge of its pointwise band, in kW.
        high: The upper edge.
    """

    minute: Floats
    load_kw: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Counts:
    """Customers, a row per transformer and a column per class.

    Attributes:
        reported: As given.
        estimated: The likely true counts. Each row keeps its reported total.
        low: The lower end of the interval, inclusive.
        high: The upper end, inclusive.
        p_reported: The probability that the reported count is right.
        p_all_reported: Per transformer, the probability that all its reported counts are right.
        expected_misreported: Per transformer, how many customers must change class to put it right.
    """

    reported: Ints
    estimated: Ints
    low: Ints
    high: Ints
    p_reported: Floats
    p_all_reported: Floats
    expected_misreported: Floats


@dataclass(frozen=True)
class SuspectTransformers:
    """How well each transformer's load agrees with what the others say of its classes.

    Attributes:
        verdict: ``unexplained`` when no mix of its customers gives such a load, ``miscount`` when another
            mix than the reported one probably does, else ``ok``.
        order: The indices of the transformers that are not ``ok``, the most worth a visit first.
        likely_mix: Per class, the estimated counts or, where the load favours another mix beyond what the
            misreporting matrix allows, that mix.
        misfit: The distance of the load from the best of all mixes, scaled so that about 1 is normal.
        p_misfit: The probability of so large a misfit by chance.
        is_in_curves: Whether the transformer took part in fitting the class curves.
    """

    verdict: NDArray[np.str_]
    order: Ints
    likely_mix: Ints
    misfit: Floats
    p_misfit: Floats
    is_in_curves: Bools


@dataclass(frozen=True)
class Variances:
    """The variance components in kW squared, averaged over the day. NaN where the data cannot tell.

    Attributes:
        noise_kw2: White noise on a transformer's load: the paper's sigma squared.
        daily_kw2: Per class, one customer's departure from the class curve that is new each day.
        lasting_kw2: Per class, the departure that is the same every day. Zero in the published model.
            With one day from each transformer, the lasting model puts both departures here.
        coefficient_kw2: Per class, the variance of a perturbation's spline coefficients: the paper's
            sigma squared of gamma, which only the published model has.
    """

    noise_kw2: float
    daily_kw2: Floats
    lasting_kw2: Floats
    coefficient_kw2: Floats


@dataclass(frozen=True)
class LoadFit:
    """Class curves and true counts, fitted to transformer loads.

    Attributes:
        model: ``lasting`` or ``published``.
        splines: The number of splines in a class curve.
        perturbation_splines: The number in a customer's departure from it.
        observed_kw: Per transformer, its mean daily curve.
        fitted_kw: Per transformer, the class curves times its estimated counts, for the days it has.
        log_likelihood: After each iteration; for ``lasting``, with the penalty that shrinks the covariance.
        has_converged: Whether the iterations stopped because the likelihood no longer rose.
        p_same_mix: The probability that misreporting alone would make the mixes differ as much as they do.
            Unless it is small, nothing may separate the classes, and the curves are not to be relied on.
        has_exact_counts: False when some transformer had too many candidate counts to list, so that the
            probability of its reported counts was simulated.
        response: How the loads follow the weather; None with no temperatures, and in the published model.
            ``curves`` are always those of the mean day.
    """

    model: str
    splines: int
    perturbation_splines: int
    curves: ClassCurves
    counts: Counts
    suspects: SuspectTransformers
    variances: Variances
    observed_kw: Floats
    fitted_kw: Floats
    log_likelihood: Floats
    has_converged: bool
    p_same_mix: float
    has_exact_counts: bool
    response: WeatherResponse | None = None
