"""What the end of ``prism run`` says of transformers."""

from collections.abc import Iterator

from pipelines.warehouse.connect import Connection

__all__ = ["summary_lines"]

_TOTALS = """
    select count(*), count(*) filter (verdict = 'miscount'), count(*) filter (verdict = 'unexplained'),
        (select count(*) from class_variances)
    from transformers
"""


def summary_lines(db: Connection) -> Iterator[str]:
    [(n_fitted, n_miscounts, n_unexplained, n_classes)] = db.execute(_TOTALS).fetchall()
    if n_fitted:
        yield (
            f"Transformers: {n_fitted:,} fitted in {n_classes} {'class' if n_classes == 1 else 'classes'}; "
            f"{n_miscounts:,} likely miscounted, {n_unexplained:,} with an unexplained load"
        )
