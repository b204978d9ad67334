"""The demo's synthetic transformers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from prism_core.simulate.transformers import SyntheticTransformers, example_curves, simulate_transformers

__all__ = ["count_rows", "load_rows", "write_transformers"]

N_TRANSFORMERS, DAYS, POINTS = 40, 21, 48
FIRST_DAY = "2024-01-08"
MISREPORTING = [[0.99, 0.01, 0.0], [0.15, 0.85, 0.0], [0.05, 0.0, 0.95]]
SOLAR, MISCOUNTED, OUTAGE = 6, 22, 30
"""The transformers with planted faults: T07, T23 and T31."""


def write_transformers(folder: Path, seed: int) -> str:
    """Write the input files, and return their part of prism.toml."""
    rng, curves = np.random.default_rng([seed, 1]), example_curves(POINTS)
    counts = rng.multinomial(rng.integers(40, 90, N_TRANSFORMERS), rng.dirichlet([5, 1.2, 2], N_TRANSFORMERS))
    counts[MISCOUNTED] = [35, 18, 8]
    data = simulate_transformers(
        list(curves.values()),
        counts,
        misreporting=MISREPORTING,
        days=DAYS,
        daily_variance=[0.05, 0.3, 0.2],
        lasting_variance=[0.02, 0.2, 0.1],
        size_variation=0.25,
        seed=seed,
    )
    hour = (np.arange(POINTS) + 0.5) * 24 / POINTS
    is_weekend = data.day % 7 >= 5
    shut_kw = np.outer(counts[:, 1], 0.7 * (curves["commercial"] - curves["commercial"].min()))
    data.load_kw[is_weekend] -= shut_kw[data.transformer[is_weekend]]
    data.load_kw[data.transformer == SOLAR] -= 45 * np.exp(-(((hour - 12.5) / 2) ** 2))
    data.load_kw[(data.transformer == OUTAGE) & (data.day == 2), 20:30] = 0.0
    data.reported[MISCOUNTED] = [50, 3, 8]

    ids = [f"T{number:02}" for number in range(1, N_TRANSFORMERS + 1)]
    load_rows(data, ids, FIRST_DAY).round({"load_kw": 2}).to_csv(
        folder / "transformer_loads.csv", index=False
    )
    count_rows(data, ids, list(curves)).to_csv(folder / "transformer_counts.csv", index=False)
    lines = ["# T07 has solar panels that no record shows, and T23 has 15 shops on record as homes."]
    for true_class, row in zip(curves, MISREPORTING, strict=True):
        lines.append(f"[transformers.misreporting.{true_class}]")
        lines += [*(f"{name} = {p}" for name, p in zip(curves, row, strict=True) if p), ""]
    return "\n".join(lines)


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
