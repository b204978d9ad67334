"""Hourly models, savings by the hour and in peak periods, and the baselines of demand-response events.

``fit_hourly`` is the way in from a notebook. Many meters at one station share a ``Timeline``.
"""

from prism_core.hourly.building import HourlyFit, fit_hourly

__all__ = ["HourlyFit", "fit_hourly"]
