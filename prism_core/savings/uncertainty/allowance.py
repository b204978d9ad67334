"""The drift to allow for when there are too few meters or earlier years to calibrate on.

Real buildings change from year to year with no works at all, and no formula that looks at one baseline knows
it. The figures here were measured on real meters by ``benchmarks/lone_buildings.py``.
"""

import numpy as np

from prism_core.arrays import Floats, ratio
from prism_core.savings.meter.avoided import Measured
from prism_core.savings.uncertainty.formulas import t_value

OWN_DRIFT = 0.08
"""The scale of one meter's drift from one year to the next, as a share of its predicted use."""

SHARED_DRIFT = 0.03
"""The scale of the drift that all meters share, through prices, the economy and the year's sunshine."""

PRIOR_ERRORS = 4
"""The allowance counts as this many errors. Student's t with so few has the long tails of real drift."""


def drift_scale(measured: Measured) -> Floats:
    """Per analysis, ``sqrt(sampling variance + (0.08 * predicted use) ** 2)``, in the meter's unit."""
    return np.hypot(np.sqrt(measured.terms.sampling_variance), OWN_DRIFT * measured.size)


def drift_scores(measured: Measured) -> Floats:
    """The errors of analyses with no works, each over its scale, for those that have one."""
    found = ratio(measured.avoided, drift_scale(measured))
    return found[np.isfinite(found)]


def allowance(scores: Floats, confidence: float) -> float:
    """How many scales an interval reaches, given the few errors that are at hand, each over its own scale.

    It is ``t(4 + n) * sqrt((4 + sum(scores ** 2)) / (4 + n))``: the prediction for a Gaussian error whose
    variance has the conjugate, scaled inverse chi-squared prior. Each error moves it a little.

    >>> round(allowance(np.array([]), 0.9), 2), round(allowance(np.array([0.3, -0.2, 0.4]), 0.9), 2)
    (2.13, 1.48)
    """
    count = PRIOR_ERRORS + len(scores)
    return float(t_value(count, confidence) * np.sqrt((PRIOR_ERRORS + scores @ scores) / count))
