"""Workbooks in Excel's old and binary formats (.xls, .xlsb) and OpenDocument's (.ods), read by calamine."""

import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from pipelines.base.errors import InputError
from pipelines.readers.files.sheet import CellFacts, Row, RowSheet
from pipelines.readers.files.source import RawFile
from pipelines.readers.files.workbook import DAMAGE, cell_text, check_archive


def _rows(values: list[list[Any]], facts: CellFacts) -> Iterator[Row]:
    for line, row in enumerate(values, start=1):
        yield line, [cell_text(value, facts.typed_numbers) for value in row]


def load_sheets(source: RawFile) -> list[RowSheet]:
    with source.open() as stream:
        try:
            if zipfile.is_zipfile(stream):
                check_archive(source, stream)
            stream.seek(0)
            with CalamineWorkbook.from_filelike(stream) as workbook:
                return [
                    RowSheet(
                        partial(
                            _rows, workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                        ),
                        sheet.name,
                        is_hidden=sheet.visible != SheetVisibleEnum.Visible,
                    )
                    for sheet in workbook.sheets_metadata
                    if sheet.typ == SheetTypeEnum.WorkSheet
                ]
        except PasswordError:
            raise InputError(f"{source.name}: the workbook has a password; save it without one") from None
        except (CalamineError, *DAMAGE) as error:
            raise InputError(
                f"{source.name}: the workbook is cut off, damaged or has a password ({error})"
            ) from error
        except BaseException as error:
            # Calamine panics on some damaged files, and Rust's panic is not an Exception.
            if type(error).__name__ != "PanicException":
                raise
            raise InputError(f"{source.name}: the workbook is cut off or damaged") from None
