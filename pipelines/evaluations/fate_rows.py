"""The rows of evaluation_meters and attrition: what became of every meter, and by which rule."""

from collections import Counter

import numpy as np
import pyarrow as pa

from pipelines.evaluations.rows import from_rows
from pipelines.tables import evaluations as tables
from pipelines.tables.declare import Table
from prism_core.savings import Evaluation, Exclusion, Fate, messages


def fate_tables(
    evaluation: Evaluation, unknown_meters: list[str], n_unknown_buildings: int
) -> dict[Table, pa.Table]:
    """A later participant that served as a comparison meter counts in both groups of ``attrition``."""
    names, enrolled = evaluation.meters.name, evaluation.works.meter
    others, fate_names = (
        np.flatnonzero(evaluation.fate != Fate.participant),
        {each.value: each.name for each in Fate},
    )
    own = [Exclusion(code).name for code in evaluation.exclusion]
    theirs = [fate_names[code] for code in evaluation.fate[others].tolist()]
    is_listed = evaluation.fate[enrolled] == Fate.participant
    fates = {
        "meter_id": [*names[enrolled[is_listed]], *unknown_meters, *names[others]],
        "group": ["participant"] * (is_listed.sum() + len(unknown_meters)) + ["comparison"] * len(theirs),
        "reason": [
            *np.array(own, dtype=object)[is_listed],
            *["unknown_meter"] * len(unknown_meters),
            *theirs,
        ],
    }
    counts = {
        "participant": Counter(own)
        + Counter(unknown_meter=len(unknown_meters), unknown_building=n_unknown_buildings),
        "comparison": Counter(theirs),
    }
    matched = evaluation.placebos.meter[evaluation.placebos.years_back == 0]
    counts["comparison"][Fate.included.name] = len(np.unique(matched))
    shortened = {(each.group, each.rule): each for each in evaluation.days_left_out}
    attrition = []
    for group, rules in (
        ("participant", messages.PARTICIPANT_RULES),
        ("comparison", messages.COMPARISON_RULES),
    ):
        for step, (reason, description) in enumerate(rules.items(), 1):
            days = shortened.get((group, reason))
            if counts[group][reason] or days or reason == "included":
                about = {"group": group, "step": step, "reason": reason, "description": description}
                taken = {"n_shortened": days.n_meters, "n_days": days.n_days} if days else {}
                attrition.append(about | taken | {"n_meters": counts[group][reason]})
    return {
        tables.EVALUATION_METERS: pa.table(fates),
        tables.ATTRITION: from_rows(tables.ATTRITION, attrition),
    }
