"""What an evaluation's savings are worth, over all its fuels."""

from collections.abc import Sequence
from typing import NamedTuple

from pipelines.tables.rows import Row


class WorthOfFuels(NamedTuple):
    """A sum over the fuels that have a value.

    Attributes:
        lacking: The fuels that have savings but no value on its basis, and so are not in it.
    """

    total: float | None
    lacking: list[str]


def basis_of(row: Row) -> str:
    """The savings to quote: net where there is a comparison group, and otherwise gross."""
    return "gross" if row["net"] is None else "net"


def worth(totals: Sequence[Row], measure: str) -> WorthOfFuels:
    """``measure`` is ``cost`` or ``kg_co2e``. The sum is net if any fuel's is, and then takes in no gross."""
    measured = [row for row in totals if row["gross"] is not None]
    basis = "net" if any(row["net"] is not None for row in measured) else "gross"
    values = [(row["fuel"], row[f"{basis}_{measure}"]) for row in measured]
    known = [value for _, value in values if value is not None]
    return WorthOfFuels(sum(known) if known else None, [fuel for fuel, value in values if value is None])
