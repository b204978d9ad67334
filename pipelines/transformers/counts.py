"""Reported counts, one for each transformer and class, and the misreporting matrix that goes with them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import PrismError
from pipelines.engine.issues import Issues
from pipelines.sourced.precedence import current_rows
from pipelines.sourced.rows import sourced
from prism_core.arrays import Floats

MAX_CUSTOMERS = 100_000


def settle_counts(rows: pa.Table, unreadable: pa.Table, issues: Issues) -> pa.Table:
    """The rows of ``transformer_counts``. Classes ignore letter case, and the most current row stands.

    Args:
        rows: As read from the files.
        unreadable: The issues of the rows that could not be read.
    """
    folded = pa.array([name.casefold() for name in rows["class"].to_pylist()], pa.string())
    first_spelling = rows["class"].take(pc.index_in(folded, folded))
    rows = rows.set_column(rows.column_names.index("class"), "class", first_spelling)
    counts = current_rows(rows, ["transformer_id", "class"], ["reported_count"], issues)
    origin = sourced(counts, "transformer_id")
    # Its other rows alone would put the whole load on too few customers.
    is_partial = np.asarray(
        pc.is_in(counts["transformer_id"], unreadable["meter_id"].cast(pa.string())), bool
    )
    message = "another of this transformer's counts is unreadable"
    origin.report(issues, is_partial, "incomplete_counts", "set_aside", message)
    customers = np.bincount(origin.meter, counts["reported_count"].to_numpy())[origin.meter]
    is_bad = ~is_partial & ((customers < 1) | (customers > MAX_CUSTOMERS))
    message = f"a transformer's counts must come to between 1 and {MAX_CUSTOMERS:,} customers"
    origin.report(issues, is_bad, "bad_total", "set_aside", message)
    return counts.filter(~(is_partial | is_bad))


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
