"""Write tables as CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

#: The place before a formula's first sign. Spreadsheets in many locales also start a new cell at a semicolon or tab.
_FORMULA_START = re.compile(r"(^|[;\t\n])(?=[\s\"]*[=+\-@])")
_ROWS_PER_PIECE = 200_000


def to_csv(table: pd.DataFrame) -> str:
    """Return `table` without its index. Text that would be run as a formula gets a leading apostrophe."""
    return "".join(csv_pieces(table))


def write_csv(table: pd.DataFrame, path: Path, decimals: int = 8) -> None:
    """Write `table` to a file in UTF-8, as `csv_pieces` gives it."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(csv_pieces(table, decimals))


def csv_pieces(table: pd.DataFrame, decimals: int = 8) -> Iterator[str]:
    """Yield the text of `to_csv` a few megabytes at a time. Times with a zone are written in ISO form, in UTC."""
    text_columns = table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]).columns
    zoned_columns = table.select_dtypes("datetimetz").columns
    float_columns = table.select_dtypes("float").columns

    # An empty table still gives one piece, with the header.
    for first_row in range(0, max(len(table), 1), _ROWS_PER_PIECE):
        piece = table.iloc[first_row : first_row + _ROWS_PER_PIECE].copy()
        for name in text_columns:
            piece[name] = piece[name].map(_escape_formulas)
        for name in zoned_columns:
            piece[name] = _iso_utc(piece[name])
        for name in float_columns:
            # Unrounded, a value whose unit was converted would show its rounding error.
            piece[name] = piece[name].round(decimals)

        piece = piece.rename(columns=_escape_formulas)
        yield piece.to_csv(index=False, header=first_row == 0, lineterminator="\n")


def _iso_utc(times: pd.Series) -> np.ndarray:
    utc = times.dt.tz_convert(None)
    texts = np.datetime_as_string(utc.to_numpy(), unit="s", timezone="UTC")
    return np.where(utc.isna(), "", texts)


def _escape_formulas(value: object) -> object:
    if not isinstance(value, str):
        return value
    return _FORMULA_START.sub(r"\1'", value.replace("\r", "\n"))
