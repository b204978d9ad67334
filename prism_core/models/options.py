"""The choices that a fit takes."""

from datetime import date
from typing import Annotated, Literal, TypeAlias

from pydantic import Field
from pydantic.dataclasses import dataclass

from prism_core.models.day_types import check_country
from prism_core.option_types import CHECKED, Level

Model: TypeAlias = Literal["auto", "mean", "hdd", "cdd", "hdd_cdd", "2p", "3ph", "3pc", "4p", "5p"]
Robust: TypeAlias = Literal["screened", "huber", "off"]
Weighting: TypeAlias = Literal["days", "none", "days_over_fitted"]
Search: TypeAlias = Literal["exact", "imt"]
DayTypes: TypeAlias = Literal["auto", "on", "off"]
Baseline: TypeAlias = Literal["blended", "model"]

LONGEST_SMOOTHING_DAYS = 7.0


@dataclass(frozen=True, config=CHECKED)
class FitOptions:
    """How to fit. A bad value raises a ``ValueError`` that names the field.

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
    """

    model: Model = "auto"
    robust: Robust = "screened"
    weighting: Weighting = "days"
    search: Search = "exact"
    confidence: Level = 0.90
    drivers: tuple[str, ...] = ()
    level_drivers: tuple[str, ...] = ()
    holidays: str | None = None
    closures: tuple[date, ...] = ()
    day_types: DayTypes = "auto"
    smoothing_days: Annotated[float | None, Field(ge=0, le=LONGEST_SMOOTHING_DAYS)] = None
    reliable_r2: Annotated[float, Field(ge=0, le=1)] = 0.7
    reliable_cv_nac: Annotated[float, Field(gt=0)] = 0.07
    baseline: Baseline = "blended"

    def __post_init__(self) -> None:
        if len(set(self.drivers)) < len(self.drivers):
            raise ValueError(f"drivers must be a list with no name twice, not {self.drivers!r}")
        if not set(self.level_drivers) <= set(self.drivers):
            raise ValueError(f"level_drivers must be among the drivers, not {self.level_drivers!r}")
        if self.holidays is not None:
            check_country(self.holidays)

    @property
    def is_blended(self) -> bool:
        """Whether later use is predicted by the blended baseline."""
        return self.baseline == "blended" and self.model == "auto"
