"""Fitting one meter's hours from pandas objects."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from prism_core.display import html_card
from prism_core.hourly.models import ModelName, fit_statistics, model_of, without_zero_fill
from prism_core.hourly.timeline import HOURS_PER_DAY, Timeline
from prism_core.models.day_types import check_country
from prism_core.plots import plot_week

if TYPE_CHECKING:
    from matplotlib.axes import Axes


FEWEST_DAYS = 28

_HOUR = pd.Timedelta(hours=1)
_LONGEST_WEATHER_GAP = pd.Timedelta(hours=6)
_WARM_UP = pd.Timedelta(days=14)


def fit_hourly(
    usage: "pd.Series[float]",
    temp_f: "pd.Series[float]",
    *,
    model: ModelName = "auto",
    holidays: str | None = None,
    closures: Sequence[date] = (),
    is_electric: bool = True,
) -> "HourlyFit":
    """Fit one meter's use by the hour to the calendar and the weather.

    Args:
        usage: Energy in each interval of an hour or less, indexed by its start. Give the index the
            building's own time zone, or none if it is on the local clock already.
        temp_f: Outdoor temperatures in degrees F, at least every six hours. Its index needs a time zone if
            that of ``usage`` has one.
        model: ``auto``, or ``caltrack`` for CalTRACK's time-of-week-and-temperature model.
        holidays: The country, with its region if wanted (``GB-ENG``), whose public holidays are days off.
        closures: Other dates on which the building is closed. ``caltrack`` uses neither.
        is_electric: Whether an hour that reads zero is missing, unless the meter exports or often reads zero.

    Raises:
        ValueError: If the input is malformed, or has under 28 days of hours with temperatures.

    Example:
        A synthetic shop uses 10 kWh an hour, and 30 from 09:00 to 17:00. In March it uses a tenth less.

        >>> hours = pd.date_range("2024-01-01", "2024-03-31 23:00", freq="h")
        >>> usage = pd.Series(np.where((hours.hour >= 9) & (hours.hour < 17), 30.0, 10.0), hours)
        >>> fit = fit_hourly(usage[:"2024-02-29"], temp_f=pd.Series(50.0, hours))
        >>> fit.compare(0.9 * usage["2024-03-01":]).loc["2024-03-04 12:00"].round(1).to_dict()
        {'usage': 27.0, 'predicted': 30.0, 'avoided': 3.0}
    """
    if holidays is not None:
        check_country(holidays)
    hours = sum_to_hours(usage)
    timeline, index = _timeline(pd.DatetimeIndex(hours.index), temp_f, holidays, tuple(closures))
    use = np.where(np.isnan(timeline.temp_f), np.nan, hours.reindex(index).to_numpy())
    if is_electric:
        use = without_zero_fill(use, timeline.day)
    if (n_hours := np.count_nonzero(~np.isnan(use))) < FEWEST_DAYS * HOURS_PER_DAY:
        raise ValueError(
            f"an hourly model needs {FEWEST_DAYS} days of hours with both use and temperature, and these "
            f"have {n_hours:,} hours"
        )
    fitter = model_of(model, timeline)
    fit = fitter.fit(use)
    predicted = np.where(np.isnan(timeline.temp_f), np.nan, fitter.predict(fit))
    frame = pd.DataFrame({"usage": use, "predicted": predicted, "temp_f": timeline.temp_f}, index)
    statistics = fit_statistics(use, predicted)
    return HourlyFit(model, frame.loc[hours.index], *statistics, fit, temp_f, holidays, tuple(closures))


@dataclass(frozen=True, repr=False, eq=False)
class HourlyFit:
    """One meter's hourly model.

    Attributes:
        model: Its name.
        baseline: For each hour that it was fitted to: usage, predicted and temp_f.
        r2: The share of the variation in hourly use that it explains.
        cv_rmse: Its typical error in an hour, as a share of mean use.
    """

    model: str
    baseline: pd.DataFrame
    r2: float
    cv_rmse: float
    _fit: Any
    _temp_f: "pd.Series[float]"
    _holidays: str | None
    _closures: tuple[date, ...]

    def __repr__(self) -> str:
        return (
            f"HourlyFit(model={self.model!r}, hours={self.baseline['usage'].count():,}, r2={self.r2:.3f}, "
            f"cv_rmse={self.cv_rmse:.3f})"
        )

    def _repr_html_(self) -> str:
        rows = [
            ("Hours", f"{self.baseline['usage'].count():,}"),
            ("R2", f"{self.r2:.3f}"),
            ("CV(RMSE)", f"{self.cv_rmse:.1%}"),
        ]
        return html_card(f"Hourly {self.model} fit", rows)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Mean metered and fitted use in each hour of the week, on the given axes or on new ones."""
        return plot_week(self.baseline, f"Hourly {self.model} fit: CV(RMSE) {self.cv_rmse:.1%}", ax)

    def compare(self, usage: "pd.Series[float]", temp_f: "pd.Series[float] | None" = None) -> pd.DataFrame:
        """For each hour of later reads: usage, predicted, and avoided, which is predicted minus usage.

        Args:
            usage: As for ``fit_hourly``.
            temp_f: Temperatures for those hours, if the ones given for the fit do not reach them.
        """
        if (zone := pd.DatetimeIndex(self.baseline.index).tz) is not None and _times(usage, "usage").tz:
            usage = usage.tz_convert(zone)
        hours = sum_to_hours(usage)
        weather = self._temp_f if temp_f is None else temp_f
        timeline, index = _timeline(pd.DatetimeIndex(hours.index), weather, self._holidays, self._closures)
        values = model_of(self.model, timeline).predict(self._fit)
        predicted = pd.Series(np.where(np.isnan(timeline.temp_f), np.nan, values), index).loc[hours.index]
        return pd.DataFrame({"usage": hours, "predicted": predicted, "avoided": predicted - hours})


