"""CPU time for each meter of a whole `prism run` with hourly models, beside opendsm's bare hourly fit.

Cambridge's electric meters of 2017 and 2018 are copied to make a larger program, in which every meter takes
part. The whole run reads and cleans two years of hours, fits, evaluates, and publishes. The first few meters
are also fitted by opendsm, and its CalTRACK model is compared with ours.

    python -m benchmarks.hourly_speed FOLDER [--copies 8] [--peer-meters 8]
"""

import argparse
import os
import pickle
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.hourly_cambridge import HOLIDAYS, ZONE, Campus
from benchmarks.peers import peers_python
from benchmarks.portfolios import prism_run
from pipelines.warehouse.connect import open_published
from prism_core.hourly.building import fit_hourly
from prism_core.hourly.models import fit_statistics
from prism_core.models.compiling import compile_kernels

SETTINGS = f'{HOLIDAYS}[periods.evening]\nhours = "17:00-21:00"\n[compute]\nworkers = 1\n'


def whole_run(campus: Campus, copies: int) -> float:
    """CPU seconds for each meter."""
    meters, reads = (
        pd.concat(rows.assign(meter_id=rows["meter_id"] + f"-{copy}") for copy in range(copies))
        for rows in (campus.meters.drop(columns="building_id"), campus.reads)
    )
    compile_kernels()
    with replace(campus, meters=meters, reads=reads).written(
        meters["meter_id"], "2018-01-01", SETTINGS
    ) as place:
        cost = prism_run(place.folder)
        with open_published(place) as db:
            [(n_fitted,)] = db.sql("select count(*) from hourly_fits where status = 'ok'").fetchall()
    seconds = cost.cpu_seconds / n_fitted
    print(f"{n_fitted} of {len(meters)} meters have an hourly model: {1000 * seconds:.1f} ms each")
    print("Seconds on the clock:", {name: took for name, took in cost.stage_seconds.items() if took > 0.5})
    return seconds


def beside_opendsm(campus: Campus, n_meters: int) -> float:
    """The median CPU seconds of its HourlyModel's fit."""
    temp_f = campus.weather.set_index("timestamp")["temp_c"] * 1.8 + 32
    usage = campus.reads.pivot(index="timestamp", columns="meter_id", values="usage").tz_convert(ZONE)
    usage = usage.iloc[:, :n_meters].replace(0, np.nan)
    meters = [(usage[name].loc["2017"], usage[name].loc["2018"]) for name in usage]

    def plain(use: pd.Series) -> dict[str, object]:
        times = {"seconds": use.index.as_unit("s").asi8.tolist(), "zone": ZONE}
        return times | {"observed": use.tolist(), "temperature": temp_f.reindex(use.index).tolist()}

    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder) / "exchange.pickle"
        exchange.write_bytes(pickle.dumps([tuple(map(plain, years)) for years in meters]))
        worker = Path(__file__).with_name("hourly_peer_worker.py")
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
        subprocess.run([peers_python(), "-I", worker, exchange], check=True, env=os.environ | threads)
        found = pickle.loads(exchange.read_bytes())
    for (before, after), (seconds, theirs) in zip(meters, found, strict=True):
        ours = fit_hourly(before, temp_f, model="caltrack").compare(after)["predicted"].to_numpy()
        errors = [fit_statistics(after.to_numpy(), np.array(each))[1] for each in (ours, theirs)]
        print(
            f"{before.name}: HourlyModel {seconds:.2f} s; CalTRACK's CV(RMSE) "
            f"{errors[0]:.4f} here and {errors[1]:.4f} in opendsm; "
            f"the two differ by {fit_statistics(ours, np.array(theirs))[1]:.4f}"
        )
    return float(np.median([seconds for seconds, _ in found]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--copies", type=int, default=8)
    parser.add_argument("--peer-meters", type=int, default=8)
    arguments = parser.parse_args()
    campus = Campus.load(arguments.folder, 2017)
    ours = whole_run(campus, arguments.copies)
    if arguments.peer_meters:
        print(f"The whole run is {beside_opendsm(campus, arguments.peer_meters) / ours:.1f} times as fast")


if __name__ == "__main__":
    main()
