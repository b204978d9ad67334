"""The statistics of prism-pipeline: arrays in, frozen dataclasses out.

``fit`` is the way in from a notebook. Whole batches go through ``prism_core.models``.
"""

from typing import TYPE_CHECKING, Any

from prism_core._version import __version__

if TYPE_CHECKING:
    from prism_core.building import BuildingFit, fit

__all__ = ["BuildingFit", "__version__", "fit"]


def __getattr__(name: str) -> Any:
    """Load pandas and numba only when they are wanted, so that the command line starts at once."""
    if name in ("BuildingFit", "fit"):
        from prism_core import building

        return getattr(building, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
