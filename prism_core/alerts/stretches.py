"""Finding every unusual stretch of a batch, each meter's in the order in which they came."""

from dataclasses import dataclass

import numpy as np

from prism_core.alerts.forecasts import LEAST_HISTORY_DAYS, YEAR_DAYS, Forecasts
from prism_core.alerts.scanning import MONTH_DAYS, WINDOW_DAYS, Onsets, find_extents, find_onsets
from prism_core.arrays import Floats, Ints, offsets_of, ranges

LEVEL_FADE = 0.8
"""The share of a meter's level that is still expected a month later."""


@dataclass(frozen=True)
class AlertStretches:
    """Stretch ``i`` is the reads ``first[i]:stop[i]``. They are in order.

    Attributes:
        score: Per stretch, its opening error over the meter's usual one.
        expected: Per read, its expected use; in a stretch, as it was expected before the stretch began.
    """

    first: Ints
    stop: Ints
    score: Floats
    expected: Floats


def find_stretches(
    forecasts: Forecasts, common: Floats, threshold: Floats, min_change_percent: float
) -> AlertStretches:
    """Each round finds every meter's next stretch, and takes it out of that meter's later baselines.

    Args:
        common: Per read, the error that the whole portfolio shared.
        threshold: Per read, the score above which it opens a stretch.
    """
    batch, series = forecasts.batch, forecasts.series
    metered = forecasts.scaled(forecasts.history_usage)
    history, centre = forecasts.history_usage.copy(), forecasts.scaled(forecasts.predicted) + common
    error = metered - centre
    windows = np.maximum(np.array(WINDOW_DAYS) // forecasts.usual_days[:, np.newaxis], 1)
    active = np.unique(series[forecasts.origins])
    resume, found = batch.offsets[active], [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
    while len(active):
        onsets = Onsets(*np.empty((2, len(active)), np.int64), *np.empty((4, len(active))))
        reads = batch.offsets[active], resume, batch.offsets[active + 1], windows[active], forecasts.days
        least_change = float(np.log1p(min_change_percent / 100))
        find_onsets(*reads, error, forecasts.is_checked, threshold, least_change, onsets)
        onsets = Onsets(*(column[onsets.first >= 0] for column in onsets))  # type: ignore[arg-type]
        first, resume, frozen = _follow(forecasts, onsets, history, metered, common)
        found.append((first, resume, onsets.score))

        inside, active = ranges(first, resume), series[first]
        centre[inside], error[inside] = frozen, np.nan
        # After a year at a new level, that level is the meter's own.
        has_passed = batch.end_day[resume - 1] - batch.start_day[first] < LEAST_HISTORY_DAYS
        passing = ranges(first[has_passed], resume[has_passed])
        history[passing] = forecasts.knee[passing] * np.sinh(centre[passing])

        later = ranges(*np.searchsorted(forecasts.origins, [resume, batch.offsets[active + 1]]))
        origins, stops = forecasts.origins[later], forecasts.stops[later]
        again = ranges(origins, stops)
        centre[again] = forecasts.scaled(forecasts.predict(history, origins, stops), again) + common[again]
        error[again] = metered[again] - centre[again]
    first, stop, score = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(first)
    return AlertStretches(first[order], stop[order], score[order], forecasts.knee * np.sinh(centre))


def _follow(
    forecasts: Forecasts, onsets: Onsets, history: Floats, metered: Floats, common: Floats
) -> tuple[Ints, Ints, Floats]:
    """Each onset's first and stop read, and their scaled use as the baseline before the onset expects it."""
    batch = forecasts.batch
    until = np.maximum(forecasts.first_after(onsets.first, YEAR_DAYS), onsets.stop)
    reads, offsets = ranges(onsets.first, until), offsets_of(until - onsets.first)
    onset = np.repeat(np.arange(len(until)), until - onsets.first)
    start_day, end_day = batch.start_day[reads], batch.end_day[reads]
    fade = LEVEL_FADE ** ((start_day - batch.start_day[onsets.first][onset]) / MONTH_DAYS)
    centre = forecasts.scaled(forecasts.predict(history, onsets.first, until), reads)
    centre += common[reads] + onsets.level[onset] * fade

    off = np.sign(onsets.size)[onset] * (metered[reads] - centre)
    bar = np.minimum(onsets.bar, np.abs(onsets.size))[onset]
    is_opening = reads < onsets.stop[onset]
    gain = (off - np.where(is_opening, np.abs(onsets.size)[onset] / 2, bar)) * forecasts.days[reads]
    # A gas meter that has stopped is still stopped in summer, when little is expected of it.
    gain = np.where((batch.usage[reads] == 0) & (onsets.size[onset] < 0), np.maximum(gain, 0), gain)
    first, stop = np.empty((2, len(until)), np.int64)
    find_extents(offsets, onsets.stop - onsets.first, start_day, end_day, gain, first, stop)
    return reads[first], reads[stop - 1] + 1, centre[ranges(first, stop)]
