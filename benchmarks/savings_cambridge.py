"""The Cambridge meters as arrays, for the savings benchmarks. None of them has a project on record.

The data are Langtry and Choudhary's Cambridge University Estates building energy archive, with NOAA's
temperatures for Heathrow. The London homes have the same layout and the same weather.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from prism_core.arrays import offsets_of
from prism_core.batch import Batch, Weather
from prism_core.degree_days import normal_weights
from prism_core.savings import Meters

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "cambridge"
YEARS = range(2011, 2020)
"""Reporting years. Each follows its baseline."""


@dataclass(frozen=True)
class Cambridge:
    reads: Batch
    weather: Weather
    meters: Meters


def day_numbers(dates) -> np.ndarray:
    return np.asarray(dates, dtype="datetime64[D]").astype(np.int64)


def load(folder: Path, *, is_monthly: bool, where: str | None = None) -> Cambridge:
    """Daily reads, or their sums over each month that has 90% of its days, scaled up to the whole month."""
    meters = pd.read_csv(folder / "meters.csv").set_index("meter_id").sort_index()
    meters = meters.query(where) if where else meters
    [file] = folder.glob("reads.*")
    reads = pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file)
    reads = reads.astype({"meter_id": str, "start": "datetime64[s]", "end": "datetime64[s]"})
    reads = reads[reads["meter_id"].isin(meters.index)]
    is_electric = meters["fuel"] == "electricity"
    reads = reads[(reads["usage"] > 0) | ~reads["meter_id"].map(is_electric)].dropna(subset="usage")
    if is_monthly:
        month = reads["start"].dt.to_period("M").dt.start_time
        reads = reads.groupby(["meter_id", month])["usage"].agg(["mean", "size"]).reset_index()
        days = reads["start"].dt.days_in_month
        reads = reads.assign(usage=reads["mean"] * days, end=reads["start"] + pd.to_timedelta(days, "D"))
        reads = reads[reads["size"] >= 0.9 * days]
    reads = reads.sort_values(["meter_id", "start"])

    [weather_file] = (folder / "weather").iterdir()
    observed = pd.read_csv(weather_file).rename(columns={"DATE": "date", "TAVG": "temp_c"})
    celsius = observed.set_index(pd.to_datetime(observed["date"]))["temp_c"].asfreq("D").interpolate()
    days = day_numbers(celsius.index)
    everywhere = np.ones(len(meters), dtype=bool)
    return Cambridge(
        reads=Batch(
            offsets=offsets_of(
                reads["meter_id"].value_counts().reindex(meters.index, fill_value=0).to_numpy()
            ),
            start_day=day_numbers(reads["start"]),
            end_day=day_numbers(reads["end"]),
            usage=reads["usage"].to_numpy(),
            drivers=np.zeros((len(reads), 0)),
            station=np.zeros(len(meters), dtype=np.int64),
            can_heat=everywhere,
            can_cool=is_electric.to_numpy(),
            is_aggregate=~everywhere,
        ),
        weather=Weather(
            np.array([0, len(days)]),
            days[:1],
            celsius.to_numpy() * 1.8 + 32,
            normal_weights(days, np.ones(len(days), bool)),
        ),
        meters=Meters(
            *(np.array(column, dtype=object) for column in (meters.index, meters["fuel"], meters["unit"])),
            building=pd.factorize(meters.get("building_id", meters.index))[0],
        ),
    )
