"""The choices that a search for alerts takes."""

from dataclasses import dataclass, field

from prism_core.models.options import FitOptions


@dataclass(frozen=True)
class AlertOptions:
    """Which changes are alerts.

    Attributes:
        share: The share of meters that have an alert in an ordinary month.
        months: How far back from each meter's newest read the alerts are kept.
        min_change_percent: A smaller difference from the expected use is never an alert.
        fit: The drivers, holidays and closures that the baselines allow for.
    """

    share: float = 0.03
    months: int = 12
    min_change_percent: float = 10.0
    fit: FitOptions = field(default_factory=FitOptions)

    def __post_init__(self) -> None:
        if not 0 < self.share < 1:
            raise ValueError(f"share must be between 0 and 1, such as 0.03, not {self.share!r}")
