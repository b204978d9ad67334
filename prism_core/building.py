"""Fitting one building from pandas objects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from prism_core.batch import Weather
from prism_core.frames import Reads, batch_of, weather_of
from prism_core.models import FitOptions, Fits, fit_batch, predict
from prism_core.models.tables import PARAMETERS, Table

__all__ = ["BuildingFit", "fit"]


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
    """Fit one meter's use to the weather.

    Args:
        reads: A frame with the columns ``start``, ``end`` and ``usage``, and any drivers. Or a series of
            usage, indexed by day or by period (such as ``PeriodIndex`` months).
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
    """
    settings, weather = FitOptions(**options), weather_of(temp_f)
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

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "fits" or name not in self.fits.summary.columns():
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return self.summary[name]

    def __repr__(self) -> str:
        row = self.summary
        lines = [
            f"{row['model']} fit of {row['n_reads']} reads: R2 {row['r2']:.3f}, CV(RMSE) {row['cv_rmse']:.1%}"
        ]
        for name in (*PARAMETERS, "nac"):
            if not np.isnan(row[name]):
                lines.append(f"  {name:<14}{_with_error(row[name], row[f'{name}_se'])}")
        flags = [name for name, value in row.items() if str(name).startswith(("is_", "has_")) and value]
        notes = [*map(str, flags), *(text for text in (row["flat_reason"], row["nac_reason"]) if text)]
        if row["n_set_aside"]:
            notes.append(f"{row['n_set_aside']} set aside")
        return "\n".join([*lines, *(["  " + "; ".join(notes)] if notes else [])])


def _with_error(value: float, standard_error: float) -> str:
    decimals = int(np.clip(3 - np.floor(np.log10(abs(value) or 1.0)), 0, 6))  # Enough for four figures.
    error = "undetermined" if np.isinf(standard_error) else f"se {standard_error:,.{decimals}f}"
    return f"{value:>12,.{decimals}f}" + ("" if np.isnan(standard_error) else f"  {error}")


def _frame(table: Table) -> pd.DataFrame:
    """The table with its codes spelled out, and without the series' index."""
    columns: dict[str, Any] = {name: column for name, column in table.columns().items() if name != "series"}
    for name, codes in columns.items():
        if (labels := table.labels(name)) is not None:
            columns[name] = pd.Series(np.array([*labels, None], dtype=object)[codes], dtype=object)
    return pd.DataFrame(columns)
