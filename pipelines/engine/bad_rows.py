"""How many bad rows an input may have before the run fails."""

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import InputError

__all__ = ["require_few_bad_rows"]

EXAMPLES = 3


def require_few_bad_rows(kind: str, bad: pa.Table, accepted: pa.Table, n_rows: int, limit: float) -> None:
    """Raise ``InputError`` if bad rows are more than the share ``limit`` of all.

    One bad meter must not stop the others, so the worst is left out of the count, unless the limit is zero.

    Args:
        bad: Issues, one for each bad row.
        accepted: The other rows.
    """
    if not len(bad):
        return
    n_its_bad, n_its_good = _worst_meter(bad, accepted) if limit > 0 else (0, 0)
    if n_its_good == len(accepted):
        n_its_bad = n_its_good = 0
    if len(bad) - n_its_bad > limit * max(n_rows - n_its_bad - n_its_good, 0):
        examples = "".join(
            f"\n  {issue['file']} line {issue['line']}: {issue['message']}"
            for issue in bad.slice(0, EXAMPLES).to_pylist()
        )
        raise InputError(
            f"{kind}: {len(bad):,} of {n_rows:,} rows are bad, more than the share of {limit:g} that "
            f"reads.max_bad_share allows. For example:{examples}"
        )


def _worst_meter(bad: pa.Table, accepted: pa.Table) -> tuple[int, int]:
    """Its bad and accepted rows. Where rows name no meter, one row stands for it."""
    counts = pc.value_counts(bad["meter_id"].drop_null())
    if not len(counts) or "meter_id" not in accepted.column_names:
        return 1, 0
    worst = counts[int(counts.field("counts").to_numpy().argmax())].as_py()
    is_its = pc.is_in(accepted["meter_id"], pa.array([worst["values"]]))
    return worst["counts"], pc.sum(is_its, min_count=0).as_py()
