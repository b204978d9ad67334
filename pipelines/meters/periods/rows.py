"""What the three shapes share: rows as arrays, the rule for repeats, and building the periods and issues."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.date_arrays import as_dates
from pipelines.readers.cells.dates import SECONDS_PER_DAY
from pipelines.readers.files import name_ranks
from pipelines.readers.schemas import ISSUES, tidy_table
from prism_core.arrays import Bools, Ints, first_of_runs, last_of_runs

_ISSUES = ISSUES.insert(0, pa.field("file", pa.string()))


@dataclass(frozen=True)
class Reads:
    """Rows of one shape.

    Attributes:
        row: Where each is in `origin.table`.
        meter, unit: Codes into `origin.meter_ids` and `origin.units`.
        source: A code for the meter and file together. Of one meter's files, the more current has the higher.
        time: The clock time in seconds since 1970.
    """

    origin: "Origin"
    row: np.ndarray
    meter: np.ndarray
    source: np.ndarray
    time: np.ndarray
    value: np.ndarray
    unit: np.ndarray

    def __len__(self) -> int:
        return len(self.row)

    def take(self, which: np.ndarray) -> Self:
        arrays = {name: array[which] for name, array in vars(self).items() if name != "origin"}
        return replace(self, **arrays)

    def column(self, name: str, default: float) -> np.ndarray:
        """A further column of these rows, with `default` for null."""
        column = self.origin.table[name]
        if column.null_count == len(column):
            return np.full(len(self), default)
        return np.asarray(column.cast(pa.scalar(default).type).fill_null(default).to_numpy()[self.row])

    def report(self, which: np.ndarray, code: str, action: str, message: str | Sequence[str]) -> None:
        self.origin.report(self.row[which], code, action, message)

    def without(self, which: np.ndarray, code: str, action: str, message: str | Sequence[str]) -> Self:
        """List the rows where `which` is true, and go on with the rest."""
        self.report(which, code, action, message)
        return self.take(~which) if which.any() else self

    def places(self, which: np.ndarray) -> pa.Array:
        """Where rows came from, as messages name them."""
        rows = self.origin.table.select(["file", "line"]).take(self.row[which])
        return pc.binary_join_element_wise(*(column.cast(pa.string()) for column in rows.columns), " line ")

    def winners(self, *keys: np.ndarray) -> np.ndarray:
        """One row for each meter and value of `keys`, in their order. The others are listed.

        An actual read beats an estimate, then the more current file wins, then the later line.
        """
        order = sort_order(self.meter, *keys, ~self.column("estimated", False), self.source, self.row)
        is_winner = last_of_runs(self.meter[order], *(key[order] for key in keys))
        winners = order[is_winner]
        losers, beaten_by = order[~is_winner], winners[np.cumsum(is_winner)[~is_winner]]
        is_same = np.isclose(self.value[losers], self.value[beaten_by], rtol=1e-9, atol=0)
        for which, code, action, before, after in (
            (is_same, "duplicate", "merged", "repeats ", "; counted once"),
            (~is_same, "conflict", "set_aside", "conflicts with ", ", which replaces it"),
        ):
            messages = pc.binary_join_element_wise(before, self.places(beaten_by[which]), after, "")
            self.report(losers[which], code, action, messages)
        return np.asarray(winners)

    def periods(
        self,
        period: np.ndarray,
        start_days: np.ndarray,
        end_days: np.ndarray,
        usage: np.ndarray,
        estimated: np.ndarray,
    ) -> pa.Table:
        """Periods from these rows, of which `period` numbers the runs. Each is reported at its first row."""
        firsts = np.flatnonzero(first_of_runs(period))
        source = self.origin.table.select(["line", "meter_id", "fuel", "file"]).take(self.row[firsts])
        n_rows = np.bincount(period, minlength=len(firsts))
        units = self.origin.units.take(np.maximum.reduceat(self.unit, firsts))
        columns = {name: source[name] for name in ("line", "meter_id", "fuel")}
        if self.origin.table["cost"].null_count < len(self.origin.table):
            columns["cost"] = np.bincount(period, self.column("cost", np.nan), minlength=len(firsts))
        columns |= {"shape": "period", "start_date": as_dates(start_days), "end_date": as_dates(end_days)}
        columns |= {"end_is_inclusive": False, "usage": np.round(usage, 9), "unit": units}
        columns |= {"estimated": estimated, "is_cancelled": False}
        for name in self.origin.drivers:
            totals = np.bincount(period, self.column(name, np.nan), minlength=len(firsts))
            columns[name] = (
                totals / n_rows if name.removeprefix("driver:") in self.origin.level_drivers else totals
            )
        table = tidy_table("reads", columns).append_column("file", source["file"].cast(pa.string()))
        return table.append_column("n_rows", pa.array(n_rows, pa.int32()))


class Origin:
    """The input rows of one shape, and the issues found in them."""

    def __init__(self, table: pa.Table, level_drivers: Collection[str]) -> None:
        self.table, self.level_drivers = table, level_drivers
        self.drivers = [name for name in table.column_names if name.startswith("driver:")]
        self.meter_ids, self.meter = codes(table["meter_id"])
        self.files, self.file = codes(table["file"])
        # No unit sorts first, so that the highest code among rows is a unit that one of them states.
        self.units, self._unit = codes(table["unit"])
        self._issues = [_ISSUES.empty_table()]

    def reads(self, source: np.ndarray | None = None) -> Reads:
        """The rows that are not cancelled. `source` is for rows that are only some of their files'."""
        table = self.table
        midnights = pc.multiply(table["end_date"].cast(pa.int32()).cast(pa.int64()), SECONDS_PER_DAY)
        time = pc.coalesce(table["timestamp"].cast(pa.timestamp("s")).cast(pa.int64()), midnights).to_numpy()
        value = table["usage"].to_numpy()
        if source is None:
            name_rank = np.array(name_ranks(self.files.to_pylist()), int)[self.file]
            source = _sources(self.meter, name_rank, time, value)
        reads = Reads(self, np.arange(len(table)), self.meter, source, time, value, self._unit)
        return _without_cancelled(reads)

    def report(self, rows: np.ndarray, code: str, action: str, message: str | Sequence[str]) -> None:
        if len(rows):
            where = self.table.select(["file", "line", "meter_id"]).take(rows)
            texts = [
                pa.repeat(text, len(rows)) if isinstance(text, str) else text
                for text in (code, action, message)
            ]
            self._issues.append(
                pa.table([*where.cast(pa.schema(list(_ISSUES)[:3])).columns, *texts], schema=_ISSUES)
            )

    def issues(self) -> pa.Table:
        return pa.concat_tables(self._issues)

    def no_periods(self) -> pa.Table:
        table = tidy_table("reads", {"line": [], **dict.fromkeys(self.drivers)})
        return table.append_column("file", pa.nulls(0, pa.string())).append_column(
            "n_rows", pa.nulls(0, pa.int32())
        )


