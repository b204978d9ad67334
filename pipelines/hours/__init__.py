"""Hourly models, savings by the hour, peak periods and demand response."""
