"""Class load curves and true customer counts, from the total loads of transformers.

Sections and equations are those of Lenzi, de Souza, Dias, Garcia and Heckman, "Analysis of Aggregated
Functional Data from Mixed Populations with Application to Energy Consumption".
"""

from prism_core.loads.checks import LoadsError
from prism_core.loads.fit import fit_class_curves
from prism_core.loads.results import ClassCurves, Counts, LoadFit, Suspects, Variances

__all__ = ["ClassCurves", "Counts", "LoadFit", "LoadsError", "Suspects", "Variances", "fit_class_curves"]
