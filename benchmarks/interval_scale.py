"""Memory and the cost of a night, for synthetic smart meters.

    python -m benchmarks.interval_scale [--meters 1000 10000] [--days 365] [--minutes 60] [--layout parquet]

For each number of meters it makes a whole `prism run`, adds a day of reads for every meter and a day of
weather, and runs again. 10,000 meters with a year of hours need 6 GB of disk and several minutes.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.portfolios import N_STATIONS, STATION_IDS, WEATHER, Cost, meter_ids, prism_run, write_csv
from pipelines.cli.demo.buildings import weather_rows
from pipelines.engine.ingest import SETTLED_NS

LAYOUTS = {
    "parquet": "one Parquet file, in order of meter",
    "csv": "one CSV file, in order of time",
    "days": "a CSV file for each day",
    "meters": "a CSV file for each meter",
}
NIGHT = pd.Timestamp("2025-03-20")
"""The day that the night adds. It falls midway through a block of days, as the average night does."""
DAYS = weather_rows(WEATHER, STATION_IDS)
TEMP_F = DAYS.pivot(index="station_id", columns="date", values="temp_f")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--minutes", type=int, default=60, help="the length of an interval")
    parser.add_argument("--layout", choices=LAYOUTS, default="parquet")
    parser.add_argument("--participants", type=float, default=0, help="their share; needs over 450 days")
    arguments = parser.parse_args()
    print(f"{arguments.days} days of {arguments.minutes}-minute reads, as {LAYOUTS[arguments.layout]}")
    for n_meters in arguments.meters:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            homes = Homes(n_meters, arguments.minutes)
            write_history(folder, homes, arguments.days, arguments.layout, arguments.participants)
            time.sleep(SETTLED_NS / 1e9)
            full, before = prism_run(folder), sizes(folder / "results" / "hours")
            write_night(folder, homes)
            night, after = prism_run(folder), sizes(folder / "results" / "hours")
            report(n_meters, full, night)
            written = sum(size for name, size in after.items() if name not in before)
            print(f"hours: {sum(after.values()) / 1e6:.0f} MB, of which the night wrote {written / 1e6:.0f}")
            for name in ("reads", "results/work"):
                print(f"{name}: {sum(sizes(folder / name).values()) / 1e6:.0f} MB")
            print(f"prism.duckdb: {(folder / 'results' / 'prism.duckdb').stat().st_size / 1e6:.0f} MB")


@dataclass(frozen=True)
class Homes:
    """Electric homes that heat and cool, and use most in the evening."""

    n_meters: int
    minutes: int

    def reads(self, first_day: pd.Timestamp, n_days: int, meters: range | None = None) -> pa.Table:
        """Stamped in UTC, and in order of meter."""
        meters, per_day = meters or range(self.n_meters), 1440 // self.minutes
        base, heating, cooling = np.random.default_rng(0).uniform(0.5, 1.5, (3, self.n_meters, 1))[:, meters]
        temp_f = TEMP_F[pd.date_range(first_day, periods=n_days)].to_numpy()[np.array(meters) % N_STATIONS]
        kw = base + heating * np.maximum(58 - temp_f, 0) / 30 + cooling * np.maximum(temp_f - 70, 0) / 15
        noise = np.random.default_rng([meters[0], first_day.toordinal()])
        shape = 1 + 0.4 * np.cos(2 * np.pi * np.arange(per_day) / per_day)
        usage = (kw * noise.lognormal(0, 0.1, kw.shape))[..., np.newaxis] * shape * self.minutes / 60
        stamps = pd.date_range(
            first_day, periods=per_day * n_days, freq=f"{self.minutes}min", tz="UTC", unit="s"
        )
        return pa.table(
            {
                "meter_id": pa.array(meter_ids(self.n_meters)).take(np.repeat(meters, len(stamps))),
                "timestamp": pa.concat_arrays([pa.array(stamps)] * len(meters)),
                "usage": (usage * noise.lognormal(0, 0.25, usage.shape)).round(3).ravel(),
            }
        )


def write_history(folder: Path, homes: Homes, n_days: int, layout: str, participants: float) -> None:
    n_meters = homes.n_meters
    ids, first_day = meter_ids(n_meters), NIGHT - pd.Timedelta(days=n_days)
    meters = pd.DataFrame({"meter_id": ids, "fuel": "electricity", "unit": "kWh"})
    meters["station_id"], meters["timezone"] = np.resize(STATION_IDS, n_meters), "America/Chicago"
    write_csv(meters, folder / "meters.csv")
    write_csv(DAYS[DAYS["date"] < NIGHT], folder / "weather" / "history.csv")
    if n_projects := round(participants * n_meters):
        works = first_day + pd.Timedelta(days=370)
        projects = {
            "program": "tune-up",
            "meter_id": ids[:n_projects],
            "start_date": works,
            "end_date": works,
        }
        write_csv(pd.DataFrame(projects), folder / "projects.csv")

    def by_meter(size: int) -> Iterator[pa.Table]:
        for first in range(0, n_meters, size):
            yield homes.reads(first_day, n_days, range(first, min(first + size, n_meters)))

    by_day = (homes.reads(day, 1) for day in pd.date_range(first_day, periods=n_days))
    reads, schema = folder / "reads", homes.reads(NIGHT, 1).schema
    reads.mkdir()
    if layout == "parquet":
        with parquet.ParquetWriter(reads / "history.parquet", schema) as writer:
            for table in by_meter(100):
                writer.write_table(table)
    elif layout == "csv":
        with csv.CSVWriter(reads / "history.csv", schema) as writer:
            for table in by_day:
                writer.write_table(table.sort_by("timestamp"))
    else:
        for number, table in enumerate(by_day if layout == "days" else by_meter(1)):
            csv.write_csv(table, reads / f"history-{number}.csv")


def write_night(folder: Path, homes: Homes) -> None:
    """A day of UTC, which completes one local day and begins the next."""
    csv.write_csv(homes.reads(NIGHT, 1), folder / "reads" / "night.csv")
    write_csv(DAYS[DAYS["date"] == NIGHT], folder / "weather" / "night.csv")


def sizes(folder: Path) -> dict[Path, int]:
    return {path: path.stat().st_size for path in folder.rglob("*") if path.is_file()}


def report(n_meters: int, full: Cost, night: Cost) -> None:
    print(f"\n| {n_meters:,} meters | full run | night |\n|---|--:|--:|")
    for stage, seconds in full.stage_seconds.items():
        if seconds > 0.01 * full.wall_seconds:
            print(f"| `{stage}`, wall seconds | {seconds:.1f} | {night.stage_seconds[stage]:.1f} |")
    print(f"| wall seconds | {full.wall_seconds:.0f} | {night.wall_seconds:.0f} |")
    print(f"| CPU seconds | {full.cpu_seconds:.0f} | {night.cpu_seconds:.0f} |")
    print(f"| peak memory, GB | {full.peak_gb:.2f} | {night.peak_gb:.2f} |")
    print(f"The night takes {night.cpu_seconds / full.cpu_seconds:.0%} of the full run's CPU time.")


if __name__ == "__main__":
    main()
