"""How often nominal 90% intervals hold the truth, on synthetic heated homes.

python -m benchmarks.intervals
"""

from typing import Any

import numpy as np

from prism_core.models import FitOptions, fit_batch
from prism_core.models.tables import METHODS
from prism_core.simulate.buildings import SyntheticMeters, synthetic_meters, synthetic_weather

WEATHER = synthetic_weather(8, seed=11)
PARAMETERS = ("base_load", "heating_slope", "heating_ref_f", "nac")


def report(case: str, truth: SyntheticMeters, methods: tuple[str, ...], **options: Any) -> None:
    table = fit_batch(truth.batch, WEATHER, FitOptions(**options)).intervals
    for method in methods:
        cells = []
        for parameter in PARAMETERS:
            rows = table.parameter == table.LABELS["parameter"].index(parameter)
            rows &= table.method == METHODS.index(method)
            true = getattr(truth, parameter)[table.series[rows]]
            holds = (table.low[rows] <= true) & (true <= table.high[rows])
            cells.append(f"{np.mean(holds):.1%}" if rows.any() else "")
        print(f"| {case} | `{method}` | {' | '.join(cells)} |", flush=True)


def main() -> None:
    def homes(n_meters: int, kind: str, **options: Any) -> SyntheticMeters:
        return synthetic_meters(WEATHER, n_meters, kinds=(kind,), seed=12, **options)

    print(f"| case | method | {' | '.join(PARAMETERS)} |\n|---|---|---|---|---|---|")
    gas, contour = homes(10_000, "heating", is_electric=False), ("sum_of_squares",)
    report("gas bills, `hdd`, least squares", gas, METHODS, model="hdd", robust="off")
    report("gas bills, `hdd`, `huber`", gas, contour, model="hdd", robust="huber")
    report("gas bills, defaults", gas, ("gaussian", "sum_of_squares", "composite"))
    report("electric heating, defaults", homes(10_000, "heating"), contour)
    both = homes(10_000, "both")
    report("heating and cooling, `hdd_cdd`", both, ("gaussian",), model="hdd_cdd")
    report("heating and cooling, defaults", both, ("gaussian",))
    daily = homes(
        1000, "heating", is_daily=True, n_reads=365, noise=0.15, autocorrelation=0.7, weekend_share=0.7
    )
    report("daily, autocorrelation 0.7, defaults", daily, contour)


if __name__ == "__main__":
    main()
