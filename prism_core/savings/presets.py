"""The settings that a preset fixes. Numbers in brackets are sections of the CalTRACK 2.0 methods."""

from dataclasses import replace
from typing import Any

from prism_core.models.options import FitOptions
from prism_core.savings.options import Rule, SavingsOptions

CALTRACK_FIT: dict[str, Any] = {
    "model": "auto",
    "baseline": "model",
    "robust": "off",
    "weighting": "days",
    "search": "exact",
    "drivers": (),
    "level_drivers": (),
    "day_types": "off",
    "smoothing_days": 0.0,
}
CALTRACK_SAVINGS: dict[str, Any] = {
    "baseline_months": 12,
    "max_missing_days": 37,
    "interval": "ashrae_improved",
    "balance_baseline": False,
}
CALTRACK_WAIVES: tuple[Rule, ...] = ("stopped_meter", "implausible_read", "catch_up_read", "changed_scale")
"""Zeros of other fuels than electricity are real (2.2.1.4), and outliers are only flagged (2.3)."""


def with_preset(fit: FitOptions, options: SavingsOptions) -> tuple[FitOptions, SavingsOptions]:
    """The options with whatever their preset fixes."""
    if options.preset != "caltrack":
        return fit, options
    waive = tuple(dict.fromkeys((*options.waive, *CALTRACK_WAIVES)))
    return replace(fit, **CALTRACK_FIT), replace(options, waive=waive, **CALTRACK_SAVINGS)
