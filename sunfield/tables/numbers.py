"""Read numbers with a decimal point or comma, digit grouping and markers for missing values."""

import math
import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from sunfield.tables.cells import map_distinct, reject

_MISSING = re.compile(
    r"[-\u2013\u2014.?/*]*"  # nothing, or only dashes and the like
    r"|#?n[/.]?a\.?"  # NA, n/a, n.a., #N/A
    r"|#[a-z/0]+[!?]"  # a spreadsheet's error, such as #DIV/0!
    r"|-?nan|null|none|missing|m",
    re.IGNORECASE,
)
#: A number such as "1,234", whose mark may group thousands or begin the decimals.
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}((?P=mark)\d{3})*")
#: In any other number, the last mark begins the decimals.
_WITH_DECIMALS = re.compile(r"[+-]?[\d.,' ]*(?P<mark>[.,])\d+(e[+-]?\d+)?")
#: This makes a minus sign or dash, a curly apostrophe and a capital E plain, and drops a degree sign.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019E", "--'e", "°")

#: Loggers mark a missing reading by this value or a lower one, or by one of the high markers.
_LOW_MARKER = -99
_HIGH_MARKERS = (6999, 7999, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    return re.compile(
        rf"[+-]?(?=[{decimal}]?\d)"  # a sign, and at least one digit to come
        rf"(\d*|[1-9]\d{{0,2}}([{thousands}' ]\d{{3}})+)"  # the whole part, plain or in groups of three
        rf"([{decimal}]\d*)?"
        r"(e[+-]?\d+)?"
    )


_NUMBER_BY_DECIMAL_MARK = {
    ".": _number_pattern(decimal=".", thousands=","),
    ",": _number_pattern(decimal=",", thousands="."),
}


def find_decimal(columns: Iterable[pd.Series], separator: str, if_in_doubt: str | None = None) -> str:
    """Return the decimal mark, from the first number that can only be read one way.

    If there is no such number, the mark is `if_in_doubt`. Without that it is a point, but a number such as "1,234"
    is then an error.
    """
    first_doubtful = None
    for cells in columns:
        for line, cell in cells.drop_duplicates().items():
            plain = _plain(cell)
            grouped = _MAYBE_GROUPED.fullmatch(plain)
            if grouped:
                # Between commas, "1.234" has decimals unless another number shows otherwise.
                is_point_between_commas = grouped["mark"] == "." and separator == ","
                if first_doubtful is None and not is_point_between_commas:
                    first_doubtful = cells.loc[[line]]
                continue

            with_decimals = _WITH_DECIMALS.fullmatch(plain)
            if with_decimals:
                return with_decimals["mark"]

    if if_in_doubt:
        return if_in_doubt
    if first_doubtful is not None:
        reject(first_doubtful, first_doubtful.notna(), 'may have decimals or thousands. Set decimal = "." or ",".')
    return "."


def parse_numbers(cells: pd.Series, decimal: str) -> pd.Series:
    """Return the cells as floats, with NaN for empty cells and words such as "n/a". Any other text is an error."""
    numbers = map_distinct(cells, lambda cell: _parse_number(cell, decimal), float)
    problem = f'is not a number with the decimal mark "{decimal}". Correct or empty the cell, or set `decimal`.'
    reject(cells, numbers.abs() == math.inf, problem)
    return numbers


def parse_reading(cells: pd.Series, decimal: str) -> pd.Series:
    """Return a sensor's cells as floats, with NaN also for markers such as -999.

    Small negative values are real: sensors cool at night.
    """
    numbers = parse_numbers(cells, decimal)
    is_marker = (numbers <= _LOW_MARKER) | numbers.isin(_HIGH_MARKERS)
    return numbers.mask(is_marker)


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)


def _parse_number(cell: str, decimal: str) -> float:
    """Return NaN if the cell is marked as missing, and infinity if it is unreadable."""
    if _MISSING.fullmatch(cell):
        return math.nan

    plain = _plain(cell)
    if not _NUMBER_BY_DECIMAL_MARK[decimal].fullmatch(plain):
        return math.inf

    ungrouped = re.sub(rf"[^\de+{decimal}-]", "", plain)
    return float(ungrouped.replace(",", "."))
