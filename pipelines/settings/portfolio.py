"""The ``[alerts]`` and ``[benchmarks]`` tables."""

from pipelines.settings.section import Section

__all__ = ["AlertSettings", "BenchmarkSettings"]


class AlertSettings(Section):
    """Which changes in a meter's use are reported."""


class BenchmarkSettings(Section):
    """Which buildings are compared with each other."""
