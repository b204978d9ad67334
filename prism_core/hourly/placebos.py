"""The same analysis where there was no project. All that it seems to save is error.

Comparison meters' errors correct the participants' same hours, and size their intervals.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from prism_core.arrays import DAYS_PER_YEAR, Floats, Ints, ratio
from prism_core.columns import sum_by
from prism_core.hourly.analysis import Analyst, PeriodMeans, Span, size_of
from prism_core.hourly.meters import MeterHours
from prism_core.hourly.periods import Period
from prism_core.hourly.timeline import HOURS_PER_DAY, Timeline

MIN_REPORTING_SHARE = 0.5
"""A meter stands in for participants only if it has this share of their reporting hours."""
MOST_MATCHES = 100
"""A group of participants uses this many of its matches, or one each if that is more."""
EARLIER_YEARS = 2
"""How many years back participants are analysed, if too few other meters can size their intervals."""


@dataclass(frozen=True)
class Drift:
    """What comparison meters seemed to save in each local hour, as weighted sums that can be added.

    Attributes:
        first_hour: The local hour, since 1970, of the first values.
        avoided: Predicted minus metered use.
        size: The size of the predictions.
    """

    first_hour: int
    avoided: Floats
    size: Floats

    @classmethod
    def none(cls, span: Span) -> Self:
        n_hours = HOURS_PER_DAY * (span.end_day - span.first_day)
        return cls(HOURS_PER_DAY * span.first_day, np.zeros(n_hours), np.zeros(n_hours))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.first_hour, self.avoided + other.avoided, self.size + other.size)

    def fraction(self, timeline: Timeline) -> Floats:
        """For each hour, the share that they seemed to save. An hour that none has gets the overall share."""
        shares = ratio(self.avoided, self.size, float(ratio(self.avoided.sum(), self.size.sum(), 0.0)))
        return shares.take(timeline.local_hour - self.first_hour, mode="clip")


@dataclass(frozen=True)
class PlaceboErrors:
    """The meters of a shard that could be analysed: their places in it, and what they found.

    Attributes:
        drifts: For each group of participants that any of them stands for.
    """

    meter: Ints
    means: PeriodMeans
    drifts: dict[Hashable, Drift]


def match_weights(matches: Sequence[Sequence[str]], sizes: Sequence[float]) -> dict[str, float]:
    """For a group's weightiest matches, the use that each stands for.

    Each participant's size, which is its predicted use per day, is shared equally among its matches.

    >>> match_weights([["a", "b"], ["b"]], [10.0, 4.0])
    {'b': 9.0, 'a': 5.0}
    """
    use: Counter[str] = Counter()
    for own, size in zip(matches, sizes, strict=True):
        use.update(dict.fromkeys(own, size / max(len(own), 1)))
    return dict(use.most_common(max(MOST_MATCHES, len(sizes))))


def earlier_spans(baseline: Span, reporting: Span) -> Iterator[tuple[int, Span, Span]]:
    """The years back, baseline and reporting days of works done earlier. They end before the real ones."""
    for years_back in range(1, EARLIER_YEARS + 1):
        shift = round(years_back * DAYS_PER_YEAR)
        after = Span(reporting.first_day - shift, min(reporting.end_day - shift, baseline.end_day))
        if after.first_day < after.end_day:
            yield years_back, Span(baseline.first_day - shift, baseline.end_day - shift), after


def analyse_placebos(
    hours: MeterHours,
    weights: Sequence[Mapping[Hashable, float]],
    baseline: Span,
    reporting: Span,
    model: str,
    periods: Sequence[Period],
) -> PlaceboErrors:
    """Fit the days of ``baseline``, and predict those of ``reporting``.

    ``weights`` has, for each meter, how much of each group of participants' use it stands for. One that
    stands for none only helps to size intervals. A group's drift in an hour is
    ``sum(w * (predicted - usage) / m) / sum(w * size / m)`` over its meters, where w is a meter's weight and
    m its mean size, so that a large meter counts for no more than the use that it stands for.
    """
    analyst, timeline, nothing = Analyst(hours, model, periods), hours.timeline, Drift.none(reporting)
    window, analysed, means = timeline.between(*reporting), [], []
    drifts: dict[Hashable, Drift] = {}
    for meter in range(len(hours)):
        usage = hours.metered(meter, window) - hours.added_by_hour(meter)
        usage[hours.is_event_hour(meter)] = np.nan
        if np.count_nonzero(~np.isnan(usage)) < MIN_REPORTING_SHARE * (window.stop - window.start):
            continue
        if (fit := analyst.baseline(meter, baseline)) is None:
            continue
        counted = np.flatnonzero(~np.isnan(usage + fit.predicted))
        size = size_of(fit.predicted[counted])
        if not size.any():
            continue
        analysed.append(meter)
        means.append(analyst.period_means(fit, usage, fit.predicted))
        place, avoided = timeline.local_hour[counted] - nothing.first_hour, (fit.predicted - usage)[counted]
        sums = [sum_by(place, values / size.mean(), len(nothing.size)) for values in (avoided, size)]
        for group, weight in weights[meter].items():
            own = Drift(nothing.first_hour, *(weight * values for values in sums))
            drifts[group] = drifts.get(group, nothing) + own
    return PlaceboErrors(np.array(analysed, dtype=np.int64), PeriodMeans.stacked(means, len(periods)), drifts)
