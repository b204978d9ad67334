"""Workspaces cut from the hourly reads of Cambridge University's buildings, for the hourly benchmarks."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd

from pipelines.base.workspace import Workspace
from pipelines.cli.jobs import refresh

ZONE = "Europe/London"
HOLIDAYS = '[fit]\nholidays = "GB-ENG"\n'


@dataclass(frozen=True)
class Campus:
    """Meters, their reads, and the weather. ``local`` is a read's time on the buildings' clock."""

    meters: pd.DataFrame
    reads: pd.DataFrame
    weather: pd.DataFrame

    @classmethod
    def load(cls, folder: Path, year: int, fuels: tuple[str, ...] = ("electricity",)) -> "Campus":
        """The meters with 90% of the hours of that year and of the next. A zero of electricity is missing."""
        meters, reads = pd.read_csv(folder / "meters.csv"), pd.read_parquet(folder / "reads.parquet")
        meters = meters[meters["fuel"].isin(fuels)]
        reads = reads[reads["timestamp"].dt.year.isin([year, year + 1])].merge(meters[["meter_id", "fuel"]])
        known = reads[(reads["usage"] != 0) | (reads["fuel"] != "electricity")].dropna()
        counts = pd.crosstab(known["meter_id"], known["timestamp"].dt.year)
        ids = counts.index[(counts >= 0.9 * 8760).all(axis=1)]
        reads = reads[reads["meter_id"].isin(ids)].drop(columns="fuel")
        weather = pd.read_csv(folder / "weather" / "hourly.csv.gz", parse_dates=["timestamp"])
        local = reads["timestamp"].dt.tz_convert(ZONE).dt.tz_localize(None)
        return cls(
            meters[meters["meter_id"].isin(ids)], reads.assign(local=local), weather.drop(columns="ghi")
        )

    def halves(self, seed: int = 0) -> list[pd.Series]:
        """The ids of the meters in each of two random halves of the buildings."""
        buildings = np.random.default_rng(seed).permutation(self.meters["building_id"].unique())
        return [self.meters["meter_id"][self.meters["building_id"].isin(buildings[at::2])] for at in (0, 1)]

    @contextmanager
    def written(
        self, participants: pd.Series, day: str, settings: str, **inputs: pd.DataFrame
    ) -> Iterator[Workspace]:
        """A workspace in which those meters have a project on that day. ``inputs`` replace or add files."""
        projects = pd.DataFrame({"program": "p", "meter_id": participants, "start": day, "end": day})
        files = {"meters": self.meters, "weather": self.weather, "projects": projects} | inputs
        with TemporaryDirectory() as name:
            folder = Path(name)
            files.pop("reads", self.reads).drop(columns="local").to_parquet(folder / "reads.parquet")
            for kind, rows in files.items():
                rows.to_csv(folder / f"{kind}.csv", index=False)
            (folder / "prism.toml").write_text(settings)
            yield Workspace.at(folder)

    @contextmanager
    def run(
        self, participants: pd.Series, day: str, settings: str, **inputs: pd.DataFrame
    ) -> Iterator[duckdb.DuckDBPyConnection]:
        """The results of such a workspace."""
        with self.written(participants, day, settings, **inputs) as workspace:
            refresh(workspace)
            with closing(duckdb.connect(workspace.published, read_only=True)) as db:
                yield db
