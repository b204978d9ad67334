"""The transformers and days that a fit is made on, as arrays, and the fit itself."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import PrismError
from pipelines.engine.step import Step
from pipelines.settings.transformers import TransformerSettings
from pipelines.transformers.counts import misreporting_matrix
from prism_core.arrays import Floats, Ints
from prism_core.loads import LoadFit, LoadsError, fit_class_curves

__all__ = ["Network", "fit_network", "select_network"]

_WEEKDAYS = {"weekdays": [1, 2, 3, 4, 5], "weekends": [6, 7], "all": [1, 2, 3, 4, 5, 6, 7]}

_LOADS = """
    select transformer_id, date - date '1970-01-01' as day, list(load_kw order by minute) as load_kw
    from transformer_loads
    where list_contains(?, isodow(date))
        and date >= coalesce(?::date, date) and date <= coalesce(?::date, date)
    group by transformer_id, date order by transformer_id, date
"""


@dataclass(frozen=True)
class Network:
    """The arguments of ``fit_class_curves``, with the names of the transformers and classes."""

    ids: list[str]
    classes: list[str]
    reported: Ints
    load_kw: Floats
    transformer: Ints
    day: Ints


def select_network(step: Step, settings: TransformerSettings) -> Network | None:
    """The transformers with counts and loads on the chosen days; None if either input is empty."""
    loads = step.query(_LOADS, _WEEKDAYS[settings.days], settings.first_date, settings.last_date)
    counts = step.query("from transformer_counts").to_pandas()
    with_loads = set(step.query("select distinct transformer_id from transformer_loads")[0].to_pylist())
    with_counts, on_days = set(counts["transformer_id"]), set(pc.unique(loads["transformer_id"]).to_pylist())
    for lacking, code, message in (
        (with_loads - with_counts, "no_counts", "has loads but no usable counts"),
        (with_counts - with_loads, "no_loads", "has counts but no usable day of loads"),
        (with_counts & with_loads - on_days, "no_loads_on_days", "has no usable loads on the days chosen"),
    ):
        step.issues.add(code, "set_aside", f"the transformer {message}", meter_id=sorted(lacking))
    if not (with_loads and with_counts):
        if with_loads or with_counts:
            empty = "transformer_counts" if with_loads else "transformer_loads"
            step.warn(f"no class curves were fitted: there are no usable {empty}")
        return None
    if not on_days:
        [span] = step.query("select min(date) as first, max(date) as last from transformer_loads").to_pylist()
        raise PrismError(
            f'no transformer loads are left by the settings days = "{settings.days}", first_date and '
            f"last_date; the usable loads run from {span['first']} to {span['last']}"
        )

    ids = sorted(on_days & with_counts)
    if not ids:
        raise PrismError(
            f'no transformer has both loads and counts: the loads have ids such as "{min(on_days)}", and the '
            f'counts such as "{min(with_counts)}"'
        )
    reported = (
        counts.pivot(index="transformer_id", columns="class", values="reported_count").fillna(0).loc[ids]
    )
    if not settings.misreporting:
        for name in reported.columns[~reported.any()]:
            step.issues.add(
                "empty_class", "set_aside", f'no transformer fitted has a customer of class "{name}"'
            )
        reported = reported.loc[:, reported.any()]
    loads = loads.filter(pc.field("transformer_id").isin(ids))
    return Network(
        ids=ids,
        classes=list(reported.columns),
        reported=reported.to_numpy(np.int64),
        load_kw=pc.list_flatten(loads["load_kw"]).to_numpy().reshape(len(loads), -1),
        transformer=pc.index_in(loads["transformer_id"], pa.array(ids)).to_numpy().astype(np.int64),
        day=loads["day"].to_numpy(),
    )


def fit_network(network: Network, settings: TransformerSettings, confidence: float) -> LoadFit:
    """A refusal is raised as a ``PrismError``."""
    try:
        return fit_class_curves(
            network.load_kw,
            network.transformer,
            network.reported,
            misreporting=misreporting_matrix(settings.misreporting, network.classes),
            day=network.day,
            model=settings.model,
            splines=settings.splines if isinstance(settings.splines, int) else "auto",
            perturbation_splines=settings.perturbation_splines,
            confidence=confidence,
            classes=network.classes,
        )
    except LoadsError as error:
        raise PrismError(f"transformers: {error}") from None
