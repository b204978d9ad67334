"""The statistics of prism-pipeline: arrays in, frozen dataclasses out.

``fit``, ``fit_hourly`` and ``measure_savings`` are the ways in from a notebook, for one building. Whole
batches go through ``prism_core.models`` and ``prism_core.savings``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from prism_core._version import __version__

if TYPE_CHECKING:
    from prism_core.building import BuildingFit, fit
    from prism_core.building_savings import BuildingSavings, measure_savings
    from prism_core.hourly.building import HourlyFit, fit_hourly

__all__ = [
    "BuildingFit",
    "BuildingSavings",
    "HourlyFit",
    "__version__",
    "fit",
    "fit_hourly",
    "measure_savings",
]

_MODULES = {
    "BuildingFit": "building",
    "fit": "building",
    "BuildingSavings": "building_savings",
    "measure_savings": "building_savings",
    "HourlyFit": "hourly.building",
    "fit_hourly": "hourly.building",
}


def __getattr__(name: str) -> Any:
    """Load pandas and numba only when they are wanted, so that the command line starts at once."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
