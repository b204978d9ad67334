"""Per-building statistics: weather models of use per day, fitted to whole batches of meters at once."""

from prism_core.models.fits import Fits
from prism_core.models.options import FitOptions
from prism_core.models.tables import (
    CandidateTable,
    CoefficientTable,
    FitTable,
    IntervalTable,
    ResidualTable,
)

__all__ = [
    "CandidateTable",
    "CoefficientTable",
    "FitOptions",
    "FitTable",
    "Fits",
    "IntervalTable",
    "ResidualTable",
]
