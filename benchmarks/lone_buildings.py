"""Whether one building's interval holds, when it has no neighbours and no earlier years to calibrate on.

    python -m benchmarks.lone_buildings

Each real meter's record is cut into pairs of years, with a project between them that did nothing. A pair
stands alone, so its interval is the shipped allowance for drift. To show that the allowance carries over to
new data, its factor is also learnt afresh from the other sources.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import savings_cambridge
from benchmarks.next_year import SHARED_DATA, workspace
from prism_core.batch import Batch, Weather
from prism_core.savings import Meters, Projects, evaluate_program
from prism_core.savings.uncertainty.allowance import drift_scale
from prism_core.savings.uncertainty.intervals import ALLOWANCE_METHOD

YEAR = 372
"""Days, with room for a late bill."""


def as_given(name: str, *, end_is_inclusive: bool = False) -> tuple[Batch, Weather]:
    reads, weather = workspace(name)
    reads = replace(reads, end_day=reads.end_day + end_is_inclusive)
    return reads.where(np.isfinite(reads.usage)), weather


def english(name: str, *, is_monthly: bool) -> tuple[Batch, Weather]:
    where = "tariff == 'flat'" if name == "london_homes" else None
    data = savings_cambridge.load(SHARED_DATA / name, is_monthly=is_monthly, where=where)
    return data.reads, data.weather


def pairs_of_years(reads: Batch) -> tuple[Batch, np.ndarray]:
    """Each pair as a meter of its own, and the day of its works: the end of the first year's last read."""
    reads = reads.take(np.flatnonzero(np.diff(reads.offsets)))
    first, last = reads.start_day[reads.offsets[:-1]], reads.end_day[reads.offsets[1:] - 1]
    n_pairs = np.maximum((last - first + 60) // YEAR - 1, 0)
    meter = np.repeat(np.arange(len(reads)), n_pairs)
    start = first[meter] + YEAR * np.concatenate([np.arange(n) for n in n_pairs])
    pairs = reads.take(meter)
    since = pairs.start_day - start[pairs.series]
    works = np.zeros(len(pairs), dtype=np.int64)
    np.maximum.at(works, pairs.series, pairs.end_day * (pairs.end_day - start[pairs.series] <= YEAR))
    return pairs.where((since >= 0) & (since < 2 * YEAR)), works


def errors(reads: Batch, weather: Weather) -> pd.DataFrame:
    pairs, works = pairs_of_years(reads)
    number = np.arange(len(pairs))
    fuel = np.where(pairs.can_cool, "electricity", "natural_gas").astype(object)
    meters = Meters(number.astype(str).astype(object), fuel, np.full(len(fuel), "kWh", dtype=object), number)
    found = evaluate_program(pairs, weather, meters, Projects(number, works, works), never_compared=number)
    savings, every = found.savings, found.intervals.every
    assert set(savings.interval.method) == {ALLOWANCE_METHOD}
    assert found.intervals.n_narrowing == 0
    beyond_doubts = np.maximum(savings.avoided + savings.doubts.low, -savings.avoided - savings.doubts.high)
    return pd.DataFrame(
        {
            "holds": (savings.avoided_low <= 0) & (savings.avoided_high >= 0),
            "ols_holds": np.abs(savings.avoided) <= every.headline(len(savings), "ols").half_width,
            "half_width": savings.interval.half_width / savings.measured.size,
            "score": beyond_doubts / drift_scale(savings.measured),
        }
    )[savings.measured.size > 0]


def main() -> None:
    sets = {
        ("cambridge", "daily"): english("cambridge", is_monthly=False),
        ("cambridge", "monthly"): english("cambridge", is_monthly=True),
        ("london_homes", "daily"): english("london_homes", is_monthly=False),
        ("london_homes", "monthly"): english("london_homes", is_monthly=True),
        ("nrel_homes", "bills"): as_given("nrel_homes"),
        ("oil_and_gas_homes", "bills"): as_given("oil_and_gas_homes", end_is_inclusive=True),
        ("swiss_heat_pumps", "daily"): as_given("swiss_heat_pumps"),
    }
    found = pd.concat(
        errors(*data).assign(source=source, reads=reads) for (source, reads), data in sets.items()
    )
    print("| reads | meter-years | `ols` holds | allowance holds | half width | others' factor | holds |")
    print(f"|---|{'--:|' * 6}")
    for (source, reads), own in found.groupby(["source", "reads"], sort=False):
        factor = found.loc[found["source"] != source, "score"].quantile(0.9)
        holds = own["score"] <= factor
        print(
            f"| `{source}`, {reads} | {len(own)} | {own['ols_holds'].mean():.0%} | {own['holds'].mean():.0%} "
            f"| ±{own['half_width'].median():.0%} | {factor:.2f} | {holds.mean():.0%} |"
        )


if __name__ == "__main__":
    main()
