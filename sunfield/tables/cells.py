"""Work on columns of text cells, which are named after their header and indexed by line number."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from sunfield.errors import SunfieldError

_QUOTED_CHARACTERS = 60


def map_distinct(cells: pd.Series, convert: Callable[[str], Any], dtype: Any) -> pd.Series:
    """Convert each distinct cell once: a long record repeats few dates, clock times and readings."""
    codes, distinct = pd.factorize(cells)
    converted = pd.Series([convert(cell) for cell in distinct.tolist()], dtype=dtype)
    return converted.take(codes).set_axis(cells.index).rename(cells.name)


def reject(cells: pd.Series, bad: pd.Series, problem: str) -> None:
    """Raise for the first cell that is `bad`, if any. `problem` continues a sentence about that cell."""
    if not bad.any():
        return
    line = bad.idxmax()
    quoted = str(cells[line])[:_QUOTED_CHARACTERS]
    raise SunfieldError(f'line {line}: "{quoted}" in column "{cells.name}" {problem}')
