"""Writes one evaluation's audit workbook from the published database."""

import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from pipelines.audit.rows import work_out
from pipelines.audit.sheets import SHEETS, NumberStyle, SheetColumn
from pipelines.base.errors import PrismError, UsageError
from pipelines.base.file_names import file_stem
from pipelines.base.whole_file import whole_file
from pipelines.base.workspace import Workspace
from pipelines.export.workbook import Formula, Worksheet, new_workbook
from pipelines.warehouse.connect import Connection, open_published
from pipelines.warehouse.fetch import fetch_table
from prism_core.savings.program.regressions import REGRESSIONS

_BATCH_ROWS = 10_000
_REFERENCE = re.compile(r"(?:([a-z_]+)\.)?([a-z_]+)(?:\[([a-z_:]+)\])?")
_POINTER = re.compile(r"\{(\w+)\}")

_GUIDE = {
    "Purpose": "Live formulas lead from the reads to the headline: reads, then months, meters and headline. "
    "Where there is a comparison group, comparison and cells give the drift that months takes off.",
    "Inputs": "Figures in blue are inputs from the database: metered use, the baseline models' predictions, "
    "the shares of a read, and the comparison meters' weights and the adjustments. Figures in black are "
    "formulas. The sheet columns says what each column is.",
    "Trying a change": "Change an input, and the headline follows and its check turns to DIFFERS. Models are "
    "not fitted again, and weights, adjustments and intervals stay as they are. Formulas refer to rows by "
    "position, so do not sort the sheets.",
}
_REGRESSION = (
    "The estimator is a regression, which formulas do not repeat. The column adjustment of months holds the "
    "difference between its result and the one that the weights give."
)


def write_audit(workspace: Workspace, evaluation: str, max_rows: int) -> Iterator[str]:
    """Write the workbook into the results folder, and yield lines that say what it holds."""
    path = workspace.out / f"audit-{file_stem(evaluation)}.xlsx"
    with closing(open_published(workspace)) as db:
        run = _run_with_ledger(db, evaluation)
        work_out(db, evaluation, max_rows)
        headline = fetch_table(db, "from audit_headline order by sheet_row").to_pylist()
        names = [name for name in SHEETS if db.execute(f"from audit_{name} limit 1").fetchall()]
        cover = _cover(db, run, headline) | {f"Sheet {name}": SHEETS[name].about for name in names}
        yield f"Writing {path}"
        with whole_file(path) as draft, new_workbook(draft) as book:
            wrapped = dict.fromkeys((0, 1), book.add_format({"text_wrap": True, "valign": "top"}))
            Worksheet(book, "about", ["Audit of", evaluation], [20, 120], wrapped).extend(cover.items())
            for name in names:
                _write_sheet(book, db, name)
            Worksheet(book, "columns", ["sheet", "column", "meaning", "formula"], [12, 24, 100, 100]).extend(
                (name, column.name, column.about, column.formula or None)
                for name in names
                for column in SHEETS[name].columns
            )
    yield from (f"  {line}" for line in (*map(_summary, headline), cover["Meters"]))


def _run_with_ledger(db: Connection, evaluation: str) -> dict[str, Any]:
    """The evaluation's row of ``evaluations``, unless there is nothing to audit."""
    runs = {
        row["evaluation"]: row for row in fetch_table(db, "from evaluations order by evaluation").to_pylist()
    }
    if evaluation not in runs:
        advice = f"choose from {', '.join(runs)}" if runs else "list a program in projects, and `prism run`"
        raise UsageError(f'there is no evaluation "{evaluation}"; {advice}')
    run: dict[str, Any] = runs[evaluation]
    if not run["n_participants"]:
        raise PrismError(
            f'no meter of "{evaluation}" has savings, so there is nothing to audit; the columns reason and '
            "advice of the table savings say why"
        )
    if not db.execute("from savings_ledger where evaluation = ? limit 1", [evaluation]).fetchall():
        command = "`prism evaluate` with the same settings" if run["origin"] == "rerun" else "`prism run`"
        raise PrismError(
            f'"{evaluation}" was evaluated by an earlier release, which kept no ledger; evaluate it again '
            f"by {command}"
        )
    return run