def codes(text: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """The distinct values in order, null first, and each row's place among them."""
    if pa.types.is_dictionary(text.type) and not text.null_count:
        coded = text.combine_chunks()
        distinct, place = codes(pa.chunked_array([coded.dictionary]))
        return distinct, place[coded.indices.to_numpy()]
    distinct = text.cast(pa.string()).unique()
    distinct = pa.concat_arrays([distinct.filter(distinct.is_null()), distinct.drop_null().sort()])
    return distinct, pc.index_in(text, distinct).to_numpy()


def runs(*keys: np.ndarray) -> np.ndarray:
    """A number for each run of equal keys, from 0."""
    return np.asarray(np.cumsum(first_of_runs(*keys)) - 1)


def sort_order(*keys: np.ndarray) -> Ints:
    """The stable order by the first key, then the second and so on. Keys are integers or flags."""
    if not len(keys[0]):
        return np.arange(0)
    lows = [int(key.min()) for key in keys]
    spans = [int(key.max()) - low + 1 for key, low in zip(keys, lows, strict=True)]
    if math.prod(spans) >= 1 << 63:
        return np.lexsort(keys[::-1])
    # One key sorts several times as fast, and faster again where it is nearly in order already.
    joined = np.zeros(len(keys[0]), np.int64)
    for key, low, span in zip(keys, lows, spans, strict=True):
        if span > 1:
            joined = joined * span + (key.astype(np.int64) - low)
    return np.argsort(joined, kind="stable")


def amendments(meter: np.ndarray, name_rank: np.ndarray, time: np.ndarray, value: np.ndarray) -> Bools:
    """Whether each row changes the value that a file of an earlier name gave for its meter and time."""
    order = sort_order(meter, time, name_rank)
    original = np.empty(len(order), np.int64)
    original[order] = order[first_of_runs(meter[order], time[order])][runs(meter[order], time[order])]
    return np.asarray((name_rank > name_rank[original]) & (value != value[original]))


def rank_of_sources(meter: np.ndarray, reach: np.ndarray, is_correction: Bools) -> Ints:
    """For sources in order of meter and name, a number that rises from a meter's least current to its most.

    As for bills, a file of only corrections wins, then the one that reaches latest, then the last name.
    """
    return np.argsort(sort_order(meter, is_correction, reach * ~is_correction))


def _sources(meter: np.ndarray, name_rank: np.ndarray, time: np.ndarray, value: np.ndarray) -> np.ndarray:
    pairs, pair = np.unique((meter.astype(np.int64) << 32) + name_rank, return_inverse=True)
    if first_of_runs(pairs >> 32).all():
        return pair.astype(np.int32)
    reach = np.full(len(pairs), np.iinfo(np.int64).min)
    np.maximum.at(reach, pair, time)
    is_correction = np.bincount(pair, ~amendments(meter, name_rank, time, value)) == 0
    return rank_of_sources(pairs >> 32, reach, is_correction)[pair].astype(np.int32)


def _without_cancelled(reads: Reads) -> Reads:
    """A row marked as cancelled goes. A negative one, marked or a delivery, takes the row it reverses."""
    is_gone = reads.column("is_cancelled", False).copy()
    is_delivery = reads.origin.table["timestamp"].is_null().to_numpy()
    is_reversal = (reads.value < 0) & (is_gone | is_delivery)
    same_time: dict[tuple[int, int, float], list[int]] = defaultdict(list)
    for at in np.flatnonzero(np.isin(reads.time, reads.time[is_reversal]) & ~is_reversal):
        same_time[reads.source[at], reads.time[at], -reads.value[at]].append(int(at))
    for at in np.flatnonzero(is_reversal):
        if twins := same_time[reads.source[at], reads.time[at], reads.value[at]]:
            twin = max(twins, key=is_gone.__getitem__)
            twins.remove(twin)
            is_gone[at] = is_gone[twin] = True
    return reads.without(is_gone, "cancelled", "set_aside", "the read is cancelled; row set aside")
