"""Hourly models, savings by the hour and in peak periods, and the baselines of demand-response events.

``building.fit_hourly`` fits one meter from pandas objects. Many meters at one station share a ``Timeline``.
"""