def _cover(db: Connection, run: dict[str, Any], headline: list[dict[str, Any]]) -> dict[str, str]:
    """The first sheet's statements, by their titles."""
    made = (
        f"Run {run['evaluation_run']}, on {run['finished_at']:%Y-%m-%d}, by prism-pipeline {run['version']}."
    )
    stale = "" if run["is_up_to_date"] else " The data or the version has changed since."
    cover = {"Program": run["program"], "Evaluated": made + stale, **_GUIDE, "Meters": _sample(db)}
    if any(row["estimator"] in REGRESSIONS for row in headline):
        cover["Regression"] = _REGRESSION
    return cover


def _sample(db: Connection) -> str:
    count = "select count(*) filter (is_listed), count(*) from audit_{}"
    (listed, own), (shown, theirs) = (
        db.execute(count.format(name)).fetchall()[0] for name in ("participants", "compared")
    )
    if (listed, shown) == (own, theirs):
        return f"Every meter is listed: {own:,} with savings, and {theirs:,} in the comparison group."
    return (
        f"A sample is listed: {listed:,} of {own:,} meters with savings, and {shown:,} of {theirs:,} in the "
        "comparison group, taken from each fuel in turn in the order of their ids' MD5 hashes. Rows with no "
        "meter_id hold the totals of the rest as inputs, already weighted in comparison, so the headline "
        "covers them all."
    )


def _summary(row: dict[str, Any]) -> str:
    basis = "gross" if row["net"] is None else "net"
    if row[basis] is None:
        return f"{row['fuel']}: no total"
    verdict = "agree with" if row["check"] == "OK" else "DIFFER from"
    amount = f"{row[basis]:,.0f} {row['unit'] or ''}".rstrip()
    return f"{row['fuel']}: the formulas give {basis} savings of {amount}, and {verdict} the database."


def _write_sheet(book: Workbook, db: Connection, name: str) -> None:
    columns = SHEETS[name].columns
    styles = {
        place: book.add_format(
            {"num_format": column.style.value, "font_color": "black" if column.formula else "blue"}
        )
        for place, column in enumerate(columns)
        if column.style is not NumberStyle.PLAIN
    }
    widths = [22 if column.name == "meter_id" else max(len(column.name) + 2, 15) for column in columns]
    sheet = Worksheet(book, name, [column.name for column in columns], widths, styles)
    cells = [_CellMaker(name, column) for column in columns]
    for batch in db.sql(f"from audit_{name} order by sheet_row").to_arrow_reader(_BATCH_ROWS):
        sheet.extend([cell.of(row) for cell in cells] for row in batch.to_pylist())


class _CellMaker:
    """Gives a column's cell in each row. Its template is like ``=SUM(reads!H{first_read}:H{last_read})``."""

    def __init__(self, sheet: str, column: SheetColumn) -> None:
        self._sheet, self._name = sheet, column.name
        self._template = _REFERENCE.sub(self._address, column.formula).replace(" ", "")
        self._pointers = _POINTER.findall(self._template)

    def of(self, row: dict[str, Any]) -> object:
        """A total of meters that are not listed has no rows to point to, and is written as its value."""
        value = row[self._name]
        if value is None or not self._template or any(row[name] is None for name in self._pointers):
            return value
        return Formula(f"={self._template.format_map(row)}", value)

    def _address(self, reference: re.Match[str]) -> str:
        other, name, rows = reference.groups()
        letter = xl_col_to_name([column.name for column in SHEETS[other or self._sheet].columns].index(name))
        cells = ":".join(f"{letter}{{{row}}}" for row in (rows or "sheet_row").split(":"))
        return cells if other in (None, self._sheet) else f"{other}!{cells}"
