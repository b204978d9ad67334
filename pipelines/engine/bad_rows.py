"""How many bad rows an input may have before the run fails."""

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import InputError
from pipelines.engine.failures import Cause, CausedError

EXAMPLES = 3


class BadRowsError(CausedError, InputError):
    """Too many of an input's rows cannot be used."""


def require_few_bad_rows(kind: str, bad: pa.Table, accepted: pa.Table, n_rows: int, limit: float) -> None:
    """Raise ``InputError`` if bad rows are more than the share ``limit`` of all.

    One bad meter must not stop the others, so the worst is left out of the count, unless the limit is zero.

    Args:
        bad: Issues, one for each bad row, or for as many as a column ``n_rows`` says.
        accepted: The other rows.
    """
    if not len(bad):
        return
    weights = bad["n_rows"].fill_null(1) if "n_rows" in bad.column_names else pa.repeat(1, len(bad))
    n_bad = pc.sum(weights).as_py()
    by_meter = pa.table({"meter_id": bad["meter_id"], "n_rows": weights})
    n_its_bad, n_its_good = _worst_meter(by_meter, accepted) if limit > 0 else (0, 0)
    if n_its_good == len(accepted):
        n_its_bad = n_its_good = 0
    if n_bad - n_its_bad > limit * max(n_rows - n_its_bad - n_its_good, 0):
        examples = "".join(
            f"\n  {issue['file']} line {issue['line']}: {issue['message']}"
            for issue in bad.slice(0, EXAMPLES).to_pylist()
        )
        said = (
            f"{kind}: {n_bad:,} of {n_rows:,} rows are bad, more than the share of {limit:g} that "
            "reads.max_bad_share allows"
        )
        [first] = bad.slice(0, 1).to_pylist()
        summary = f"{said}, such as {first['file']} line {first['line']} ({first['code']})"
        raise BadRowsError(
            f"{said}. For example:{examples}", Cause(first["code"], summary, first["file"], first["line"])
        )


def _worst_meter(bad: pa.Table, accepted: pa.Table) -> tuple[int, int]:
    """Its bad and accepted rows. Where rows name no meter, one row stands for it."""
    counts = bad.drop_null().group_by("meter_id", use_threads=False).aggregate([("n_rows", "sum")])
    if not len(counts) or "meter_id" not in accepted.column_names:
        return 1, 0
    worst = counts.slice(int(counts["n_rows_sum"].to_numpy().argmax()), 1).to_pylist()[0]
    is_its = pc.is_in(accepted["meter_id"], pa.array([worst["meter_id"]]))
    return worst["n_rows_sum"], pc.sum(is_its, min_count=0).as_py()
