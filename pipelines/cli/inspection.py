"""What `prism inspect` shows: one file, read with its workspace's settings as a run would read it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.base.errors import PrismError, UsageError
from pipelines.base.toml_file import checked, read_toml
from pipelines.engine.issues import Issues
from pipelines.meters.cleaning.reads import settle_periods
from pipelines.meters.totals import meter_totals, totals_of_choices
from pipelines.readers.cells.units import KILOWATTS
from pipelines.readers.files import find_files, stem
from pipelines.readers.files.namesakes import own_ids
from pipelines.readers.options import ReadOptions
from pipelines.readers.read import detect_kind, read_file
from pipelines.readers.schemas import KINDS, SCHEMAS

ISSUES_SHOWN_PER_CODE = 10
METERS_SHOWN = 200

_READ_COLUMNS = ["line", "meter_id", "start_date", "end_date", "days", "usage", "unit", "estimated", "cost"]


@dataclass(frozen=True)
class Inspection:
    """A file's tidy rows, and how they came about. The counts are of the file's own rows."""

    name: str
    kind: str
    rows: pa.Table
    issues: pa.Table
    notes: list[str]
    n_rows: int
    n_unreadable: int = 0

    @property
    def n_set_aside(self) -> int:
        return self.issues.filter(pc.field("action") == "set_aside").num_rows or 0

    def account(self) -> Iterator[str]:
        """The lines that tell the user what was inferred and what was wrong."""
        yield f"{self.name}: read as {self.kind}"
        yield from (f"  {note}" for note in self.notes)
        counts: Counter[str] = Counter()
        for issue in self.issues.sort_by("line").to_pylist():
            counts[issue["code"]] += 1
            if counts[issue["code"]] <= ISSUES_SHOWN_PER_CODE:
                yield f"{self.name} line {issue['line']}: {issue['message']}"
        for code, count in counts.items():
            if count > ISSUES_SHOWN_PER_CODE:
                yield f"{self.name}: and {count - ISSUES_SHOWN_PER_CODE:,} more with the code {code}"
        yield f"{self.n_rows:,} rows in the file, {self.n_set_aside:,} set aside, {len(self.rows):,} shown"

    def totals(self) -> list[str]:
        """For reads, each meter's first and last day and its use, to check against a bill."""
        if self.kind != "reads" or not len(self.rows):
            return []
        return [
            "Totals, from first day to last:",
            *(f"  {line}" for line in meter_totals(self.rows, METERS_SHOWN)),
        ]


def inspect_file(path: Path, kind: str | None, overrides: Mapping[str, Any]) -> Inspection:
    """Read a file as `kind`, or as what it seems to be. `overrides` are laid over the `[inputs]` settings."""
    path = path.absolute()
    workspace, placed_as = _workspace_of(path)
    name = path.relative_to(workspace).as_posix().encode(errors="backslashreplace").decode()
    settings = read_toml(workspace / "prism.toml")
    saved = checked(ReadOptions, settings.get("inputs", {}), "prism.toml", "inputs")
    kind = kind or placed_as or detect_kind(path, _overridden(saved.for_file(name), overrides), name=name)
    beside = find_files(workspace, placed_as) if placed_as else []
    ids = own_ids({other.relative_to(workspace).as_posix(): other for other in beside})
    options = _overridden(saved.for_input(kind, ids).for_file(name), overrides)
    with totals_of_choices():
        reading = read_file(
            path, kind, options, name=name, drivers=_drivers(settings, "drivers") if kind == "reads" else ()
        )
    notes = list(reading.notes)
    if saved != ReadOptions():
        notes.insert(0, f"Settings are from {workspace / 'prism.toml'}.")
    issues = Issues()
    issues.extend(reading.issues, file=name)
    rows = reading.rows
    filed = rows.append_column("file", pa.repeat(name, len(rows)))
    if kind == "reads":
        meters = _meters(workspace, saved) if placed_as else SCHEMAS["meters"].empty_table()
        settled = settle_periods(filed, meters, options, issues, _drivers(settings, "level_drivers"))
        notes.extend(f"In the file, {note}." for note in settled.notes.values())
        notes.append(
            "As shown, end_date is the day after a period's last. A run also merges estimated reads."
        )
        rows = settled.periods.to_arrow().select(_READ_COLUMNS)
    elif kind == "weather":
        from pipelines.weather.observations import days_of_file

        rows = days_of_file(filed, options, issues, notes)
    elif kind == "transformer_loads":
        rows = _loads(rows)
    return Inspection(
        name,
        kind,
        rows,
        issues.table(),
        notes,
        reading.n_rows,
        reading.issues["action"].to_pylist().count("set_aside"),
    )


def _loads(rows: pa.Table) -> pa.Table:
    """Power is shown in kW. Energy is shown as it is, until a run has told the length of its intervals."""
    shown = rows.select(["line", "meter_id", "timestamp", "utc_offset_minutes", "usage", "unit"])
    shown = shown.rename_columns({"meter_id": "transformer_id"})
    to_kw = pa.array(KILOWATTS.values()).take(pc.index_in(rows["unit"], pa.array(KILOWATTS.keys())))
    if to_kw.null_count:
        return shown
    return shown.drop_columns(["usage", "unit"]).append_column("load_kw", pc.multiply(rows["usage"], to_kw))


def _workspace_of(path: Path) -> tuple[Path, str | None]:
    """The workspace in which a run would find the file, and as which input; else the file's own folder."""
    for folder in path.parents:
        if folder.name.lower() in KINDS:
            beside = {stem(other.name).lower() for other in folder.parent.glob("*") if other != folder}
            if folder == path.parent or beside & {"prism.toml", *KINDS}:
                return folder.parent, folder.name.lower()
    label = stem(path.name).lower()
    return path.parent, label if label in KINDS else None


def _drivers(settings: Mapping[str, Any], key: str) -> list[str]:
    """The drivers listed under `key`. Checking these sections in full would load the models."""
    evaluations = settings.get("evaluations")
    sections = [settings.get("fit"), *(evaluations.values() if isinstance(evaluations, dict) else ())]
    listed = [section.get(key) for section in sections if isinstance(section, dict)]
    return [str(name) for names in listed if isinstance(names, list) for name in names]


def _overridden(options: ReadOptions, overrides: Mapping[str, Any]) -> ReadOptions:
    try:
        given = checked(ReadOptions, overrides, "--set")
    except PrismError as error:
        raise UsageError(str(error)) from None
    return options.overridden(given.stated() | {"files": given.files})


def _meters(workspace: Path, options: ReadOptions) -> pa.Table:
    """The workspace's meters, which give their reads a unit and a time zone."""
    schema = SCHEMAS["meters"]
    tables = [
        read_file(path, "meters", options, name=path.relative_to(workspace).as_posix()).rows
        for path in find_files(workspace, "meters")
    ]
    return pa.concat_tables([schema.empty_table(), *(table.select(schema.names) for table in tables)])
