"""A meter's fitted model where no table holds it: between its reads, and at other reference temperatures.

The published reads are fitted again under the run's own options, so the model that is drawn is the one that
``prism_core`` made, with its day types, smoothing and drivers. It is used only if it gives the published fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipelines.readers.cells.units import can_cool, can_heat
from pipelines.report.rows import Row, column
from pipelines.weather.stations import Stations
from prism_core.arrays import Floats, Ints, offsets_of
from prism_core.batch import Batch, Weather
from prism_core.models import WEATHER_LOOKBACK_DAYS, FitOptions, Fits, fit_batch, linearize, predict
from prism_core.models.climate import smoothed
from prism_core.models.day_types import day_type_shares

REFERENCES = ("heating_ref_f", "cooling_ref_f")


@dataclass(frozen=True)
class FittedModel:
    """The fit, the reads and the weather of one series."""

    fit: Fits
    batch: Batch
    weather: Weather

    def read_temperatures_f(self) -> Floats:
        """Each read's mean temperature as the fit saw it: smoothed, if the fit smooths."""
        seen, _ = smoothed(self.weather, self.batch.station, self.fit.summary.smoothing_days)
        first, stop = seen.span(self.batch.series, self.batch.start_day, self.batch.end_day)
        sums, known = (np.append(0, np.nancumsum(each)) for each in (seen.temp_f, ~np.isnan(seen.temp_f)))
        n_days = known[stop] - known[first]
        return np.asarray((sums[stop] - sums[first]) / np.where(n_days > 0, n_days, np.nan))

    def daily_temperatures_f(self) -> Floats:
        """The known temperatures from the first read to the last."""
        first, stop = self.weather.span(self.batch.station, self.batch.start_day[:1], self.batch.end_day[-1:])
        temp_f = self.weather.temp_f[first[0] : stop[0]]
        return temp_f[~np.isnan(temp_f)]

    def day_types(self, start_day: Ints, end_day: Ints) -> Floats:
        """Per period, its share of each day type: a row to a type, and the first for any day off."""
        return day_type_shares(start_day, end_day, self.fit.options.holidays, self.fit.options.closures)

    def curves(self, temp_f: Floats) -> Iterator[tuple[bool, Floats]]:
        """Use per day in steady weather, on a working day and, with day types, on a weekend day."""
        days = np.arange(self.batch.start_day[0], self.batch.end_day[-1])
        if not self.fit.summary.has_day_types[0]:
            yield False, self._use_on(days[0], temp_f)
            return
        is_off, *is_special = self.day_types(days, days + 1) > 0
        is_plain = ~np.any(is_special, axis=0)
        for is_weekend, of_type in ((False, days[is_plain & ~is_off]), (True, days[is_plain & is_off])):
            if len(of_type):
                yield is_weekend, self._use_on(of_type[0], temp_f)

    def profile(self, references: Sequence[str], ref_f: Floats) -> Floats:
        """The least weighted sum of squares with the named references at each value (Goldberg, Eq. 4.8).

        The weights are the fit's final ones, and any other reference stays where it was fitted.
        """
        names, copies = self.fit.parameter_names, np.zeros(len(ref_f), dtype=np.int64)
        moved = self.fit.take(copies)
        for name in references:
            moved.parameters[:, names.index(name)] = ref_f
        weight = linearize(self.fit, self.batch, self.weather).period_weight * self.fit.residuals.weight
        is_kept = weight > 0
        scale = (np.sqrt(weight) / self.batch.days)[is_kept]
        jacobian = linearize(moved, self.batch.take(copies), self.weather).jacobian
        is_linear = [name not in REFERENCES for name in names]
        designs = jacobian.reshape(len(ref_f), len(weight), -1)[:, is_kept][:, :, is_linear] * scale[:, None]
        response = self.batch.usage[is_kept] * scale
        designs = designs[:, :, designs.any(axis=(0, 1))]
        return np.array([np.sum((response - x @ np.linalg.lstsq(x, response)[0]) ** 2) for x in designs])

    def _use_on(self, day: int, temp_f: Floats) -> Floats:
        """With the drivers at their means, and one imagined station for each temperature."""
        n, length, batch, options = len(temp_f), WEATHER_LOOKBACK_DAYS + 1, self.batch, self.fit.options
        steady = Weather(
            np.arange(n + 1) * length,
            np.full(n, day + 1 - length),
            np.repeat(temp_f, length),
            np.zeros(n * length),
        )
        is_kept = self.fit.residuals.weight > 0
        days, drivers = batch.days[is_kept], batch.drivers[is_kept]
        is_level = np.isin(options.drivers, options.level_drivers)
        means = np.where(is_level, days @ drivers, drivers.sum(axis=0)) / days.sum()
        copies = np.zeros(n, dtype=np.int64)
        one_day = replace(
            batch.windows(copies, copies, copies + 1),
            start_day=np.full(n, day),
            end_day=np.full(n, day + 1),
            drivers=np.tile(means, (n, 1)),
            station=np.arange(n),
        )
        return predict(self.fit.take(copies), one_day, steady)


def fitted_models(
    meters: Sequence[Row], reads: Sequence[Sequence[Row]], stations: Stations, options: FitOptions
) -> list[FittedModel | None]:
    """For each meter, from its published reads and drivers. None where the fit is not repeated."""
    every_read = [read for own in reads for read in own]
    station_of = {name: index for index, name in enumerate(stations.ids.to_pylist())}
    drivers = [column(every_read, f"driver_{index}") for index in range(len(options.drivers))]
    batch = Batch(
        offsets=offsets_of(np.array([len(own) for own in reads], dtype=np.int64)),
        start_day=column(every_read, "start_day").astype(np.int64),
        end_day=column(every_read, "end_day").astype(np.int64),
        usage=column(every_read, "usage"),
        drivers=np.column_stack([np.empty((len(every_read), 0)), *drivers]),
        station=np.array([station_of.get(meter["station_id"], len(stations)) for meter in meters]),
        can_heat=np.array([can_heat(meter["fuel"]) for meter in meters]),
        can_cool=np.array([can_cool(meter["fuel"]) for meter in meters]),
        is_aggregate=np.array([meter["is_aggregate"] for meter in meters]),
    )
    fits = fit_batch(batch, stations.weather, options)
    models: list[FittedModel | None] = []
    for series, own in enumerate(reads):
        fit, alone = fits.take(np.array([series])), batch.take(np.array([series]))
        is_same = np.allclose(fit.residuals.predicted, column(own, "predicted"), rtol=1e-6, equal_nan=True)
        weather = stations.weather.take(alone.station)
        models.append(
            FittedModel(fit, replace(alone, station=np.array([0])), weather) if own and is_same else None
        )
    return models
