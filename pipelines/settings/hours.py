"""The ``[hourly]`` and ``[periods.NAME]`` tables."""

from pipelines.settings.section import Section

__all__ = ["HourlySettings", "PeriodSettings"]


class HourlySettings(Section):
    """Hourly models and savings."""


class PeriodSettings(Section):
    """A peak or time-of-use period."""
