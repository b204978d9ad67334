"""How near built hours come to real ones, and what moving a morning station's highs back is worth.

python -m benchmarks.weather ../shared/data
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

import prism_core
from pipelines.engine.issues import Issues
from pipelines.readers.options import ReadOptions
from pipelines.readers.read import read_file
from pipelines.weather.mornings import shift_morning_highs
from prism_core.temperature_curves import hourly_curve

HOURLY_FILES = {
    "Bedford, England, 2016 to 2019": ("cambridge_hourly/weather/hourly.csv.gz", 0),
    "Chicago, March 2017": ("hourly_weather/isd_lite/725300-94846-2017.gz", -6),
    "Utah, November 2014": ("hourly_weather/isd_lite/725755-24101-2014", -7),
    "Atlanta, January 2020": ("noaa/lcd/72219013874_lcd_v1_F.csv", 0),
}
"""Each with the hours to add to its times for local standard time."""


def weather_rows(path: Path) -> pa.Table:
    rows = read_file(path, "weather", ReadOptions(), name=path.name).rows
    return rows.append_column("file", pa.repeat(path.name, len(rows)))


def real_hours(path: Path, hours_ahead: int) -> pd.Series:
    rows = weather_rows(path).to_pandas().dropna(subset="timestamp")
    return rows.set_index(rows["timestamp"] + pd.Timedelta(hours=hours_ahead))["temp_f"].resample("h").mean()


def curve_errors(hours_f: pd.Series) -> list[float]:
    """RMSE of the day's mean as it is, of a curve from that mean, and of one from the high and low."""
    days = hours_f.resample("D").agg(["max", "min", "count"])
    high_f, low_f = (days[name].where(days["count"] >= 22).to_numpy() for name in ("max", "min"))
    mean_f, unknown = (high_f + low_f) / 2, np.full(len(days), np.nan)
    hour = hours_f.index.to_numpy().astype("datetime64[h]").astype(np.int64)
    first_day = int(hour[0] // 24)
    curves = [
        mean_f[hour // 24 - first_day],
        hourly_curve(hour, first_day, mean_f, unknown, unknown),
        hourly_curve(hour, first_day, mean_f, high_f, low_f),
    ]
    return [float(np.sqrt(np.nanmean((curve_f - hours_f.to_numpy()) ** 2))) for curve_f in curves]


def morning_errors(path: Path, hours_f: pd.Series) -> dict[str, float]:
    """CV(RMSE) of a synthetic gas meter's daily fit, when real hours are reported in each way."""
    mean_f = hours_f.resample("D").mean()
    noise = 1 + 0.03 * np.random.default_rng(1).standard_normal(len(mean_f))
    usage = ((5 + np.maximum(60 - mean_f, 0)) * noise)["2017"]
    errors = {}
    for name, hour, is_moved in (
        ("midnight", 24, False),
        ("07:00", 7, False),
        ("07:00, moved back", 7, True),
    ):
        days = hours_f.shift(24 - hour, "h").resample("D").agg(["max", "min"])
        rows = weather_rows(path)[: len(days)].to_pydict() | {
            "date": days.index.date,
            "timestamp": [None] * len(days),
            "temp_f": days.mean(axis=1),
            "high_f": days["max"],
            "low_f": days["min"],
            "observed_hour": [hour if is_moved else None] * len(days),
        }
        moved, _ = shift_morning_highs(pa.table(rows, weather_rows(path).schema), {}, Issues())
        errors[name] = prism_core.fit(
            usage, pd.Series(moved["temp_f"].to_numpy(), days.index), can_cool=False
        ).cv_rmse
    return errors


def detected_shares(folder: Path) -> pd.Series:
    """The share of each station's days that its neighbours show to be late. The files give no hour."""
    rows = pa.concat_tables(weather_rows(path) for path in sorted((folder / "weather").iterdir()))
    places = {row[0]: row[1:] for row in pd.read_csv(folder / "stations.csv").itertuples(index=False)}
    days, _ = shift_morning_highs(rows, places, Issues())
    return days.select(["station_id", "is_shifted"]).to_pandas().groupby("station_id")["is_shifted"].mean()


def main(data: Path) -> None:
    print("| hours | the day's mean | curve from means | curve from highs and lows |\n|---|---|---|---|")
    for name, (file, hours_ahead) in HOURLY_FILES.items():
        errors = curve_errors(real_hours(data / file, hours_ahead))
        print(f"| {name} | {' | '.join(f'{error:.1f}' for error in errors)} |")
    bedford = data / next(iter(HOURLY_FILES.values()))[0]
    print("\n| station read at | CV(RMSE) |\n|---|---|")
    for name, error in morning_errors(bedford, real_hours(bedford, 0)).items():
        print(f"| {name} | {error:.3f} |")
    print(f"\nShare of days moved back:\n{detected_shares(data / 'nrel_homes').round(2).to_string()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
