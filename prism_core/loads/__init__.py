"""Class load curves, true customer counts and design-day peaks, from the total loads of transformers.

Sections and equations are those of Lenzi, de Souza, Dias, Garcia and Heckman, "Analysis of Aggregated
Functional Data from Mixed Populations with Application to Energy Consumption". Weather and peaks go beyond
that paper.

These modules reach `scipy.stats` through `import scipy`, which loads it on first use. Importing it by name
would add half a second to every run, with or without transformers.
"""

from prism_core.loads.checks import LoadsError
from prism_core.loads.customers import Scenario
from prism_core.loads.fit import fit_class_curves
from prism_core.loads.peak_model import fit_peak_model
from prism_core.loads.peaks import (
    DayPeaks,
    predict_class_curves,
    predict_curves,
    predict_headroom,
    predict_peaks,
)
from prism_core.loads.results import ClassCurves, Counts, LoadFit, SuspectTransformers, Variances
from prism_core.loads.weather import WeatherResponse

__all__ = [
    "ClassCurves",
    "Counts",
    "DayPeaks",
    "LoadFit",
    "LoadsError",
    "Scenario",
    "SuspectTransformers",
    "Variances",
    "WeatherResponse",
    "fit_class_curves",
    "fit_peak_model",
    "predict_class_curves",
    "predict_curves",
    "predict_headroom",
    "predict_peaks",
]
