"""Fitting one building from pandas objects."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from prism_core.batch import Weather
from prism_core.display import figure, html_card
from prism_core.frames import Reads, batch_of, day_numbers, weather_of, whole_days
from prism_core.models import FitOptions, Fits, fit_batch, predict
from prism_core.models.tables import PARAMETERS, CodedTable
from prism_core.plots import plot_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fit(
    reads: Reads,
    temp_f: "pd.Series[float]",
    *,
    can_heat: bool = True,
    can_cool: bool = True,
    is_aggregate: bool = False,
    is_end_inclusive: bool | None = None,
    **options: Any,
) -> "BuildingFit":
    """Fit one meter's use to the weather, by the Princeton Scorekeeping Method.

    Use per day is base_load + heating_slope x H + cooling_slope x C, where H and C are a read's degree days
    per day below ``heating_ref_f`` and above ``cooling_ref_f``. ``prism_core.models.fit_batch`` says more.

    Args:
        reads: A frame with the columns ``start``, ``end`` (or ``start_date``, ``end_date``) and ``usage``,
            and any drivers. Or a series of usage, indexed by day, by period (such as ``PeriodIndex`` months),
            or by the start of each hour or part of an hour, which is summed to days.
        temp_f: Outdoor temperatures in degrees F, indexed by day or more finely. Their complete years make
            the normal year.
        can_heat: Whether the fuel can serve heating; false for chilled water.
        can_cool: Whether it can serve cooling; false for gas, oil and steam.
        is_aggregate: Whether the reads are a utility's sales, billed in cycles all through the month.
        is_end_inclusive: Whether ``end`` is a read's last day, and not the next read's first. By default it
            is worked out from neighbouring reads.
        **options: Any field of ``prism_core.models.FitOptions``, such as ``model="hdd"``.

    Raises:
        ValueError: If the input is malformed, or too little to fit.

    >>> days = pd.date_range("2023-01-01", "2023-12-31")
    >>> temp_f = pd.Series(55 - 25 * np.cos(2 * np.pi * np.arange(365) / 365), days)
    >>> therms = (0.8 + 0.2 * (60 - temp_f).clip(lower=0)).groupby(days.to_period("M")).sum()
    >>> home = fit(therms, temp_f, can_cool=False)
    >>> home.model, f"{home.base_load:.1f} + {home.heating_slope:.1f} x ({home.heating_ref_f:.0f} - T)"
    ('hdd', '0.8 + 0.2 x (60 - T)')
    """
    settings, weather, reads = FitOptions(**options), weather_of(temp_f), whole_days(reads)
    batch, index, is_end_inclusive = batch_of(
        reads, settings.drivers, is_end_inclusive, needs_usage=True, kind=(can_heat, can_cool, is_aggregate)
    )
    fits = fit_batch(batch, weather, settings)
    if (reason := _frame(fits.summary)["reason"].iloc[0]) is not None:
        raise ValueError(f"these reads cannot be fitted: {reason}")
    dates = {"start": batch.start_day.astype("datetime64[D]"), "end": batch.end_day.astype("datetime64[D]")}
    residuals = pd.DataFrame(
        dates | {"usage": batch.usage} | fits.residuals.columns(), index=reads.index[index]
    )
    return BuildingFit(fits, residuals, weather, is_aggregate, is_end_inclusive)


@dataclass(frozen=True, repr=False, eq=False)
class BuildingFit:
    """One meter's fit. Every column of ``summary`` is also an attribute, such as ``nac`` or ``model``.

    Attributes:
        fits: The fit as a batch of one, for ``prism_core.models``.
        residuals: Per read, its dates (``end`` exclusive), usage, prediction, band and weight.

    >>> days = pd.date_range("2023-01-01", "2023-12-31")
    >>> temp_f = pd.Series(55 - 25 * np.cos(2 * np.pi * np.arange(365) / 365), days)
    >>> therms = (0.8 + 0.2 * (60 - temp_f).clip(lower=0)).groupby(days.to_period("M")).sum()
    >>> home = fit(therms, temp_f, can_cool=False)
    >>> ten_days = pd.DataFrame({"start": ["2024-01-01"], "end": ["2024-01-11"]})
    >>> home.predict(ten_days, pd.Series(40.0, pd.date_range("2024-01-01", periods=10))).round().tolist()
    [48.0]
    """

    fits: Fits
    residuals: pd.DataFrame
    _weather: Weather
    _is_aggregate: bool
    _is_end_inclusive: bool

    @property
    def summary(self) -> "pd.Series[Any]":
        """The parameters, statistics, NAC and flags, named as in the ``fits`` table."""
        return _frame(self.fits.summary).iloc[0].rename(None)

    @property
    def intervals(self) -> pd.DataFrame:
        """Each parameter's confidence interval by each method."""
        return _frame(self.fits.intervals).set_index(["parameter", "method"])

    @property
    def candidates(self) -> pd.DataFrame:
        """What each form scored, and why it lost."""
        return _frame(self.fits.candidates).set_index("model")

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients of the drivers and day types."""
        return _frame(self.fits.coefficients).set_index("term")

    def predict(
        self, reads: Reads, temp_f: "pd.Series[float] | None" = None, *, is_end_inclusive: bool | None = None
    ) -> "pd.Series[float]":
        """The total that this fit predicts for each read; NaN where temperatures or drivers are lacking.

        Args:
            reads: As for ``fit``. No usage is needed.
            temp_f: Their temperatures, if they are not among those that were fitted.
            is_end_inclusive: As for ``fit``. Where neighbouring reads cannot tell, it is as it was there.
        """
        reads = whole_days(reads)
        kind, drivers = (True, True, self._is_aggregate), self.fits.options.drivers
        batch, index, _ = batch_of(
            reads,
            drivers,
            is_end_inclusive,
            needs_usage=False,
            kind=kind,
            is_usually_inclusive=self._is_end_inclusive,
        )
        predicted = predict(self.fits, batch, self._weather if temp_f is None else weather_of(temp_f))
        return pd.Series(predicted[np.argsort(index)], index=reads.index, name="predicted")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Metered and fitted use per day against temperature, on the given axes or on new ones."""
        first, stop = self._weather.span(
            np.zeros(len(self.residuals), dtype=np.int64),
            *(day_numbers(self.residuals[name], name) for name in ("start", "end")),
        )
        temp_f = [pd.Series(self._weather.temp_f[a:b]).mean() for a, b in zip(first, stop, strict=True)]
        return plot_fit(self.residuals.assign(temp_f=temp_f), self._title(), ax)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "fits" or name not in self.fits.summary.columns():
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return self.summary[name]

    def __repr__(self) -> str:
        rows = (f"  {name:<14}{value:>12}  {error}".rstrip() for name, value, error in self._parameters())
        return "\n".join([self._title(), *rows, *(f"  {note}" for note in self._notes())])

    def _repr_html_(self) -> str:
        return html_card(self._title(), self._parameters(), self._notes())

    def _title(self) -> str:
        row = self.summary
        return (
            f"{row['model']} fit of {row['n_reads']} reads: R2 {row['r2']:.3f}, CV(RMSE) {row['cv_rmse']:.1%}"
        )

    def _parameters(self) -> list[tuple[str, str, str]]:
        row = self.summary
        known = [name for name in (*PARAMETERS, "nac") if not np.isnan(row[name])]
        return [(name, figure(row[name]), _error(row[name], row[f"{name}_se"])) for name in known]

    def _notes(self) -> list[str]:
        row = self.summary
        flags = [name for name, value in row.items() if str(name).startswith(("is_", "has_")) and value]
        notes = [
            *(f"{name}: yes" for name in flags),
            *(text for text in (row["flat_reason"], row["nac_reason"]) if text),
        ]
        if row["n_set_aside"]:
            notes.append(f"{row['n_set_aside']} set aside")
        return ["; ".join(notes)] if notes else []


def _error(value: float, standard_error: float) -> str:
    if np.isnan(standard_error):
        return ""
    return "undetermined" if np.isinf(standard_error) else f"se {figure(standard_error, like=value)}"


def _frame(table: CodedTable) -> pd.DataFrame:
    """The table with its codes spelled out, and without the series' index."""
    columns: dict[str, Any] = {name: column for name, column in table.columns().items() if name != "series"}
    for name, codes in columns.items():
        if (labels := table.labels(name)) is not None:
            columns[name] = pd.Series(np.array([*labels, None], dtype=object)[codes], dtype=object)
    return pd.DataFrame(columns)
