"""The statistics of prism-pipeline: arrays in, frozen dataclasses out."""

from prism_core._version import __version__

__all__ = ["__version__"]
