"""Plots of one building's fit and savings. They need matplotlib, which is the extra ``plot``."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


METERED, MODEL, SAVED, EXTRA, WORKS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#999999"
_MANY_READS = 60
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def plot_fit(reads: pd.DataFrame, title: str, ax: "Axes | None") -> "Axes":
    """Use against temperature. ``reads`` has start, end, usage, predicted, is_set_aside and temp_f."""
    ax, reads = _axes(ax), reads.sort_values("temp_f")
    days, is_aside = _days(reads), reads["is_set_aside"]
    metered, size = reads["usage"] / days, 8 if len(reads) > _MANY_READS else 30
    ax.scatter(reads["temp_f"][~is_aside], metered[~is_aside], size, METERED, label="Metered")
    if is_aside.any():
        ax.scatter(reads["temp_f"][is_aside], metered[is_aside], 50, WORKS, marker="x", label="Set aside")
    # Day types and drivers give days of one temperature several predictions, and a line would zigzag.
    style = {"linestyle": "none", "marker": ".", "markersize": 3} if len(reads) > _MANY_READS else {}
    ax.plot(reads["temp_f"], reads["predicted"] / days, color=MODEL, label="Model")[0].set(**style)
    return _labelled(ax, title, "Mean outdoor temperature (°F)", "Use per day")


def plot_savings(
    baseline: pd.DataFrame,
    reporting: pd.DataFrame,
    works: tuple[pd.Timestamp, pd.Timestamp],
    title: str,
    unit: str,
    ax: "Axes | None",
) -> "Axes":
    """The M&V chart: metered and predicted use before and after the works. Days are summed to weeks."""
    ax = _axes(ax)
    for reads, label in ((baseline, "Baseline model"), (reporting, "Predicted without the works")):
        dates, metered, predicted = _steps(reads)
        is_after = reads is reporting
        ax.plot(dates, metered, color=METERED, linewidth=2.5, label="" if is_after else "Metered")
        ax.plot(dates, predicted, color=MODEL, linestyle="--" if is_after else "-", label=label)
        if is_after:
            for top, color, name in ((predicted, SAVED, "Avoided"), (metered, EXTRA, "Extra use")):
                ax.fill_between(
                    dates, np.minimum(metered, predicted), top, color=color, alpha=0.3, lw=0, label=name
                )
    first, last = np.array([day.to_datetime64() for day in works])
    ax.axvspan(first, last, facecolor="#eeeeee", edgecolor=WORKS, label="Works")
    ax.xaxis.set_tick_params(rotation=30)
    return _labelled(ax, title, "", f"{unit or 'Use'} per day")


def plot_week(hours: pd.DataFrame, title: str, ax: "Axes | None") -> "Axes":
    """Mean metered and predicted use in each hour of the week. ``hours`` is indexed by time."""
    ax, hours = _axes(ax), hours[["usage", "predicted"]].dropna()
    times = pd.DatetimeIndex(hours.index)
    week = hours.groupby(24 * times.day_of_week + times.hour).mean()
    ax.plot(week.index, week["usage"], color=METERED, label="Metered")
    ax.plot(week.index, week["predicted"], color=MODEL, linestyle="--", label="Model")
    ax.set_xticks(range(0, 168, 24), _WEEKDAYS)
    return _labelled(ax, title, "", "Mean use in the hour")


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            "plots need matplotlib; install it, or prism-pipeline with its plot extra"
        ) from None
    return pyplot.subplots(figsize=(10, 4.5), layout="constrained")[1]


def _days(reads: pd.DataFrame) -> "pd.Series[float]":
    days: pd.Series[float] = (reads["end"] - reads["start"]).dt.days.astype(float)
    return days


def _steps(reads: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each read as a level line over its dates. The line breaks where reads are missing."""
    reads = reads.assign(days=_days(reads)).dropna(subset=["usage", "predicted"])
    if len(reads) > _MANY_READS:
        week = (reads["start"] - reads["start"].min()) // pd.Timedelta(days=7)
        reads = reads.groupby(week).agg(
            {"start": "min", "end": "max", "usage": "sum", "predicted": "sum", "days": "sum"}
        )
    start, end = reads["start"].to_numpy(), reads["end"].to_numpy()
    joint = np.where(np.append(start[1:] == end[:-1], False), 1.0, np.nan)
    rates = ((reads[name] / reads["days"]).to_numpy() for name in ("usage", "predicted"))
    metered, predicted = (np.column_stack([rate, rate, rate * joint]).ravel() for rate in rates)
    return np.column_stack([start, end, end]).ravel(), metered, predicted


def _labelled(ax: "Axes", title: str, x: str, y: str) -> "Axes":
    # Matplotlib would read a user's dollar signs as mathematics.
    ax.set_title(title, loc="left", parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.set_xlabel(x)
    ax.set_ylim(bottom=min(ax.get_ylim()[0], 0))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
