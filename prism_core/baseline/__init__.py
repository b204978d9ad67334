"""The blended baseline: what a meter would use next, from more than its one fitted form."""

from prism_core.baseline.prediction import predict_baseline

__all__ = ["predict_baseline"]
