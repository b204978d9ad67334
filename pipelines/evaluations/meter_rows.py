"""The rows of the tables that describe single meters."""

from typing import Any

import numpy as np
import pyarrow as pa

from pipelines.evaluations.amounts import VALUES, Amounts, Columns
from pipelines.evaluations.project_facts import ProjectFacts
from pipelines.evaluations.rows import from_columns
from pipelines.tables import evaluations as tables
from pipelines.tables.declare import Table
from prism_core.arrays import Floats, Ints, ratio
from prism_core.savings import Evaluation, Exclusion, messages
from prism_core.savings.uncertainty.intervals import Intervals


def meter_tables(
    evaluation: Evaluation,
    amounts: Amounts,
    facts: ProjectFacts,
    flags: list[messages.Flag],
    unknown_meters: list[str],
) -> dict[Table, pa.Table]:
    """By table, its rows, without the run's own columns.

    Args:
        evaluation: The results.
        amounts: Their values.
        facts: What projects says of every meter.
        flags: Their flags.
        unknown_meters: Ids in projects that no other file knows.
    """
    savings, reads, parameters = evaluation.savings, evaluation.reads, evaluation.parameters
    intervals, baselines = evaluation.intervals, evaluation.baselines
    matches = evaluation.placebos[evaluation.placebos.years_back == 0]
    avoided = savings.avoided[intervals.participant]

    def rows(participant: Ints, /, **columns: Any) -> pa.Table:
        meters = evaluation.meters[savings.meter[participant]]
        table = from_columns({"meter_id": meters.name, "unit": meters.unit, **columns})
        return table.take(np.argsort(participant, kind="stable"))

    return {
        tables.SAVINGS: _savings(evaluation, amounts, facts, flags, unknown_meters),
        tables.SAVINGS_INTERVALS: rows(
            intervals.participant,
            **vars(intervals) | _guideline(intervals, savings.avoided),
            low=avoided - intervals.half_width,
            high=avoided + intervals.half_width,
        ),
        tables.SAVINGS_PERIODS: rows(
            reads.participant,
            start_date=reads.start_day,
            end_date=reads.end_day,
            usage=reads.usage,
            predicted=reads.predicted,
            avoided=reads.predicted - reads.usage,
            adjustment=reads.adjustment,
        ),
        tables.SAVINGS_BASELINES: rows(
            baselines.participant,
            start_date=baselines.start_day,
            end_date=baselines.end_day,
            usage=baselines.usage,
            predicted=baselines.predicted,
        ),
        tables.SAVINGS_PARAMETERS: rows(parameters.participant, **vars(parameters)),
        tables.SAVINGS_FLAGS: rows(
            np.array([flag.participant for flag in flags], dtype=np.int64),
            code=[flag.code for flag in flags],
            message=[flag.message for flag in flags],
            date=[flag.day for flag in flags],
        ),
        tables.COMPARISON_MATCHES: rows(
            matches.participant,
            comparison_meter_id=evaluation.meters.name[matches.meter],
            avoided=matches.outcome.avoided,
            avoided_percent=100 * ratio(matches.outcome.avoided, matches.outcome.size),
        ),
    }


def _guideline(intervals: Intervals, avoided: Floats) -> Columns:
    return {
        "fsu": intervals.fsu(avoided),
        "fsu_68": ratio(intervals.half_width_68, np.abs(avoided[intervals.participant])),
        "meets_guideline_14": intervals.meets_guideline_14(avoided),
    }


def _savings(
    evaluation: Evaluation,
    amounts: Amounts,
    facts: ProjectFacts,
    flags: list[messages.Flag],
    unknown_meters: list[str],
) -> pa.Table:
    savings, works = evaluation.savings, evaluation.works
    measured, findings, terms = savings.measured, savings.findings, savings.measured.terms
    codes: list[list[str]] = [[] for _ in range(len(savings))]
    for flag in flags:
        codes[flag.participant].append(flag.code)
    results = from_columns(
        {
            "predicted": measured.predicted,
            "observed": measured.observed,
            "avoided": savings.avoided,
            "avoided_low": savings.avoided_low,
            "avoided_high": savings.avoided_high,
            "avoided_percent": 100 * ratio(savings.avoided, measured.size),
            "interval_method": savings.interval.method,
            "interval_note": messages.interval_notes(evaluation),
            **_guideline(savings.interval, savings.avoided),
            "flags": [", ".join(own) or None for own in codes],
            "normalized_savings": findings.normalized_savings,
            "normalized_savings_se": findings.normalized_savings_se,
            "nac_before": findings.nac_before,
            "nac_after": findings.nac_after,
            "net": evaluation.net.by_meter,
            **{name: amounts.by_meter[name] for name in ("net_annual", *VALUES)},
            "adjustment": findings.adjustment,
            "baseline_start_date": savings.baseline_start_day,
            "baseline_end_date": savings.baseline_end_day,
            "reporting_start_date": savings.reporting_start_day,
            "reporting_end_date": savings.reporting_end_day,
            "baseline_days": findings.baseline_days,
            "reporting_days": terms.reporting_days,
            "n_baseline_reads": terms.n_baseline,
            "n_reporting_reads": terms.n_reporting,
            "model": findings.model,
            "r2": findings.r2,
            "cv_rmse": findings.cv_rmse,
            "autocorrelation": terms.rho,
            "balance": findings.balance,
        }
    )
    blank, meters = [None] * len(unknown_meters), evaluation.meters[works.meter]
    is_ok = np.append(evaluation.exclusion == Exclusion.included, np.zeros(len(blank), dtype=bool))
    about = {
        "meter_id": [*meters.name, *unknown_meters],
        "fuel": [*meters.fuel, *blank],
        "unit": [*meters.unit, *blank],
        "status": np.where(is_ok, "ok", "not_fitted"),
        "reason": messages.reasons(evaluation) + [messages.PARTICIPANT_RULES["unknown_meter"]] * len(blank),
        "works_start_date": works.start_day.tolist() + blank,
        "works_end_date": works.end_day.tolist() + blank,
        "measure": [*facts.measure[works.meter], *blank],
        "claimed_savings": [*facts.claimed_savings[works.meter], *blank],
        "confidence": np.full(len(is_ok), evaluation.options.confidence),
    }
    aligned = results.take(pa.array(np.cumsum(is_ok) - 1, mask=~is_ok))
    return from_columns(about | dict(zip(aligned.column_names, aligned.columns, strict=True)))
