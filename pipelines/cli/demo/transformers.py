"""The demo's synthetic transformers."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from prism_core.arrays import Floats
from prism_core.simulate.transformers import SyntheticTransformers, example_curves, simulate_transformers

N_METERED, N_UNMETERED, DAYS, POINTS = 40, 60, 28, 48
FIRST_DAY = "2024-01-08"
STATION = "SYNTH_NORTH"
CLASSES = ("residential", "commercial", "heat_pump")
MISREPORTING = [[0.99, 0.01, 0.0], [0.15, 0.85, 0.0], [0.05, 0.0, 0.95]]
SOLAR, MISCOUNTED, OUTAGE = 6, 22, 30
"""The transformers with planted faults: T07, T23 and T31."""
HEATING_REF_F, DESIGN_F = 60.0, 15.0
RATINGS_KVA = np.array([75, 100, 150, 225, 300, 400, 500, 750])

_SETTINGS = f"""\
# The transformers were logged in winter only, so the demo plans for a cold day alone. Without design_temps_f,
# the design days are the station's one-in-ten-year coldest and hottest.
[transformers]
design_temps_f = [{DESIGN_F:g}]
power_factor = 0.95

[transformers.scenarios.heat_pumps]
from_class = "residential"
to_class = "heat_pump"
share = 0.3

# T07 has solar panels that no record shows, and T23 has 15 shops on record as homes."""


def write_transformers(folder: Path, seed: int) -> str:
    """Write the input files, and return their part of prism.toml. The loads follow the folder's weather."""
    rng, n = np.random.default_rng([seed, 1]), N_METERED + N_UNMETERED
    customers = np.append(rng.integers(40, 90, N_METERED), rng.integers(15, 70, N_UNMETERED))
    counts = rng.multinomial(customers, rng.dirichlet([5, 1.2, 2], n))
    counts[MISCOUNTED] = [35, 18, 8]
    hour = (np.arange(POINTS) + 0.5) * 24 / POINTS
    curves = np.array([example_curves(POINTS)[name] for name in ("residential", "commercial", "residential")])
    slopes = np.outer([0.004, 0.012, 0.055], 1 + 0.25 * np.cos((hour - 5) * np.pi / 12))
    data = simulate_transformers(
        curves,
        counts,
        misreporting=MISREPORTING,
        days=DAYS,
        daily_variance=[0.05, 0.3, 0.2],
        lasting_variance=[0.02, 0.2, 0.1],
        size_variation=0.25,
        seed=seed,
        weather_kw=np.multiply.outer(np.maximum(HEATING_REF_F - _temperatures(folder), 0.0), slopes),
    )
    # A Monday holiday falls in the second week.
    is_day_off = (data.day % 7 >= 5) | (data.day == 7)
    shut_kw = np.outer(counts[:, 1], 0.7 * (curves[1] - curves[1].min()))
    data.load_kw[is_day_off] -= shut_kw[data.transformer[is_day_off]]
    data.load_kw[data.transformer == SOLAR] -= 45 * np.exp(-(((hour - 12.5) / 2) ** 2))
    data.load_kw[(data.transformer == OUTAGE) & (data.day == 2), 20:30] = 0.0
    data.reported[MISCOUNTED] = [50, 3, 8]

    ids = [f"T{number:02}" for number in range(1, N_METERED + 1)]
    ids += [f"U{number:02}" for number in range(1, N_UNMETERED + 1)]
    rows = slice(N_METERED * DAYS)
    logged = replace(data, load_kw=data.load_kw[rows], transformer=data.transformer[rows], day=data.day[rows])
    cold_kw = (counts @ (curves + (HEATING_REF_F - DESIGN_F) * slopes)).max(axis=1)
    ratings = RATINGS_KVA[np.searchsorted(RATINGS_KVA, cold_kw * rng.uniform(0.85, 1.3, n))]
    for name, table in {
        "loads": load_rows(logged, ids, FIRST_DAY).round({"load_kw": 2}),
        "counts": count_rows(data, ids, CLASSES),
        "details": pd.DataFrame({"transformer_id": ids, "rating_kva": ratings, "station_id": STATION}),
    }.items():
        table.to_csv(folder / f"transformer_{name}.csv", index=False)
    lines = [_SETTINGS]
    for true_class, row in zip(CLASSES, MISREPORTING, strict=True):
        lines.append(f"[transformers.misreporting.{true_class}]")
        lines += [*(f"{name} = {p}" for name, p in zip(CLASSES, row, strict=True) if p), ""]
    return "\n".join(lines)


def _temperatures(folder: Path) -> Floats:
    weather = pd.read_csv(folder / "weather.csv", index_col=["station_id", "date"])["temp_f"]
    return np.asarray(weather[STATION][pd.date_range(FIRST_DAY, periods=DAYS).strftime("%Y-%m-%d")])


def load_rows(data: SyntheticTransformers, ids: Sequence[str], first_day: str) -> pd.DataFrame:
    """The loads as an input file's rows."""
    points = data.load_kw.shape[1]
    minutes = (data.day[:, np.newaxis] * points + np.arange(points)).ravel() * (1440 // points)
    return pd.DataFrame(
        {
            "transformer_id": np.repeat(np.array(ids)[data.transformer], points),
            "timestamp": pd.Timestamp(first_day) + pd.to_timedelta(minutes, unit="min"),
            "load_kw": data.load_kw.ravel(),
        }
    )


def count_rows(data: SyntheticTransformers, ids: Sequence[str], classes: Sequence[str]) -> pd.DataFrame:
    """The reported counts as an input file's rows."""
    index = pd.MultiIndex.from_product([ids, classes], names=["transformer_id", "class"])
    return pd.DataFrame({"reported_count": data.reported.ravel()}, index).reset_index()
