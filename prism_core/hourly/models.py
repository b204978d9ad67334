"""The choice between the hourly models, and what is common to them."""

from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from prism_core.arrays import Floats, Ints, ratio
from prism_core.hourly.caltrack import Caltrack
from prism_core.hourly.ridge import Ridge
from prism_core.hourly.timeline import Timeline

ModelName: TypeAlias = Literal["auto", "caltrack"]

USUAL_ZERO_SHARE = 0.05


class Model(Protocol):
    """Made once for a timeline, and used for all its meters. A fit may be predicted on another timeline."""

    def __init__(self, timeline: Timeline) -> None: ...

    def fit(self, usage: Floats) -> Any: ...

    def predict(self, fit: Any) -> Floats: ...


MODELS: dict[str, type[Model]] = {"auto": Ridge, "caltrack": Caltrack}


def model_of(name: str, timeline: Timeline) -> Model:
    if name not in MODELS:
        raise ValueError(f"model must be one of {', '.join(MODELS)}, not {name!r}")
    return MODELS[name](timeline)


def without_zero_fill(usage: Floats, day: Ints) -> Floats:
    """Hours of electricity, with NaN for those that read zero because they are missing (CalTRACK 2.2.1.4).

    Zeros are real if the meter exports, or if it reads zero on over one in twenty of the days on which it
    has use, as street lights and the import register of a solar home do.
    """
    is_zero = usage == 0
    if not is_zero.any() or (usage < 0).any():
        return usage
    has_use, has_zero = (np.bincount(day - day[0], marked) > 0 for marked in (usage > 0, is_zero))
    if (has_use & has_zero).sum() > USUAL_ZERO_SHARE * has_use.sum():
        return usage
    return np.where(is_zero, np.nan, usage)


def fit_statistics(usage: Floats, predicted: Floats) -> tuple[float, float]:
    """R2, and the RMSE over the mean size of use, in the hours that have both. Exports count as positive."""
    is_known = ~np.isnan(usage + predicted)
    usage, predicted = usage[is_known], predicted[is_known]
    if len(usage) == 0:
        return np.nan, np.nan
    squared = np.array(np.mean((usage - predicted) ** 2))
    return float(1 - ratio(squared, np.array(usage.var()))), float(
        ratio(np.sqrt(squared), np.abs(usage).mean())
    )
