"""Student's t quantiles for whole batches, where few are distinct."""

import numpy as np
from scipy.special import stdtrit

from prism_core.arrays import Floats, Ints


def student_t(tail: float | Floats, degrees_of_freedom: Ints) -> Floats:
    """The value that Student's t exceeds with probability ``tail``."""
    distinct, place = np.unique(degrees_of_freedom + 1j * tail, return_inverse=True)
    return -stdtrit(distinct.real, distinct.imag).astype(np.float64)[place]
