"""Read Excel and OpenDocument workbooks as CSV text."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from pathlib import Path

from sunfield.errors import SunfieldError

_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_OPEN_DOCUMENT_CONTENT = "content.xml"

#: A sheet is held as a rectangle. It may have so many cells, and more for each that is filled.
_SPARE_CELLS = 2_000_000
_CELLS_PER_FILLED_CELL = 20
#: The filled cells of an old Excel file are not counted, but estimated from its size.
_OLD_EXCEL_BYTES_PER_CELL = 10

#: The tag that opens a cell with content. The groups are the letters of its column and the digits of its row.
_EXCEL_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
#: What moves the position in an OpenDocument sheet: a repetition, a new row, or a cell with a value.
_OPEN_DOCUMENT_STEP = re.compile(
    rb'number-(?P<repeated>rows|columns)-repeated="(?P<count>\d+)"|(?P<new_row><table:table-row\b)|office:value-type'
)


def is_old_excel(content: bytes) -> bool:
    """Tell whether a file is an .xls workbook, the one kind that is no zip archive."""
    return content.startswith(_OLD_EXCEL_SIGNATURE)


def is_zipped_workbook(archive: zipfile.ZipFile) -> bool:
    """Tell whether a zip archive is an Excel or OpenDocument workbook."""
    return any(name.startswith("xl/") or name == _OPEN_DOCUMENT_CONTENT for name in archive.namelist())


def check_extent(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook with a stray cell far from the rest, before its sheet is laid out in memory."""
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            _check_excel_sheet(path, archive.read(name))
        elif name == _OPEN_DOCUMENT_CONTENT:
            for sheet in archive.read(name).split(b"<table:table ")[1:]:
                _check_open_document_sheet(path, sheet)


def _check_excel_sheet(path: Path, xml: bytes) -> None:
    filled = 0
    last_column = widest_column = b"A"
    last_row = widest_row = b"1"
    for cell in _EXCEL_CELL.finditer(xml):
        filled += 1
        last_column, last_row = cell.groups()
        # Column AA comes after Z, so the number of letters counts first.
        if (len(last_column), last_column) > (len(widest_column), widest_column):
            widest_column = last_column
            widest_row = last_row

    widest_cell = (widest_column + widest_row).decode()
    last_cell = (last_column + last_row).decode()
    furthest = widest_cell
    if last_cell != widest_cell:
        furthest = f"{widest_cell} and {last_cell}"

    extent = int(last_row) * _column_number(widest_column)
    _check_cells(path, extent=extent, filled=filled, furthest=furthest)


def _column_number(letters: bytes) -> int:
    """Return 1 for column A, 26 for Z and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + (letter - ord("A") + 1)
    return number


def _check_open_document_sheet(path: Path, xml: bytes) -> None:
    """Estimate the extent by walking through the sheet, whose cells do not state their positions."""
    row = 0
    column = 0
    last_filled_row = 0
    last_filled_column = 0
    filled = 0
    for step in _OPEN_DOCUMENT_STEP.finditer(xml):
        repeated = step["repeated"]
        if repeated == b"rows":
            row += int(step["count"])
        elif repeated == b"columns":
            column += int(step["count"])
        elif step["new_row"]:
            row += 1
            column = 0
        else:
            column += 1
            filled += 1
            last_filled_row = row
            last_filled_column = max(last_filled_column, column)

    furthest = f"about row {last_filled_row} and column {last_filled_column}"
    _check_cells(path, extent=last_filled_row * last_filled_column, filled=filled, furthest=furthest)


def _check_cells(path: Path, extent: int, filled: int, furthest: str) -> None:
    """Raise if a sheet's rectangle, of `extent` cells, is out of proportion to the cells that are `filled`."""
    if extent > _SPARE_CELLS + _CELLS_PER_FILLED_CELL * filled:
        raise SunfieldError(f"{path} has a stray cell far from its table: it reaches to {furthest}. Delete that cell.")


def sheets_as_text(path: Path, content: bytes) -> dict[str, str]:
    """Return the sheets that are not empty as CSV, by name. A line's number is that of the sheet's row."""
    from python_calamine import CalamineError, CalamineWorkbook

    texts: dict[str, str] = {}
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            if is_old_excel(content) and sheet.end:
                last_row, last_column = sheet.end
                filled = len(content) // _OLD_EXCEL_BYTES_PER_CELL
                _check_cells(path, extent=last_row * last_column, filled=filled, furthest=f"row {last_row + 1}")

            rows = sheet.to_python(skip_empty_area=False)
            if rows:
                texts[name] = _rows_as_csv(rows)
    except CalamineError as error:
        raise SunfieldError(f"{path} is a damaged or locked workbook ({error}). Save it again.") from None

    if not texts:
        raise SunfieldError(f"{path} is empty. Check that it was saved completely.")
    return texts


def _rows_as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([_cell_as_text(cell) for cell in row])
    return text.getvalue()


def _cell_as_text(cell: object) -> str:
    """Return a cell on one line. Times are rounded to the second, as a spreadsheet holds them as fractions of a day."""
    if isinstance(cell, datetime):
        rounded = cell + timedelta(seconds=0.5)  # the format then cuts the fraction off
        return f"{rounded:%Y-%m-%d %H:%M:%S}"
    if isinstance(cell, time):
        since_midnight = datetime.combine(datetime.min, cell) - datetime.min
        return _duration_as_text(since_midnight)
    if isinstance(cell, timedelta):
        return _duration_as_text(cell)
    if isinstance(cell, float):
        return f"{cell:.12g}"
    return " ".join(str(cell).splitlines())


def _duration_as_text(duration: timedelta) -> str:
    whole_minutes, seconds = divmod(round(duration.total_seconds()), 60)
    hours, minutes = divmod(whole_minutes, 60)
    return f"{hours:02}:{minutes:02}:{seconds:02}"
