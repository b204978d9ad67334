"""The columns of program_savings that a filing needs: everyone enrolled, and the works' whole life."""

from typing import NamedTuple

import numpy as np

from pipelines.evaluations.program_data import ProgramData
from pipelines.evaluations.worth import Worth
from pipelines.tables.programs import SITE_ENERGY
from pipelines.tables.rows import Row
from pipelines.tables.worth import BUILDING_SAVINGS
from prism_core.arrays import Floats, Ints, ratio
from prism_core.savings.eligibility import Fate
from prism_core.savings.program.filing import annuity, everyone_enrolled
from prism_core.savings.program.net import Kind
from prism_core.savings.results import Evaluation


class Enrolled(NamedTuple):
    """The meters of one fuel and unit in a program, and how many more it names that no file knows."""

    meters: Ints
    n_unknown: int

    @property
    def total(self) -> int:
        return len(self.meters) + self.n_unknown


def enrolled_meters(evaluation: Evaluation, data: ProgramData) -> dict[Kind, Enrolled]:
    """By fuel and unit. An unknown meter's fuel is known only where the program has just one."""
    meters, listed = (
        evaluation.meters,
        evaluation.works.meter[evaluation.eligible.fate != Fate.combined_meters],
    )
    meter = np.union1d(listed, np.flatnonzero(np.isin(meters.name, list(data.unmeasured))))
    kind, found = evaluation.portfolio.kind[meter], {}
    n_unknown = (len(listed) + len(data.unmeasured) - len(meter) + data.n_unknown_buildings) * (
        len(set(kind)) == 1
    )
    for each in np.unique(kind):
        own = meter[kind == each]
        found[meters.fuel[own[0]], meters.unit[own[0]]] = Enrolled(own, n_unknown)
    return dict(sorted(found.items(), key=str))


def filing_columns(
    evaluation: Evaluation, data: ProgramData, worth: Worth, kind: Kind, enrolled: Enrolled
) -> Row:
    """Lifetime figures are of the meters that have annual savings, net where there is a comparison group."""
    everyone = everyone_enrolled(evaluation, kind, *enrolled)
    found: Row = {"net_annual_all": everyone.total, "everyone": everyone} if everyone else {}
    rows, rate = evaluation.kinds[kind], evaluation.options.discount_rate
    meter, net = evaluation.savings.meter[rows], evaluation.net_annual[rows]
    annual = net if kind in evaluation.net.fuels else evaluation.savings.findings.normalized_savings[rows]
    is_stated, is_annual = np.isfinite(data.life_years), np.isfinite(annual)
    if not (is_stated.any() and is_annual.any()):
        return found
    life = np.where(is_stated, data.life_years, data.life_years[is_stated].mean())
    cost = data.facts.by_meter(evaluation.portfolio.joined_to).cost[meter]
    has_cost = is_annual & np.isfinite(cost)
    discounted = (annual * annuity(life[meter], rate))[has_cost].sum()
    return found | {
        "lifetime_savings": (annual * life[meter])[is_annual].sum(),
        "levelized_cost": float(ratio(cost[has_cost].sum(), discounted)),
        "net_present_value": _net_present_value(evaluation, data, worth, life),
        "n_mean_life": np.count_nonzero(is_annual & ~is_stated[meter]),
    }


def _net_present_value(evaluation: Evaluation, data: ProgramData, worth: Worth, life: Floats) -> float:
    """Of all fuels together, over the buildings whose cost and value are known, as payback is."""
    meter, lives = evaluation.savings.meter, dict[str, list[float]]()
    for building_id, years in zip(data.building_id[meter], life[meter], strict=True):
        lives.setdefault(building_id, []).append(years)
    buildings = worth.tables[BUILDING_SAVINGS]
    assert isinstance(buildings, list)
    sites = [row for row in buildings if row["fuel"] == SITE_ENERGY]
    figures = [
        (row.get("annual_value"), row["project_cost"], np.mean(lives[row["building_id"]])) for row in sites
    ]
    value, cost, years = np.array(figures, dtype=float).reshape(-1, 3).T
    present = value * annuity(years, evaluation.options.discount_rate) - cost
    return float(np.nansum(present)) if np.isfinite(present).any() else np.nan
