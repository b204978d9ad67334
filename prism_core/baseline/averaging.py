"""The blend of one window of reads: a weighted average over weather forms and over accounts of the year.

Use per day is a constant, plus drivers, plus at most one heating and one cooling term, plus what is left.
What is left is a Gaussian process with noise and a seasonal part that recurs each year. Three accounts of the
year differ in what else it holds: nothing (steady), a level that wanders and so carries on (drifting), or an
offset in the last quarter that does not (passing). Each form is fitted by generalised least squares under
each account, and weighted by its likelihood. See Rasmussen and Williams, *Gaussian Processes for Machine
Learning*, sections 2.2 and 2.7.
"""

import numpy as np

from prism_core.arrays import Floats, offsets_of
from prism_core.baseline.kernels import Blend, Windows, blend_each, scratch
from prism_core.baseline.priors import PRIORS
from prism_core.baseline.terms import Reads, References

_USUAL_CV_RMSE = 0.13


def blend(
    known: Reads,
    rate: Floats,
    weight: Floats,
    wanted: Reads,
    terms: References,
    windows: Windows,
    *,
    size: Floats | None = None,
    cv_rmse: Floats | float = _USUAL_CV_RMSE,
    carries_level: bool = True,
) -> Blend:
    """Predict each window's wanted reads. Those that begin before it ends get the averaged forms alone.

    Args:
        known: The reads to learn from.
        rate: Their use per day.
        weight: Their robust weights; 0 leaves one out.
        wanted: The reads to predict.
        terms: The weather terms in both sets of reads.
        windows: Which reads belong together.
        size: The known reads' usual use per day, which shapes a passing offset. By default, ``rate``.
        cv_rmse: Per series, how far its reads scatter about a fitted form.
        carries_level: Whether to consider any account but the steady one.
    """
    is_kept = (weight > 0) & (known.end_day > known.start_day) & np.isfinite(rate + known.columns.sum(axis=1))
    windows = Windows(*(np.array(each, dtype=np.int64) for each in windows))
    months, work = scratch(known, windows, PRIORS)
    seasonality = np.where(terms.only_heats, PRIORS.heating_fuel_seasons, 1.0)
    seasonality /= 1 + (cv_rmse / PRIORS.erratic_cv) ** 2
    size = rate if size is None else size
    offsets = offsets_of(windows.until - windows.since)
    result = Blend(np.full(offsets[-1], np.nan), np.full(offsets[-1], np.nan))
    weight, n_accounts = np.where(is_kept, weight, 0.0), 3 if carries_level else 1
    blend_each(
        known,
        rate,
        size,
        weight,
        wanted,
        terms,
        windows,
        seasonality,
        offsets,
        n_accounts,
        PRIORS,
        months,
        work,
        result,
    )
    return result
