"""Each participant's savings in energy, money and emissions, and the adding up of such columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pipelines.evaluations.program_data import ProgramData
from pipelines.prices.rates import Rates
from prism_core.arrays import Bools, Floats, Ints, first_of_runs, ratio
from prism_core.columns import codes, sum_by
from prism_core.savings import Evaluation

Columns: TypeAlias = dict[str, NDArray[Any]]

VALUES = ("gross_cost", "net_cost", "gross_kg_co2e", "net_kg_co2e")

_EARLIEST, _LATEST = "start_date", "end_date"


@dataclass(frozen=True)
class Amounts:
    """Columns that can be added up. NaN is unknown, and makes any sum of it unknown.

    Attributes:
        by_stretch: For each of the evaluation's stretches of metered days.
        by_meter: For each participant, with its annual figures too.
        prices: The rows of ``evaluation_prices``.
        warnings: Where prices are lacking.
    """

    by_stretch: Columns
    by_meter: Columns
    prices: list[dict[str, Any]]
    warnings: list[str]

    @classmethod
    def of(cls, evaluation: Evaluation, data: ProgramData) -> Self:
        savings, stretches, rates, warnings = (
            evaluation.savings,
            evaluation.stretches,
            data.rates,
            list[str](),
        )
        (price, kg_co2e), prices = np.full((2, len(stretches)), np.nan), []
        for (fuel, unit), rows in kinds_of(evaluation).items():
            own = np.flatnonzero(np.isin(stretches.participant, rows))
            part = stretches[own]
            price[own], kg_co2e[own] = rates.over(fuel, unit, part.start_day, part.end_day)
            used = list(_rates_used(rates, fuel, unit, part.start_day, part.end_day, part.participant))
            billed = _with_average(data.billed_price[savings.meter[part.participant]], part.size)
            if (is_billed := np.isnan(price[own]) & np.isfinite(billed)).any():
                price[own[is_billed]], part = billed[is_billed], part[is_billed]
                used.append(
                    {
                        "source": "bills",
                        _EARLIEST: int(part.start_day.min()),
                        _LATEST: int(part.end_day.max()),
                    }
                    | {
                        "price": _mean(billed[is_billed], part.size),
                        "n_meters": len(np.unique(part.participant)),
                    }
                )
            prices += [{"fuel": fuel, "unit": unit} | row for row in used]
            warnings += _gaps(rates, fuel, stretches.start_day[own], price[own], kg_co2e[own])

        gross, net = stretches.avoided, evaluation.net.by_stretch
        by_stretch: Columns = {
            _EARLIEST: stretches.start_day,
            _LATEST: stretches.end_day,
            "meter_days": stretches.days,
            "predicted": stretches.predicted,
            "observed": stretches.usage,
            "size": stretches.size,
            "gross": gross,
            "net": net,
            **dict(zip(VALUES, (gross * price, net * price, gross * kg_co2e, net * kg_co2e), strict=True)),
        }
        by_meter = added_up(by_stretch, stretches.participant)
        weight = stretches.size + 1e-12 * stretches.days
        mean_price = sum_by(stretches.participant, weight * price, 0) / sum_by(
            stretches.participant, weight, 0
        )
        gross_annual, net_annual = savings.findings.normalized_savings, evaluation.net_annual
        by_meter |= {
            "gross_annual": gross_annual,
            "net_annual": net_annual,
            "annual_value": mean_price * np.where(np.isnan(net_annual), gross_annual, net_annual),
        }
        return cls(by_stretch, by_meter, prices, warnings)


def kinds_of(evaluation: Evaluation) -> dict[tuple[str, str], Ints]:
    """By fuel and unit, its rows of the evaluation's savings."""
    meters = evaluation.meters[evaluation.savings.meter]
    kind = codes(meters.fuel, meters.unit)
    rows = (np.flatnonzero(kind == each) for each in np.unique(kind))
    return {(meters.fuel[own[0]], meters.unit[own[0]]): own for own in rows}


def take(columns: Columns, rows: Ints | Bools) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def added_up(columns: Columns, group: Ints) -> Columns:
    """One row for each group, in order of its number: the first start, the last end, and the other sums."""
    order = np.argsort(group, kind="stable")
    first = np.flatnonzero(first_of_runs(group[order]))
    ways = {_EARLIEST: np.minimum, _LATEST: np.maximum}
    return {name: ways.get(name, np.add).reduceat(values[order], first) for name, values in columns.items()}


def percents(columns: Mapping[str, Floats]) -> Columns:
    """Gross and net savings as shares of predicted use."""
    return {f"{basis}_percent": 100 * ratio(columns[basis], columns["size"]) for basis in ("gross", "net")}


def _gaps(rates: Rates, fuel: str, day: Ints, price: Floats, kg_co2e: Floats) -> Iterator[str]:
    for name, what, values in (("price", "money", price), ("kg_co2e", "CO2e", kg_co2e)):
        is_stated = any(row["fuel"] == fuel and row[name] is not None for row in rates.rows)
        if np.isnan(values).any() and (is_stated or np.isfinite(values).any()):
            month = np.datetime64(int(day[np.isnan(values)].min()), "D").astype("datetime64[M]")
            yield f"{fuel} savings have no total in {what}: rates has no {name} for days of {month}"
    if periods := rates.periods(fuel):
        named = ", ".join(periods)
        yield f"{fuel} totals in money and CO2e use the rates with no period, and not those for {named}"


def _mean(values: Floats, weight: Floats) -> float:
    return float(np.average(values, weights=weight + 1e-12))


def _with_average(price: Floats, size: Floats) -> Floats:
    """A meter whose bills have no costs takes the mean price of the others, if they are the greater part."""
    is_known = np.isfinite(price)
    if 2 * size[is_known].sum() <= size.sum():
        return price
    return np.where(is_known, price, _mean(price[is_known], size[is_known]))


def _rates_used(
    rates: Rates, fuel: str, unit: str, start_day: Ints, end_day: Ints, participant: Ints
) -> Iterator[dict[str, Any]]:
    day = np.arange(start_day.min(), end_day.max())
    rate = rates.on_days(fuel, unit, day)
    first = np.flatnonzero(first_of_runs(*(np.nan_to_num(x, nan=np.inf) for x in rate)))
    for place, start, end in zip(
        first, day[first].tolist(), [*day[first[1:]].tolist(), int(day[-1]) + 1], strict=True
    ):
        n_meters = len(np.unique(participant[(start_day < end) & (end_day > start)]))
        if n_meters and np.isfinite([values[place] for values in rate]).any():
            about = {"source": "rates", _EARLIEST: start, _LATEST: end, "n_meters": n_meters}
            yield about | {name: values[place] for name, values in rate._asdict().items()}
