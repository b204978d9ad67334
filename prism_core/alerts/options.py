"""The choices that a search for alerts takes."""

from dataclasses import field

from pydantic.dataclasses import dataclass

from prism_core.models.options import FitOptions
from prism_core.option_types import CHECKED, Level


@dataclass(frozen=True, config=CHECKED)
class AlertOptions:
    """Which changes are alerts.

    Attributes:
        share: The share of meters that have an alert in an ordinary month.
        months: How far back from each meter's newest read the alerts are kept.
        min_change_percent: A smaller difference from the expected use is never an alert.
        fit: The drivers, holidays and closures that the baselines allow for.
    """

    share: Level = 0.03
    months: int = 12
    min_change_percent: float = 10.0
    fit: FitOptions = field(default_factory=FitOptions)
