"""Whose reads the rows are: each row's meter and fuel."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.readers.cells.labels import FLOWS
from pipelines.readers.cells.texts import quoted, squeeze
from pipelines.readers.cells.units import canonical_fuel, known_fuel
from pipelines.readers.cells.vocabulary import Word
from pipelines.readers.files import stem
from pipelines.readers.files.namesakes import id_of_file
from pipelines.readers.table import InputTable

_NOT_A_FUEL = Word.CHARGE | Word.MONEY | Word.CORRECTION | Word.ASIDE | Word.DEMAND | FLOWS


def identify(table: InputTable, has_amount: np.ndarray) -> tuple[pa.Array | str, pa.Array | None]:
    """The meter id, which is one text if the file names none, and the fuel where the rows give one."""
    fuel, kind = _fuels(table)
    if "meter_id" in table:
        meter_id = _from_meter_column(table, has_amount)
        # Two known fuels under one meter's id are a fault in the file, which cleaning reports.
        is_fault = (
            "fuel" in table
            and kind is not None
            and all(map(known_fuel, kind.unique().drop_null().to_pylist()))
        )
        return meter_id if kind is None or is_fault else _with_kinds(table, meter_id, kind, has_amount), fuel
    meter_id = _stand_in(table, has_amount)
    if kind is None or pc.count_distinct(kind.filter(has_amount)).as_py() < 2:
        return meter_id, fuel
    if "fuel" not in table and sum(map(bool, map(known_fuel, kind.unique().drop_null().to_pylist()))) < 2:
        ids = pa.repeat(meter_id, table.n_rows) if isinstance(meter_id, str) else meter_id
        return _with_kinds(table, ids, kind, has_amount), fuel
    table.notes.append("There are several fuels, so each meter's id ends in its fuel.")
    return pc.binary_join_element_wise(meter_id, kind.fill_null("unknown"), "-"), fuel


def _fuels(table: InputTable) -> tuple[pa.Array | None, pa.Array | None]:
    """Each row's fuel, and its kind: the same, but "Gas Firm" and "Gas Interruptible" are two."""
    if (fuel := table.mapped("fuel", canonical_fuel)) is not None:
        return fuel, fuel
    for column in table.labelled("type", *table.numbered("label")):
        role, header, texts, labels = column.role, column.meaning, column.texts, column.labels
        fuels = [known_fuel(text) or label.fuel for text, label in zip(texts, labels, strict=True)]
        is_plain = all(
            fuel and not label.unknown for fuel, label, text in zip(fuels, labels, texts, strict=True) if text
        )
        is_type = role == "type" or (header.has(Word.TYPE) and not header.has(Word.RATE))
        # A site's name or a charge may have a fuel in it, and be no statement of the row's.
        if (
            not any(fuels)
            or (header.unknown and role != "type")
            or not (is_type or (is_plain and not any(label.has(Word.MONEY) for label in labels)))
        ):
            continue
        kinds = [
            canonical_fuel(text) if label.unknown or label.has(Word.TOTAL) else fuel
            for text, label, fuel in zip(texts, labels, fuels, strict=True)
        ]
        kinds = [
            fuel if known_fuel(text) or label.has(_NOT_A_FUEL) else kind
            for text, label, fuel, kind in zip(texts, labels, fuels, kinds, strict=True)
        ]
        if len(set(kinds) - {None}) > 1 and "electricity" in fuels:
            # Among several fuels, only electricity is sent out.
            kinds = [
                kind or ("electricity" if label.flow or label.is_part else None)
                for kind, label in zip(kinds, labels, strict=True)
            ]
        fuels = [fuel or kind for fuel, kind in zip(fuels, kinds, strict=True)]
        return pa.array(fuels, pa.string()).take(column.codes), pa.array(kinds, pa.string()).take(
            column.codes
        )
    return None, None


def _from_meter_column(table: InputTable, has_amount: np.ndarray) -> pa.Array:
    meters = table.text("meter_id")
    assert meters is not None
    if "account" in table and meters.null_count:
        accounts = table.text("account")
        is_unnamed = np.asarray(meters.is_null())
        if 2 * meters.null_count > len(meters) and (is_unnamed & has_amount).any():
            table.notes.append(
                f"{quoted(table.header('meter_id'))} is mostly blank; "
                f"{quoted(table.header('account'))} stands in for it."
            )
            table.positions["label:meter"] = table.positions["meter_id"]
            return table.text("account", required=True)
        # A fee is on the account, and belongs to its meter if it has only one.
        pairs = pa.table({"account": accounts, "meter": meters}).drop_null()
        pairs = pairs.group_by("account", use_threads=False).aggregate([("meter", "min"), ("meter", "max")])
        pairs = pairs.filter(pc.field("meter_min") == pc.field("meter_max"))
        only = pairs["meter_min"].take(pc.index_in(accounts, pairs["account"])).combine_chunks()
        meters = pc.if_else(is_unnamed & ~has_amount, only, meters)
    if meters.null_count:
        table.reject(np.asarray(meters.is_null()), "missing_value", "meter_id", "is empty")
    return meters


def _stand_in(table: InputTable, has_amount: np.ndarray) -> pa.Array | str:
    name = table.options.meter_id or id_of_file(table.name, table.options)
    column = table.first("account", "serial")
    if column and table.options.meter_id is None and not (column == "serial" and "register" in table):
        # One account may have a gas file and an electric file, so a lone account does not name a meter.
        is_read = has_amount & table.row_log.keep
        n_accounts = pc.count_distinct(pc.filter(table.text(column), is_read)).as_py()
        numbers_rows = squeeze(table.header(column)) == "id" and n_accounts == is_read.sum()
        if n_accounts >= (1 if stem(table.name).lower() == "reads" else 2) and not numbers_rows:
            table.notes.append(f"There is no meter column; {quoted(table.header(column))} stands in for it.")
            return table.text(column, required=True)
    table.notes.append(f"There is no meter column; the meter is {quoted(name)} (setting: meter_id).")
    return name


def _with_kinds(table: InputTable, meter_id: pa.Array, kind: pa.Array, has_amount: np.ndarray) -> pa.Array:
    """Ids that end in the kind, where a meter has several. Its only known fuel keeps the bare id."""
    pairs = pa.table({"meter": meter_id, "kind": kind}).filter(has_amount).drop_null()
    pairs = pairs.group_by(["meter", "kind"], use_threads=False).aggregate([])
    known = pa.array([text for text in pairs["kind"].unique().to_pylist() if known_fuel(text)], pa.string())

    def with_several(pairs: pa.Table) -> pa.Array:
        counts = pairs.group_by("meter", use_threads=False).aggregate([("kind", "count")])
        return pc.is_in(meter_id, counts.filter(pc.field("kind_count") > 1)["meter"])

    has_several_known = with_several(pairs.filter(pc.is_in(pairs["kind"], known)))
    is_apart = pc.and_(with_several(pairs), pc.or_(has_several_known, pc.invert(pc.is_in(kind, known))))
    if not pc.any(is_apart).as_py():
        return meter_id
    table.notes.append("Where a meter has several fuels or types, each is a meter of its own.")
    return pc.if_else(
        pc.and_(is_apart, kind.is_valid()), pc.binary_join_element_wise(meter_id, kind, "-"), meter_id
    )
