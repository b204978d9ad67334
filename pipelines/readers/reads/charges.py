"""Tables with a line for each charge on a bill. A line of demand or a fee is not use, but its cost counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.units import KILOWATTS
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.files.sheet import joint_codes
from pipelines.readers.reads.amounts import Amount
from pipelines.readers.reads.costs import costs_of
from pipelines.readers.reads.slots import Slots
from pipelines.readers.reads.times import ReadTimes
from pipelines.readers.table import InputTable


@dataclass(frozen=True)
class Fees:
    """Which rows are fees, and for each row the sum of the fees on the same bill."""

    is_fee: np.ndarray
    on_bill: np.ndarray | None = None

    def beside(self, rows: np.ndarray | slice) -> np.ndarray | float:
        return 0.0 if self.on_bill is None else self.on_bill[rows]


def fee_rows(table: InputTable, amounts: Sequence[Amount], slots: Slots, times: ReadTimes) -> Fees:
    """Find the lines that hold no use, and pass over them."""
    is_demand = np.zeros(table.n_rows, bool)
    if times.shape != "interval" and isinstance(unit := amounts[0].unit, pa.Array):
        # A bill's kW is its peak, from which no energy follows.
        is_demand = np.asarray(pc.is_in(unit, pa.array(list(KILOWATTS))))
        table.row_log.pass_over(is_demand, "demand_rows", "hold demand and not energy")
    if (
        times.shape == "interval"
        or not slots.has_clashes
        or not (table.numbered("cost") or table.numbered("label"))
    ):
        return Fees(is_demand)
    is_blank = np.logical_and.reduce([np.isnan(amount.values) for amount in amounts])
    is_blank &= table.is_missing(amounts[0].role, is_blank)
    is_zero = np.logical_and.reduce([np.nan_to_num(amount.values) == 0 for amount in amounts])
    if not (is_zero.any() or is_demand.any()):
        return Fees(is_demand)
    cost = costs_of(table)
    is_beside_use = np.zeros(table.n_rows, bool)
    is_beside_use[slots.rows] = (np.bincount(slots.slot, (~is_zero & ~is_demand)[slots.rows]) > 0)[slots.slot]
    is_named, kind = _charges(table)
    is_priced = np.zeros(table.n_rows, bool) if cost is None else np.nan_to_num(cost) != 0
    is_fee = (is_blank | (is_zero & is_priced)) & is_beside_use & (is_named | is_priced)
    if is_fee.any():
        is_fee |= is_blank & (is_named | (is_priced & (2 * is_fee.sum() > is_blank.sum())))
    table.row_log.pass_over(is_fee, "fee_rows", "are fees, with no use", even_if_bad=True)
    is_fee |= is_demand
    if cost is None:
        return Fees(is_fee)
    # A line that is in the file twice is charged once.
    at = np.flatnonzero((is_fee & is_priced)[slots.rows])
    lines = np.unique(np.column_stack([slots.slot[at], kind[slots.rows[at]], cost[slots.rows[at]]]), axis=0)
    on_bill = np.zeros(table.n_rows)
    on_bill[slots.rows] = np.bincount(lines[:, 0].astype(int), lines[:, 2], minlength=len(slots.firsts))[
        slots.slot
    ]
    return Fees(is_fee, on_bill)


def _charges(table: InputTable) -> tuple[np.ndarray, np.ndarray]:
    """Whether each row's labels name a charge, and a number for each row's set of labels."""
    is_named, kind = np.zeros(table.n_rows, bool), np.zeros(table.n_rows, int)
    for column in table.labelled(*table.numbered("label")):
        is_named |= column.per_row(
            [one.has(Word.MONEY | Word.CHARGE) and not one.has(Word.USE) for one in column.labels]
        )
        kind = joint_codes(kind, column.codes)
    return is_named, kind
