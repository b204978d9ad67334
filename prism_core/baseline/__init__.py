"""The blended baseline: what a meter would use next, from more than its one fitted form."""

from prism_core.baseline.prediction import predict_baseline
from prism_core.baseline.windows import blend_windows

__all__ = ["blend_windows", "predict_baseline"]
