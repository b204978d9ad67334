"""What one bad bill does to NAC, and how often screening touches a clean meter, on synthetic homes.

python -m benchmarks.screening
"""

from dataclasses import replace

import numpy as np

from prism_core.models import FitOptions, fit_batch
from prism_core.simulate.buildings import synthetic_meters, synthetic_weather

N_METERS = 2000
WEATHER = synthetic_weather(8, seed=11)


def main() -> None:
    print("| homes | bills | NAC error: `off` | `huber` | `screened` | meters with a read set aside |")
    print("|---|---|---|---|---|---|")
    for kind in ("heating", "both", "flat"):
        truth = synthetic_meters(WEATHER, N_METERS, kinds=(kind,), is_electric=kind != "heating", seed=13)
        batch = truth.batch
        first, stop = WEATHER.span(batch.station[batch.series], batch.start_day, batch.end_day)
        so_far = np.append(0, np.cumsum(WEATHER.temp_f))
        mean_f = ((so_far[stop] - so_far[first]) / batch.days).reshape(N_METERS, -1)
        is_coldest = (mean_f == mean_f.min(axis=1, keepdims=True)).ravel()
        draws = np.random.default_rng(14).standard_normal(len(batch.usage))
        for bills, usage in {
            "clean": batch.usage,
            "clean, noise 10% of each bill": truth.expected * (1 + 0.1 * draws),
            "clean, noise 20% of each bill": truth.expected * (1 + 0.2 * draws),
            "coldest tripled": batch.usage * np.where(is_coldest, 3, 1),
            "coldest zero": batch.usage * ~is_coldest,
        }.items():
            changed = replace(batch, usage=usage)
            fits = [
                fit_batch(changed, WEATHER, FitOptions(robust=robust))
                for robust in ("off", "huber", "screened")
            ]
            errors = [f"{np.median(np.abs(fit.summary.nac / truth.nac - 1)):.1%}" for fit in fits]
            touched = np.mean(fits[-1].summary.n_set_aside > 0)
            print(f"| {kind} | {bills} | {' | '.join(errors)} | {touched:.1%} |", flush=True)


if __name__ == "__main__":
    main()
