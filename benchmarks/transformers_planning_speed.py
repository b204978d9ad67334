"""CPU time of a whole run on 2,000 synthetic transformers, against that of another copy of the code.

    python -m benchmarks.transformers_planning_speed FOLDER --against RELEASED_CODE

Each transformer has 80 customers in three classes, a rating, and 20 weekdays of quarter hours that follow the
weather. The run gives peaks and headroom on two design days, today and in one scenario. The other copy gets
the same files and no scenario, which a release with no planning would refuse.
"""

import argparse
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.transformers_speed import MISREPORTING
from pipelines.cli.demo.buildings import weather_rows
from pipelines.cli.demo.transformers import count_rows, load_rows
from prism_core.simulate.buildings import synthetic_weather
from prism_core.simulate.transformers import example_curves, simulate_transformers

FIRST_DAY = "2024-03-04"
SCENARIO = (
    '[transformers.scenarios.more]\nfrom_class = "residential"\nto_class = "storage_heating"\nshare = 0.2\n'
)


def write_workspace(folder, transformers):
    """Returns the settings for misreporting."""
    rng, curves = np.random.default_rng(0), example_curves()
    weather = weather_rows(synthetic_weather(), ["A"])
    day = np.flatnonzero(np.arange(28) % 7 < 5)
    degrees = np.maximum(60 - weather.temp_f[weather.date >= FIRST_DAY].to_numpy()[day], 0)
    shapes = np.array(list(curves.values()))
    data = simulate_transformers(
        shapes,
        rng.multinomial(80, rng.dirichlet([3, 1, 2], transformers)),
        misreporting=MISREPORTING,
        days=len(day),
        lasting_variance=0.05,
        size_variation=0.3,
        weather_kw=np.multiply.outer(degrees, shapes * [[0.003], [0.003], [0.02]]),
    )
    data.day[:] = day[data.day]
    ids = [f"T{number}" for number in range(transformers)]
    folder.mkdir(parents=True, exist_ok=True)
    load_rows(data, ids, FIRST_DAY).to_parquet(folder / "transformer_loads.parquet")
    count_rows(data, ids, list(curves)).to_csv(folder / "transformer_counts.csv", index=False)
    details = pd.DataFrame({"transformer_id": ids, "rating_kva": 400})
    details.to_csv(folder / "transformer_details.csv", index=False)
    weather.to_csv(folder / "weather.csv", index=False)
    return "".join(
        f"[transformers.misreporting.{name}]\n"
        + "".join(f"{to} = {p}\n" for to, p in zip(curves, row, strict=True))
        for name, row in zip(curves, MISREPORTING, strict=True)
    )


def cpu_seconds(code, folder, settings, out):
    (folder / "prism.toml").write_text(settings)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "pipelines", "run", folder, "--out", folder / out, "--full"]
    subprocess.run(command, cwd=code, env=os.environ | {"PYTHONPATH": str(code)}, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where to write the workspace")
    parser.add_argument("--against", type=Path, help="a checkout of the code to compare with")
    parser.add_argument("--transformers", type=int, default=2000)
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    settings = write_workspace(folder, arguments.transformers)
    ours = cpu_seconds(Path(__file__).parents[1], folder, settings + SCENARIO, "results")
    print(f"This code: {ours:.1f} CPU seconds")
    if arguments.against:
        theirs = cpu_seconds(arguments.against.resolve(), folder, settings, "other_results")
        print(f"The other: {theirs:.1f} CPU seconds; the ratio is {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
