"""Find the table in a delimited text: its separator, header, unit rows and data rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.tables.cells import map_distinct
from sunfield.tables.header import Header, RowsByLine, find_header
from sunfield.tables.kinds import Kind
from sunfield.tables.labels import Preamble

#: Of the separators that fit equally well, the first is taken.
_SEPARATORS = ",;\t| "
#: The header is looked for in so many lines and characters. The csv module refuses longer cells.
_HEAD_LINES = 400
_HEAD_CHARACTERS = 130_000
#: Rows are parsed so many at a time, so that unused columns are never all in memory.
_BLOCK_ROWS = 100_000

#: A comment has a space after its "#", which a cell such as "#N/A" has not.
_COMMENT_LINE = re.compile(r"\n#+(?: .*)?$", re.MULTILINE)
_SUMMARY_WORD = re.compile(r"(grand |sub)?(totals?|sum|mean|average|summe|gesamt)\W*", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d(e[+-]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class TableLayout:
    """A text divided into its header, the lines above that, and its data.

    `rows` holds trimmed text cells, indexed by line number. Its columns are the header's recognised positions.
    """

    header: Header
    preamble: Preamble
    rows: pd.DataFrame


def read_layout(text: str, kind: Kind, chosen: Mapping[str, str], insisted: bool) -> TableLayout:
    """Find the table of a kind in a text.

    `chosen` has the headers that the user named, by the column's key. Unless they are `insisted` on, those that the
    table lacks are passed over. Raises `NoHeaderError` if the text holds no such table.
    """
    head_lines = text[:_HEAD_CHARACTERS].split("\n")[:_HEAD_LINES]
    head = {separator: _split_into_rows(head_lines, separator) for separator in _SEPARATORS}
    header = find_header(head, kind, chosen, insisted)

    # A required column may have lost its position to another that the same header fits.
    for group in kind.required:
        if header.positions.keys().isdisjoint(group):
            raise SunfieldError(f"line {header.line} has no {group[0]} column of its own. Check the header.")

    rows = _read_rows(text, header, kind)
    if rows.empty:
        raise SunfieldError(f"no data follow the header on line {header.line}. Check that the file is complete.")

    preamble = Preamble(lines=head_lines[: header.line - 1], separator=header.separator)
    return TableLayout(header=header, preamble=preamble, rows=rows)


def _split_into_rows(lines: list[str], separator: str) -> RowsByLine:
    """Return the rows by the number of their last line: a quoted cell may hold line breaks."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows = {}
    for row in reader:
        rows[reader.line_num] = [_trim(cell) for cell in row]
    return rows


def _trim(cell: str) -> str:
    """Return a cell without surrounding or zero-width spaces, and with its accents composed."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.replace("\u200b", ""))
    return cell.strip()


def _read_rows(text: str, header: Header, kind: Kind) -> pd.DataFrame:
    body = _text_after_line(text, header.last_line)
    has_quotes = '"' in body

    # An empty row of full width stands in for the header's last line, and sets the number of columns. The spare
    # column shows rows that overflow.
    column_count = header.width + 1
    empty_row = header.separator.join(['""'] * column_count)
    content = io.BytesIO((empty_row + body).encode())
    del body  # it may be hundreds of megabytes

    blocks = []
    next_line = header.last_line
    try:
        with pd.read_csv(
            content,
            sep=header.separator,
            names=range(column_count),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=_BLOCK_ROWS,
        ) as reader:
            for block in reader:
                line_counts = _lines_per_row(block, has_quotes)
                lines_before = line_counts.cumsum() - line_counts
                block.index = next_line + lines_before
                next_line += line_counts.sum()
                blocks.append(_data_rows(block, header, kind))
    except pd.errors.ParserError as error:
        overflow = re.search(r"in line (\d+), saw", str(error))
        if overflow:
            # For pandas, the empty row is line 1.
            raise _too_many_cells(header.last_line + int(overflow[1]) - 1) from None
        raise SunfieldError(f"a quotation mark after line {next_line} is never closed. Remove it.") from None
    return pd.concat(blocks)


def _text_after_line(text: str, line: int) -> str:
    """Return the rest of the text, from the break that ends that line. Comments become empty lines."""
    pieces = text.split("\n", line)
    if len(pieces) <= line:
        return "\n"
    return _COMMENT_LINE.sub("\n", "\n" + pieces[-1])


def _lines_per_row(block: pd.DataFrame, has_quotes: bool) -> np.ndarray:
    """Count the lines of the file that each row takes: a quoted cell may hold line breaks."""
    line_counts = np.ones(len(block), dtype=int)
    if has_quotes:
        for position in block:
            line_breaks = map_distinct(block[position], lambda cell: cell.count("\n"), int)
            line_counts += line_breaks.to_numpy()
    return line_counts


def _data_rows(block: pd.DataFrame, header: Header, kind: Kind) -> pd.DataFrame:
    """Keep the recognised columns, and drop empty rows, notes, totals and repeated headers."""
    trimmed = {position: map_distinct(block[position], _trim, object) for position in header.positions.values()}
    rows = pd.DataFrame(trimmed)
    rows = rows.drop(_lines_without_data(rows, block[0], header, kind))

    unlabelled_positions = block.columns[len(header.labels) :]
    for position in unlabelled_positions:
        overflows = map_distinct(block.loc[rows.index, position], _is_filled, bool)
        if overflows.any():
            raise _too_many_cells(overflows.idxmax())
    return rows


def _lines_without_data(rows: pd.DataFrame, first_cells: pd.Series, header: Header, kind: Kind) -> pd.Index:
    """Return the numbers of the lines that are empty, notes, totals or repeated headers.

    The anchor is the first required column, which is usually the time. A row whose anchor begins with a digit is
    data. So is any other row with a number or a time of day, unless it calls itself a total.
    """
    anchor = next(header.positions[key] for key in kind.required[0] if key in header.positions)
    suspects = rows[~map_distinct(rows[anchor], _begins_with_a_digit, bool)]

    has_number = pd.Series(False, index=suspects.index)
    for key, position in header.positions.items():
        if kind.columns[key].quantity:
            has_number |= map_distinct(suspects[position], _is_number, bool)
    has_time_of_day = suspects[anchor].str.contains(r"\d:\d\d")
    is_note = ~has_number & ~has_time_of_day

    begins_as_summary = first_cells.loc[suspects.index].str.strip().str.fullmatch(_SUMMARY_WORD)
    is_summary = begins_as_summary | suspects[anchor].str.fullmatch(_SUMMARY_WORD)
    return suspects.index[is_note | is_summary]


def _begins_with_a_digit(cell: str) -> bool:
    return cell.lstrip("+-.")[:1].isdigit()


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_filled(cell: str) -> bool:
    return bool(_trim(cell))


def _too_many_cells(line: int) -> SunfieldError:
    return SunfieldError(
        f"line {line} has more cells than the header. Give every column a header, and put quotes around "
        "values that contain the separator, such as numbers with a decimal comma."
    )
