"""Transformers: from their loads and reported counts to class curves, true counts and suspects."""

from typing import Any

import dagster as dg
import pyarrow.compute as pc
from pydantic import Field

from pipelines.engine.stage import Files, Rerun, stage
from pipelines.engine.step import Step
from pipelines.settings.toml_file import checked
from pipelines.settings.transformers import TransformerSettings
from pipelines.tables.transformers import FITTED, TRANSFORMER_COUNTS, TRANSFORMER_LOADS
from pipelines.transformers.count_lines import summary_lines
from pipelines.transformers.counts import settle_counts
from pipelines.transformers.days import whole_days
from pipelines.transformers.network import fit_network, select_network
from pipelines.transformers.rows import fit_rows, fit_warnings

__all__ = ["RERUNS", "STAGES"]


def _setting(description: str, unset: str | None = None) -> Any:
    """A setting whose ``unset`` is an empty text is already written out when the Launchpad opens."""
    return Field(default=unset, description=description)


class CurveConfig(dg.Config):
    """Settings for one run. Those left empty come from prism.toml, as all do at the next refresh."""

    first_date: str = _setting("The first day to fit, such as 2024-01-08.", "")
    last_date: str = _setting("The last day to fit.", "")
    days: str = _setting("The days of the week to fit: weekdays, weekends or all.", "")
    model: str | None = _setting("lasting, or published for the paper's own model.")
    splines: Any = _setting("Cubic B-splines in a class curve, or auto to choose by cross-validation.")
    perturbation_splines: int | None = _setting("Splines in a customer's departure from the class curve.")
    confidence: float | None = _setting("The coverage of the bands and intervals, such as 0.9.")
    misreporting: dict[str, dict[str, float]] | None = _setting(
        "By true class, the probability of being reported in each class."
    )


@stage(
    {TRANSFORMER_LOADS: [Files("transformer_loads")], TRANSFORMER_COUNTS: [Files("transformer_counts")]},
    group="transformers",
)
def load_transformers(step: Step) -> None:
    """Read the transformers' loads and counts, and settle them into whole days and one count a class."""
    load_files, count_files = step.find("transformer_loads"), step.find("transformer_counts")
    max_gap_minutes = step.settings.transformers.max_gap_minutes
    if step.is_current(load_files, count_files, max_gap_minutes):
        return
    counts = step.read(count_files)
    unreadable = step.issues.table().filter(
        (pc.field("action") == "set_aside") & (pc.field("code") != "total_row")
    )
    if unreadable["meter_id"].null_count:
        step.warn("transformer_counts has unreadable rows, so some transformers may lack customers")
    step.replace(TRANSFORMER_COUNTS, settle_counts(counts, unreadable, step.issues))
    step.replace(
        TRANSFORMER_LOADS,
        whole_days(step.read(load_files), step.settings.inputs, max_gap_minutes, step.issues),
    )


@stage(
    dict.fromkeys(FITTED, (TRANSFORMER_LOADS, TRANSFORMER_COUNTS)), group="transformers", config=CurveConfig
)
def fit_transformers(step: Step, config: dg.Config) -> None:
    """Fit each class's daily curve and each transformer's true counts, and rank the suspects."""
    changes = {key: value for key, value in config.model_dump().items() if value not in (None, "")}
    chosen = step.settings.transformers.model_dump() | changes
    settings = checked(TransformerSettings, chosen, "the run's configuration")
    confidence = settings.confidence or step.settings.fit.confidence
    if step.is_current(settings, confidence):
        return
    rows = {}
    if network := select_network(step, settings):
        fit = fit_network(network, settings, confidence)
        rows = fit_rows(network, fit, settings, confidence)
        for warning in fit_warnings(network, fit):
            step.warn(warning)
    for table in FITTED:
        step.replace(table, rows.get(table))


STAGES = (load_transformers, fit_transformers)
RERUNS = (
    Rerun(
        "refit_transformers",
        "Fit the class curves again on the published loads, for other dates, days or settings.",
        fit_transformers,
        outcome=lambda db, _: summary_lines(db),
    ),
)
