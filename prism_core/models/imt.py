"""The grid searches of Kissock, Haberl and Claridge's Inverse Modeling Toolkit."""

import numpy as np

from prism_core.arrays import Floats
from prism_core.models.forms import COOLING, HEATING, Shape, widest_form
from prism_core.models.kernels.grid import Grid, best_pairs, profile
from prism_core.models.kernels.regression import Regression
from prism_core.models.ranges import Ranges
from prism_core.models.sample import Sample

_BASES_F = np.arange(41.0, 81.0)
_TENTHS = np.arange(11) / 10


def imt_references(sample: Sample, shape: Shape, others: Regression, ranges: Ranges) -> Floats:
    """The heating and cooling references that the toolkit would choose, as two rows; NaN if absent.

    Degree-day forms try the whole degrees from 41 to 80 F. Change-point forms try the range of temperatures
    in ten steps, and then ten steps across the two that adjoin the best.
    """
    low_f, high_f = ranges.of(HEATING, COOLING)
    if not widest_form(sample.options).by_mean:
        bases_f = np.tile(_BASES_F, (len(sample), 1))
        if sample.options.model == "auto":
            bases_f[(bases_f < low_f[:, None]) | (bases_f > high_f[:, None])] = np.nan
        return _best(sample, shape, others, bases_f, bases_f)
    low_f, range_f = low_f[:, None], (high_f - low_f)[:, None]
    coarse_f = low_f + range_f * _TENTHS
    heating_f, cooling_f = _best(sample, shape, others, coarse_f, coarse_f)
    around_f = range_f / 10 * (2 * _TENTHS - 1)
    return _best(sample, shape, others, heating_f[:, None] + around_f, cooling_f[:, None] + around_f)


def _best(sample: Sample, shape: Shape, others: Regression, heating_f: Floats, cooling_f: Floats) -> Floats:
    gain, must_rise = np.ones(len(sample.rate)), sample.options.model == "auto"
    heating, cooling = Grid(np.sort(heating_f), gain), Grid(-np.sort(-cooling_f), gain)
    if shape is Shape.BOTH:
        return best_pairs(sample.offsets, sample.points, others, heating, cooling, must_rise=must_rise)
    sign, grid = (COOLING, cooling) if shape is Shape.COOLING else (HEATING, heating)
    fits = profile(sample.offsets, sample.points, others, sign, grid)
    drop = np.where((fits.slope > 0) | (not must_rise), fits.drop, 0.0)
    best_f = np.where(drop.max(axis=1) > 0, grid.refs_f[np.arange(len(sample)), drop.argmax(axis=1)], np.nan)
    absent = np.full(len(sample), np.nan)
    return np.stack(
        [absent if shape is Shape.COOLING else best_f, absent if shape is Shape.HEATING else best_f]
    )
