"""The choices that a fit takes."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias, get_args

from prism_core.models.day_types import check_country

Model: TypeAlias = Literal["auto", "mean", "hdd", "cdd", "hdd_cdd", "2p", "3ph", "3pc", "4p", "5p"]
Robust: TypeAlias = Literal["screened", "huber", "off"]
Weighting: TypeAlias = Literal["days", "none", "days_over_fitted"]
Search: TypeAlias = Literal["exact", "imt"]
DayTypes: TypeAlias = Literal["auto", "on", "off"]
Baseline: TypeAlias = Literal["blended", "model"]

LONGEST_SMOOTHING_DAYS = 7.0


@dataclass(frozen=True)
class FitOptions:
    """How to fit. A bad value raises a ``ValueError`` whose message begins with the field's name.

    Attributes:
        model: The form to fit, or ``auto`` to choose the one with the least expected error on unseen reads.
        robust: ``screened`` sets grossly wrong reads aside and then applies Huber weights, ``huber`` is
            Robust PRISM as published, and ``off`` is least squares.
        weighting: A read's weight: its length (``days``), one (``none``), or its length over its fitted use
            per day (``days_over_fitted``).
        search: ``exact`` finds the best reference temperature; ``imt`` uses the Inverse Modeling Toolkit's
            grids, to reproduce old reports.
        confidence: The share of cases that an interval should cover.
        drivers: Names of the extra regressors. Each is a total over its read, such as units produced.
        level_drivers: Those of ``drivers`` that are levels, such as percent occupied, and not totals.
        holidays: The country, with its region if wanted (``GB-ENG``), whose public holidays are a day type.
        closures: Dates on which the buildings are closed, which are a day type.
        day_types: Whether daily meters get day types. ``auto`` uses them where they predict better, and
            never with a named model.
        smoothing_days: The time constant, in days, of the smoothing of daily meters' temperatures; 0 for
            none. Unset, it is whichever predicts best, and 0 with a named model.
        reliable_r2: The least R2 of a reliable fit that depends on the weather.
        reliable_cv_nac: The largest standard error of a reliable NAC, as a share of NAC.
        baseline: How later use is predicted. ``blended`` averages the sensible forms, and adds recurring
            seasonality and some of the level at the end of the baseline. ``model`` is the fitted form alone,
            which is what a named model always gets.

    >>> FitOptions(model="4p", holidays="GB-ENG").is_blended
    False
    >>> FitOptions(confidence=90)
    Traceback (most recent call last):
    ValueError: confidence must be between 0 and 1, such as 0.9, not 90
    """

    model: Model = "auto"
    robust: Robust = "screened"
    weighting: Weighting = "days"
    search: Search = "exact"
    confidence: float = 0.90
    drivers: tuple[str, ...] = ()
    level_drivers: tuple[str, ...] = ()
    holidays: str | None = None
    closures: tuple[date, ...] = ()
    day_types: DayTypes = "auto"
    smoothing_days: float | None = None
    reliable_r2: float = 0.7
    reliable_cv_nac: float = 0.07
    baseline: Baseline = "blended"

    def __post_init__(self) -> None:
        for name, kind in _CHOICES.items():
            self._require(name, getattr(self, name) in get_args(kind), f"one of {', '.join(get_args(kind))}")
        for name in ("drivers", "level_drivers", "closures"):
            self._require(name, not isinstance(getattr(self, name), str), "a list")
            object.__setattr__(self, name, tuple(getattr(self, name)))
        self._require("confidence", 0 < self.confidence < 1, "between 0 and 1, such as 0.9")
        self._require("drivers", len(set(self.drivers)) == len(self.drivers), "a list with no name twice")
        self._require("level_drivers", set(self.level_drivers) <= set(self.drivers), "among the drivers")
        self._require("closures", all(isinstance(day, date) for day in self.closures), "a list of dates")
        self._require(
            "smoothing_days",
            self.smoothing_days is None or 0 <= self.smoothing_days <= LONGEST_SMOOTHING_DAYS,
            f"from 0 to {LONGEST_SMOOTHING_DAYS:g}",
        )
        self._require("reliable_r2", 0 <= self.reliable_r2 <= 1, "from 0 to 1")
        self._require("reliable_cv_nac", self.reliable_cv_nac > 0, "above 0, such as 0.07")
        if self.holidays is not None:
            check_country(self.holidays)

    @property
    def is_blended(self) -> bool:
        """Whether later use is predicted by the blended baseline."""
        return self.baseline == "blended" and self.model == "auto"

    def _require(self, name: str, is_met: bool, wanted: str) -> None:
        if not is_met:
            raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


_CHOICES = {
    "model": Model,
    "robust": Robust,
    "weighting": Weighting,
    "search": Search,
    "day_types": DayTypes,
    "baseline": Baseline,
}