def sum_to_hours(usage: "pd.Series[float]") -> "pd.Series[float]":
    """Use in every hour from the first to the last. An hour that lacks any of its intervals is NaN."""
    times = _times(usage, "usage")
    if len(times) < 2 or times.has_duplicates:
        raise ValueError(
            "usage needs two times or more, and none twice; if the clocks going back repeat an hour, give "
            "the index its time zone with tz_localize"
        )
    step = times.sort_values().to_series().diff().mode().iloc[0]
    if step > _HOUR or _HOUR % step:
        raise ValueError(f"usage must be in hours or in equal parts of an hour, and its usual step is {step}")
    return usage.astype(float).resample("h").sum(min_count=_HOUR // step)


def _times(values: "pd.Series[float]", name: str) -> pd.DatetimeIndex:
    if not isinstance(values.index, pd.DatetimeIndex):
        raise ValueError(f"{name} must be indexed by time")
    return values.index


def _timeline(
    hours: pd.DatetimeIndex, temp_f: "pd.Series[float]", holidays: str | None, closures: tuple[date, ...]
) -> tuple[Timeline, pd.DatetimeIndex]:
    """It begins some days early, because buildings feel the weather of the days before."""
    if (_times(temp_f, "temp_f").tz is None) != (hours.tz is None):
        raise ValueError("either both usage and temp_f have a time zone, or neither has")
    index = pd.date_range(hours[0] - _WARM_UP, hours[-1], freq="h")
    known = temp_f.dropna().astype(float).groupby(level=0).mean()
    if known.empty:
        raise ValueError("temp_f has no temperatures")
    at, wanted = (
        pd.DatetimeIndex(times).as_unit("s").astype("int64").to_numpy() for times in (known.index, index)
    )
    after, before = np.searchsorted(at, wanted), np.searchsorted(at, wanted, "right") - 1
    edges = np.concatenate([at, [np.inf, -np.inf]])
    is_known = edges[after] - edges[before] <= _LONGEST_WEATHER_GAP.total_seconds()
    local_hour = index.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)
    temperatures = np.where(is_known, np.interp(wanted, at, known.to_numpy()), np.nan)
    return Timeline(local_hour, temperatures, holidays, closures), index
