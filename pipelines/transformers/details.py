"""Ratings and places, one row for each transformer."""

import pandas as pd
import pyarrow as pa

from pipelines.engine.issues import Issues

_FACTS = {"rating_kva": ["rating_kva"], "station_id": ["station_id"], "place": ["latitude", "longitude"]}


def settle_details(rows: pa.Table, issues: Issues) -> pd.DataFrame:
    """The rows of ``transformer_details``. Files may each give some facts; the last to give one stands."""
    given: pd.DataFrame = rows.to_pandas().astype({"file": str})
    details = given[["transformer_id"]].drop_duplicates()
    for fact, columns in _FACTS.items():
        distinct = given.dropna(subset=columns).drop_duplicates(["transformer_id", *columns], keep="last")
        is_overruled = distinct.duplicated("transformer_id", keep="last")
        overruled = distinct[is_overruled]
        issues.add(
            "conflict",
            "set_aside",
            f"a later row has another {fact} for this transformer, and is used instead",
            file=overruled["file"],
            line=overruled["line"],
            meter_id=overruled["transformer_id"],
        )
        details = details.merge(distinct.loc[~is_overruled, ["transformer_id", *columns]], how="left")
    return details
