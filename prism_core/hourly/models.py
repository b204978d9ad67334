"""The choice between the hourly models, and what is common to them."""

from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from prism_core.arrays import Bools, Floats, ratio
from prism_core.hourly.caltrack import Caltrack
from prism_core.hourly.ridge import Ridge
from prism_core.hourly.timeline import Timeline

__all__ = ["MODELS", "Model", "ModelName", "fit_statistics", "is_zero_filled", "model_of"]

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


def is_zero_filled(usage: Floats, usual: Floats) -> Bools:
    """Which hours of electricity read zero because they are missing (CalTRACK 2.2.1.4).

    Args:
        usage: The hours to judge.
        usual: The meter's baseline hours. Zeros are real for a meter that exports in them, and for one that
            often reads zero on days with use, such as street lights or a car charger.
    """
    is_zero: Bools = usage == 0
    if not is_zero.any() or (usual < 0).any():
        return np.zeros(len(usage), dtype=bool)
    days = usual[: len(usual) // 24 * 24].reshape(-1, 24) if len(usual) >= 24 else usual[None, :]
    days_with_use = days[(days > 0).any(axis=1)]
    is_usual = (days_with_use == 0).any(axis=1).sum() > USUAL_ZERO_SHARE * len(days_with_use)
    return is_zero & ~is_usual


def fit_statistics(usage: Floats, predicted: Floats) -> tuple[float, float]:
    """R2, and the RMSE over the mean size of use, in the hours that have both. Exports count as positive."""
    is_known = ~np.isnan(usage + predicted)
    usage, predicted = usage[is_known], predicted[is_known]
    if len(usage) == 0:
        return np.nan, np.nan
    squared = np.mean((usage - predicted) ** 2)
    return float(1 - ratio(squared, usage.var())), float(ratio(np.sqrt(squared), np.abs(usage).mean()))
