"""A daily curve as cosines, grouped into octaves: its mean, its broad shape, and ever finer detail.

A random curve is described by one variance for each octave, which few transformers are enough to estimate.
"""

import numpy as np
from scipy.fft import dct, idct

from prism_core.arrays import Floats


def to_cosines(curves: Floats) -> Floats:
    """Orthonormal coordinates, along the last axis."""
    return np.asarray(dct(curves, norm="ortho"))


def to_curves(cosines: Floats) -> Floats:
    """The inverse of ``to_cosines``."""
    return np.asarray(idct(cosines, norm="ortho"))


def octaves(points: int) -> Floats:
    """A row per octave, with ones at its cosines: the first, the next two, the next four, and so on."""
    octave = np.log2(np.arange(points) + 1).astype(int)
    # A last octave that has only just begun joins the one before.
    octave = np.minimum(octave, max(round(np.log2(points + 1)) - 1, 0))
    return np.asarray(octave == np.arange(octave.max() + 1)[:, np.newaxis], dtype=float)


def octave_power(cosines: Floats) -> Floats:
    """The mean square in each octave, along the last axis."""
    members = octaves(cosines.shape[-1])
    return np.asarray(cosines**2 @ members.T / members.sum(axis=1))
