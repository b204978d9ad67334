"""Reported counts, one for each transformer and class, and the misreporting matrix that goes with them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from pipelines.base.errors import PrismError
from pipelines.engine.issues import Issues
from prism_core.arrays import Floats

MAX_CUSTOMERS = 100_000


def settle_counts(rows: pa.Table, unreadable: pa.Table, issues: Issues) -> pd.DataFrame:
    """The rows of ``transformer_counts``. Classes ignore letter case, and the last row of several stands.

    Args:
        rows: As read from the files.
        unreadable: The issues of the rows that could not be read.
    """
    counts: pd.DataFrame = rows.to_pandas().astype({"file": str})
    counts["class"] = counts.groupby(counts["class"].str.casefold())["class"].transform("first")

    def without(is_dropped: "pd.Series[bool]", code: str, action: str, message: str) -> pd.DataFrame:
        dropped = counts[is_dropped]
        issues.add(
            code,
            action,
            message,
            file=dropped["file"],
            line=dropped["line"],
            meter_id=dropped["transformer_id"],
        )
        return counts[~is_dropped]

    key = ["transformer_id", "class"]
    counts = without(
        counts.duplicated([*key, "reported_count"], keep="last"),
        "duplicate",
        "merged",
        "a later row says the same",
    )
    message = "a later row has another count for this transformer and class, and is used instead"
    counts = without(counts.duplicated(key, keep="last"), "conflict", "set_aside", message)
    # Its other rows alone would put the whole load on too few customers.
    is_partial = counts["transformer_id"].isin(unreadable["meter_id"].drop_null().to_pylist())
    counts = without(
        is_partial, "incomplete_counts", "set_aside", "another of this transformer's counts is unreadable"
    )
    customers = counts.groupby("transformer_id")["reported_count"].transform("sum")
    message = f"a transformer's counts must come to between 1 and {MAX_CUSTOMERS:,} customers"
    return without(~customers.between(1, MAX_CUSTOMERS), "bad_total", "set_aside", message)


def misreporting_matrix(rows: Mapping[str, Mapping[str, float]], classes: Sequence[str]) -> Floats:
    """The settings' matrix in the order of ``classes``. A class with no row is reported rightly."""
    index = {name.casefold(): c for c, name in enumerate(classes)}
    named = [name for true_class, row in rows.items() for name in (true_class, *row)]
    if unknown := [name for name in named if name.casefold() not in index]:
        raise PrismError(
            f'transformers.misreporting names the unknown class "{unknown[0]}"; the classes in '
            f"transformer_counts are: {', '.join(classes)}"
        )
    if rows and (unnamed := sorted(index.keys() - {name.casefold() for name in named})):
        name = classes[index[unnamed[0]]]
        raise PrismError(
            f'transformer_counts has the class "{name}", which is unknown to transformers.misreporting; '
            f'correct its spelling, or add its row there ("{name}" = 1 if it is never misreported)'
        )
    matrix = np.eye(len(classes))
    for true_class, row in rows.items():
        matrix[index[true_class.casefold()]] = 0.0
        for reported_class, p in row.items():
            matrix[index[true_class.casefold()], index[reported_class.casefold()]] += p
    return matrix
