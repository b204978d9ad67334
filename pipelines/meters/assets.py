"""Meters and reads."""

import pyarrow as pa

from pipelines.base.errors import InputError
from pipelines.engine.stage import Files, stage
from pipelines.engine.step import Step
from pipelines.meters.cleaning.meters import all_meters, one_row_per_meter
from pipelines.meters.cleaning.reads import BAD_ROW_CODES, clean_reads, dispute_warning, settle_periods
from pipelines.tables.declare import Column, Type
from pipelines.tables.inputs import METERS, READS

__all__ = ["STAGES"]


@stage({METERS: [Files("meters"), Files("reads")], READS: [Files("reads"), METERS]}, group="meters")
def load_reads(step: Step) -> None:
    """Read the meter and read files, and settle what each meter used and when."""
    settings = step.settings
    meter_files, read_files = step.find("meters"), step.find("reads")
    if step.is_current(meter_files, read_files, settings.reads, settings.fit.level_drivers):
        return

    listed = one_row_per_meter(step.read(meter_files), step.issues)
    rows = step.read(read_files, check_bad_share=False)
    if not len(rows):
        step.require_few_bad_rows(read_files, rows)
        _require_transformers(step, listed)
    settled = settle_periods(rows, listed, settings.inputs, step.issues)
    del rows
    step.file_notes = settled.notes
    step.require_few_bad_rows(read_files, settled.periods.to_arrow(), BAD_ROW_CODES)
    cleaned = clean_reads(settled, settings.reads.max_estimated_days, settings.fit.level_drivers, step.issues)
    del settled
    if warning := dispute_warning(step.issues.table()):
        step.warn(warning)
    meters = all_meters(listed, cleaned, step.issues.table()["meter_id"], step.issues)
    drivers = [Column(name, Type.NUMBER, "A driver, as read.", nullable=True) for name in settings.drivers]
    step.replace(meters.table, meters.rows)
    step.replace(READS.with_columns(drivers), cleaned.periods.to_arrow())


def _require_transformers(step: Step, listed: pa.Table) -> None:
    """Only a workspace of transformers may have no reads. Otherwise a lost folder would empty the results."""
    loads = step.find("transformer_loads")
    if len(listed) or not any(loads.read(file).n_rows for file in loads.files):
        raise InputError(
            f"{step.run.workspace.folder} has no reads; put them in reads.csv, or in a folder named reads "
            "(`prism init` writes templates of the input files)"
        )


STAGES = (load_reads,)
