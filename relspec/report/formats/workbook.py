"""Writes sheets of plain values as an XLSX workbook, with openpyxl.

Numbers, dates and truth values keep their types. A text is always stored as text, so that a spreadsheet never takes it
for a formula or an error code. The same sheets give the same bytes.
"""

from __future__ import annotations

import datetime
import io
import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from relspec.diagnostics import printable
from relspec.diagnostics.progress import report_progress

# Excel's limits: the rows of a sheet below its headings, and the UTF-16 code units of a cell.
MOST_ROWS = 1_048_575
_LONGEST_TEXT = 32_767
_CUT_MARK = "… (cut: too long for a cell)"
# A spreadsheet keeps 15 digits of a number, and its calendar is wrong before March 1900.
_LARGEST_INTEGER = 10**15
_EARLIEST_DATE = datetime.date(1900, 3, 1)
_FORMULA_STARTS = ("=", "+", "-", "@")
# In XLSX, `_x000D_` stands for the character of that code, unless its first underscore is escaped in the same way.
_CHARACTER_CODE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
# This is the earliest time that a ZIP file can record. It stands in for the time of writing.
_NO_TIME = datetime.datetime(1980, 1, 1)
# Column widths are in characters, and are chosen from the first rows.
_NARROWEST, _WIDEST, _ROWS_FOR_WIDTH = 12, 70, 200
_ROWS_BETWEEN_PROGRESS_REPORTS = 2000

Row = Mapping[str, Any]


class Sheet(NamedTuple):
    """A sheet has a name and some rows. Each row maps headings to values, and may leave any heading out."""

    name: str
    rows: Sequence[Row]
    # The first headings, in order. They are shown even if the sheet has no rows.
    headings: tuple[str, ...] = ()


def workbook_bytes(sheets: Iterable[Sheet]) -> bytes:
    """Return the content of an XLSX file. A sheet with too many rows continues in further sheets, as in "Records 2"."""
    workbook = Workbook(write_only=True)
    workbook.properties.creator = "relspec"
    workbook.properties.created = workbook.properties.modified = _NO_TIME
    written = io.BytesIO()
    try:
        for sheet in sheets:
            headings = _headings(sheet)
            for number, start in enumerate(range(0, len(sheet.rows) or 1, MOST_ROWS), 1):
                worksheet = workbook.create_sheet(sheet.name if number == 1 else f"{sheet.name} {number}")
                _fill(worksheet, headings, sheet.rows[start : start + MOST_ROWS])
    finally:
        # Saving also removes openpyxl's temporary files, so it is done even if `watch` has cancelled the work.
        # `Workbook.save` would record the present time.
        ExcelWriter(workbook, zipfile.ZipFile(written, "w")).save()
    return _compressed_without_times(written)


def _headings(sheet: Sheet) -> list[str]:
    """Return a sheet's first headings, and then every other heading under which some row has a value."""
    has_value = dict.fromkeys(sheet.headings, True)
    for row in sheet.rows:
        for heading, value in row.items():
            has_value[heading] = has_value.get(heading, False) or value not in (None, "")
    return [heading for heading, is_used in has_value.items() if is_used]


def _fill(worksheet: Any, headings: Sequence[str], rows: Sequence[Row]) -> None:
    """Write the headings and the rows. The headings stay in view, and have filters."""
    for number, heading in enumerate(headings, 1):
        texts = [value for row in rows[:_ROWS_FOR_WIDTH] if isinstance(value := row.get(heading), str)]
        width = max([_NARROWEST, len(heading) + 2, *map(len, texts)])
        worksheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST) + 2
    worksheet.freeze_panes = "A2"
    worksheet.auto_filter.ref = f"A1:{get_column_letter(len(headings))}{len(rows) + 1}"
    heading_cells = [_text_cell(worksheet, heading) for heading in headings]
    for cell in heading_cells:
        cell.font = Font(bold=True)
    worksheet.append(heading_cells)
    for index, row in enumerate(rows):
        if not index % _ROWS_BETWEEN_PROGRESS_REPORTS:
            report_progress("Writing the workbook", index / len(rows))
        worksheet.append([_cell(worksheet, row.get(heading)) for heading in headings])


def _cell(worksheet: Any, value: Any) -> Any:
    """Return what openpyxl must be given for a value. One that a spreadsheet would alter is stored as text."""
    if value is None or value == "":
        return None
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, int) and abs(value) < _LARGEST_INTEGER:
        return value
    if isinstance(value, datetime.date) and value >= _EARLIEST_DATE:
        return value
    return _text_cell(worksheet, str(value))


def _text_cell(worksheet: Any, text: str) -> Any:
    """Return a cell that contains a text without control characters, cut to the length that a cell allows."""
    text = _CHARACTER_CODE.sub("_x005F_", printable(text))
    code_units = text.encode("utf-16-le")
    if len(code_units) > 2 * _LONGEST_TEXT:
        text = code_units[: 2 * (_LONGEST_TEXT - len(_CUT_MARK))].decode("utf-16-le", "ignore") + _CUT_MARK
    cell = WriteOnlyCell(worksheet, text)
    cell.data_type = "s"
    if text.lstrip().startswith(_FORMULA_STARTS):
        # This keeps it a text even after the reader has edited the cell.
        cell.quotePrefix = True
    return cell


def _compressed_without_times(archive: io.BytesIO) -> bytes:
    """Return a compressed copy of a ZIP file, in which every member has the same fixed time."""
    copied = io.BytesIO()
    with zipfile.ZipFile(archive) as source, zipfile.ZipFile(copied, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name, _NO_TIME.timetuple()[:6]), source.read(name), zipfile.ZIP_DEFLATED)
    return copied.getvalue()
