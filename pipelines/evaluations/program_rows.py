"""The rows of the tables that describe the whole program."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from pipelines.evaluations import messages
from pipelines.tables import evaluations as tables
from pipelines.tables.declare import Table
from prism_core.arrays import Floats, Ints
from prism_core.savings import Estimate, Evaluation, Exclusion, Fate, GroupSavings
from prism_core.savings.columns import Texts

__all__ = ["fate_tables", "program_tables"]

Key = TypeVar("Key")

_UNKNOWN = Estimate(np.nan, np.nan, np.nan)


def program_tables(
    evaluation: Evaluation, breakdowns: Mapping[str, Texts]
) -> tuple[dict[Table, pa.Table], Floats, list[str]]:
    """``program_savings`` and ``program_statistics``, each participant's net savings, and warnings.

    Args:
        evaluation: The results.
        breakdowns: By attribute, its value for each meter.
    """
    savings, meters = evaluation.savings, evaluation.meters
    kinds = _groups(zip(meters.fuel[savings.meter], meters.unit[savings.meter], strict=True))
    enrolled = _groups(
        zip(meters.fuel[evaluation.works.meter], meters.unit[evaluation.works.meter], strict=True)
    )
    totals, statistics, net = [], [], np.full(len(savings), np.nan)
    warnings: list[str] = []
    for fuel, unit in sorted(enrolled, key=str):
        kind = {"fuel": fuel, "unit": unit, "confidence": evaluation.options.confidence}
        if (rows := kinds.get((fuel, unit))) is None:
            note = "no participant has savings; see the reasons in savings"
            totals.append(kind | {"n_participants": 0, "n_comparison": 0, "note": note})
            continue
        whole = evaluation.group(rows)
        net[rows] = whole.net_by_meter
        warnings += messages.dominance(whole, meters.name)
        totals.append(kind | _totals(evaluation, rows, whole))
        statistics += [kind | row for row in _statistics(whole)]
        for attribute, values in breakdowns.items():
            for value, part in _groups(values[savings.meter[rows]]).items():
                about = kind | {"attribute": attribute, "value": value}
                statistics += [about | row for row in _statistics(evaluation.group(rows[part]))]
    found = {tables.PROGRAM_SAVINGS: totals, tables.PROGRAM_STATISTICS: statistics}
    return {table: _table(table, rows) for table, rows in found.items()}, net, warnings


def fate_tables(
    evaluation: Evaluation, unknown_meters: list[str], n_unknown_buildings: int
) -> dict[Table, pa.Table]:
    """``evaluation_meters`` and ``attrition``."""
    names, others = evaluation.meters.name, np.flatnonzero(evaluation.fate != Fate.participant)
    fate_names = {fate.value: fate.name for fate in Fate}
    own = [Exclusion(code).name for code in evaluation.exclusion] + ["unknown_meter"] * len(unknown_meters)
    theirs = [fate_names[code] for code in evaluation.fate[others].tolist()]
    fates = {
        "meter_id": [*names[evaluation.works.meter], *unknown_meters, *names[others]],
        "group": ["participant"] * len(own) + ["comparison"] * len(theirs),
        "reason": own + theirs,
    }
    groups = {
        "participant": (
            messages.PARTICIPANT_RULES,
            Counter(own + ["unknown_building"] * n_unknown_buildings),
        ),
        "comparison": (messages.COMPARISON_RULES, Counter(theirs)),
    }
    attrition = [
        {
            "group": group,
            "step": step,
            "reason": reason,
            "n_meters": counts[reason],
            "description": description,
        }
        for group, (rules, counts) in groups.items()
        for step, (reason, description) in enumerate(rules.items(), 1)
        if counts[reason] or reason == "included"
    ]
    return {tables.EVALUATION_METERS: pa.table(fates), tables.ATTRITION: _table(tables.ATTRITION, attrition)}


def _groups(keys: Iterable[Key]) -> dict[Key, Ints]:
    places: defaultdict[Key, list[int]] = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return {key: np.array(places[key]) for key in sorted(places, key=str)}


def _table(table: Table, rows: list[dict[str, Any]]) -> pa.Table:
    """The table's own columns, empty where a row lacks one or has NaN."""
    own = [field for field in table.arrow_schema if field.name != "evaluation"]
    return pa.table(
        {
            field.name: pa.array([row.get(field.name) for row in rows], field.type, from_pandas=True)
            for field in own
        }
    )


def _totals(evaluation: Evaluation, rows: Ints, group: GroupSavings) -> dict[str, Any]:
    measured, placebos = evaluation.savings.measured, evaluation.placebos.of(rows, len(evaluation.savings))
    matches = placebos[placebos.years_back == 0]
    n_unmatched = len(rows) - len(np.unique(matches.participant))
    names = evaluation.meters.name[evaluation.savings.meter[rows]]
    estimates = {
        "gross": group.gross.total,
        "net": group.net.total if group.net else _UNKNOWN,
        "net_percent": group.net.percent if group.net else _UNKNOWN,
    }
    return {
        "n_participants": len(rows),
        "n_comparison": len(np.unique(matches.meter)),
        "predicted": measured.predicted[rows].sum(),
        "observed": measured.observed[rows].sum(),
        "gross_percent": group.gross.percent.value,
        "comparison_percent": group.comparison_percent,
        "gross_interval_method": group.gross_interval_method,
        "note": messages.group_note(group, n_unmatched, names, measured.size[rows]),
    } | {
        name + suffix: value
        for name, estimate in estimates.items()
        for suffix, value in zip(("", "_low", "_high"), estimate, strict=True)
    }


def _statistics(group: GroupSavings) -> Iterator[dict[str, Any]]:
    for basis, statistics in (("gross", group.gross), ("net", group.net)):
        for statistic, (estimate, low, high) in vars(statistics).items() if statistics else ():
            about = {"n_participants": len(group.net_by_meter), "basis": basis, "statistic": statistic}
            yield about | {"estimate": estimate, "low": low, "high": high}
