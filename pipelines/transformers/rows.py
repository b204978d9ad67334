"""A fit of class curves as the rows of its tables, and as notices."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pipelines.settings.transformers import TransformerSettings
from pipelines.tables import transformers as tables
from pipelines.tables.declare import Table
from pipelines.tables.rows import Row
from pipelines.transformers.network import Network
from prism_core.arrays import Bools
from prism_core.loads import ClassCurves, LoadFit
from prism_core.notices import Notice, check, note

_TEMPERATURES = ("heating_ref_f", "cooling_ref_f", "coldest_f", "hottest_f", "mild_f")


def fit_rows(
    network: Network, fit: LoadFit, settings: TransformerSettings, confidence: float
) -> dict[Table, Row]:
    """The columns of every fitted table."""
    minute, curves, variances = fit.curves.minute.astype(np.int64), fit.curves, fit.variances
    return {
        tables.CLASS_CURVES: grid(
            "class",
            network.classes,
            "minute",
            minute,
            load_kw=curves.load_kw,
            low=curves.low,
            high=curves.high,
        ),
        tables.CLASS_VARIANCES: {
            "class": network.classes,
            "daily_variance": variances.daily_kw2,
            "lasting_variance": variances.lasting_kw2,
            "coefficient_variance": variances.coefficient_kw2,
        },
        tables.TRANSFORMERS: _transformers(network, fit),
        tables.TRANSFORMER_CLASSES: _classes(network, fit),
        tables.TRANSFORMER_CURVES: grid(
            "transformer_id",
            network.ids,
            "minute",
            minute,
            observed_kw=fit.observed_kw,
            fitted_kw=fit.fitted_kw,
        ),
        tables.TRANSFORMER_SUSPECTS: {
            "rank": np.arange(1, len(fit.suspects.order) + 1),
            "transformer_id": [network.ids[i] for i in fit.suspects.order],
            "verdict": fit.suspects.verdict[fit.suspects.order].tolist(),
            "reason": [_reason(network, fit, i) for i in fit.suspects.order],
        },
        tables.TRANSFORMER_FIT: _about(network, fit, settings, confidence),
    }


def fit_notices(network: Network, fit: LoadFit) -> Iterator[Notice]:
    """What a reader of the curves should know before relying on them."""
    if not fit.has_converged:
        finding = f"the class curves had not converged after {len(fit.log_likelihood)} iterations"
        yield check("curves_not_converged", finding, advice="merge classes, or lower transformers.splines")
    if not fit.has_exact_counts:
        finding = "with so many classes, the probabilities of some transformers' counts were simulated"
        yield note("counts_simulated", finding)
    if fit.p_same_mix > 0.01:
        finding = (
            "the transformers' mixes differ no more than misreporting could make them, so the class curves "
            "are not to be relied on"
        )
        yield check("same_mix", finding, advice="add transformers with other mixes")
    for c in np.flatnonzero(is_loose(fit.curves)):
        finding = (
            f'the curve of class "{network.classes[c]}" is poorly determined: its band reaches further '
            "than its load"
        )
        yield check("loose_curve", finding, advice="add transformers with other mixes, or merge classes")


def is_loose(curves: ClassCurves) -> Bools:
    """Per class, whether its band reaches further than its load."""
    return np.asarray((curves.high - curves.low).mean(axis=1) > 2 * np.abs(curves.load_kw).mean(axis=1))


def grid(outer: str, outer_values: Any, inner: str, inner_values: Any, **matrices: Any) -> Row:
    """One row for each cell of the matrices, with the labels of its row and column."""
    row, column = np.indices((len(outer_values), len(inner_values))).reshape(2, -1)
    labels = {outer: pa.array(outer_values).take(row), inner: pa.array(inner_values).take(column)}
    return labels | {name: matrix.ravel() for name, matrix in matrices.items()}


def _transformers(network: Network, fit: LoadFit) -> Row:
    minute = fit.curves.minute.astype(np.int64)
    return {
        "transformer_id": network.ids,
        "n_customers": network.reported.sum(axis=1),
        "n_days": np.bincount(network.transformer),
        "observed_peak_kw": fit.observed_kw.max(axis=1),
        "observed_peak_minute": minute[fit.observed_kw.argmax(axis=1)],
        "fitted_peak_kw": fit.fitted_kw.max(axis=1),
        "fitted_peak_minute": minute[fit.fitted_kw.argmax(axis=1)],
        "verdict": fit.suspects.verdict.tolist(),
        "p_reported": fit.counts.p_all_reported,
        "expected_misreported": fit.counts.expected_misreported,
        "misfit": fit.suspects.misfit,
        "p_misfit": fit.suspects.p_misfit,
        "is_in_curves": fit.suspects.is_in_curves,
    }


def _classes(network: Network, fit: LoadFit) -> Row:
    counts = fit.counts
    at_peak = counts.estimated * fit.curves.load_kw[:, fit.fitted_kw.argmax(axis=1)].T
    total = at_peak.sum(axis=1, keepdims=True)
    share = np.divide(at_peak, total, out=np.full(at_peak.shape, np.nan), where=total > 0)
    return grid(
        "transformer_id",
        network.ids,
        "class",
        network.classes,
        reported=counts.reported,
        estimated=counts.estimated,
        low=counts.low,
        high=counts.high,
        p_reported=counts.p_reported,
        peak_kw=np.where(total > 0, share * fit.fitted_kw.max(axis=1, keepdims=True), at_peak),
        peak_share=share,
    )


def _about(network: Network, fit: LoadFit, settings: TransformerSettings, confidence: float) -> Row:
    return {
        "model": fit.model,
        "days": settings.days,
        "first_date": network.day.min(),
        "last_date": network.day.max(),
        "interval_minutes": 1440 // len(fit.curves.minute),
        "splines": fit.splines,
        "perturbation_splines": fit.perturbation_splines,
        "confidence": confidence,
        "n_transformers": len(network.ids),
        "noise_variance": fit.variances.noise_kw2,
        "log_likelihood": fit.log_likelihood[-1],
        "n_iterations": len(fit.log_likelihood),
        "has_converged": fit.has_converged,
        "has_exact_counts": fit.has_exact_counts,
        "settings": settings.model_dump_json(),
    } | {name: getattr(fit.response, name) if fit.response else np.nan for name in _TEMPERATURES}


def _reason(network: Network, fit: LoadFit, i: int) -> str:
    """Why transformer ``i`` is a suspect."""
    reported = network.reported[i]
    if fit.suspects.verdict[i] == "unexplained":
        excess = fit.observed_kw[i] - fit.fitted_kw[i]
        worst = np.abs(excess).argmax()
        hour, minute = divmod(int(fit.curves.minute[worst]), 60)
        return (
            f"no mix of its {reported.sum()} customers gives this load, which is {abs(excess[worst]):.3g} kW "
            f"{'above' if excess[worst] > 0 else 'below'} the fitted curve at {hour:02}:{minute:02}; "
            "check the meter, its clock and the number of customers, and look for generation or unbilled use"
        )
    mix = fit.suspects.likely_mix[i]
    changes = [
        f"{new} {name} (reported {old})"
        for name, new, old in zip(network.classes, mix, reported, strict=True)
        if new != old
    ]
    if not changes:
        return "the reported counts are probably not all right, though no other mix stands out"
    if not np.array_equal(mix, fit.counts.estimated[i]):
        return (
            f"the load points to about {', '.join(changes)}: more than transformers.misreporting allows for"
        )
    return f"the counts are more likely about {', '.join(changes)}"
