"""Find a table's header among its first lines, with the rows of names and units that belong to it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sunfield.errors import SunfieldError
from sunfield.tables.kinds import BRACKETS, DATE_FORMAT, TIME, Kind
from sunfield.tables.matching import Candidate, Candidates, ColumnMatcher, settle_positions
from sunfield.tables.units import looks_like_a_unit

#: Rows of cells, by the number of their last line.
RowsByLine = Mapping[int, list[str]]

#: A cell of data has digits and no letters, or else four digits in a row, as a year has.
_DATA_CELL = re.compile(r"\W*\d[\d\W]*$|.*\d{4}")
_START_OF_A_DATE = re.compile(r"\d{4}[-/.]\d\d?\b|\d\d?[-/. ]\w+[-/. ]\d{2}")
_QUOTED_CHARACTERS = 200


class NoHeaderError(SunfieldError):
    """The text holds no table of the kind."""


@dataclass(frozen=True)
class Header:
    """A table's row of names, together with any subheaders: the rows between it and the data, such as one of units.

    Attributes
    ----------
    line
        The number of the line with the names, counted from 1.
    last_line
        The number of the last subheader's line, or else `line`. The data begin after it.
    separator
        The character between cells.
    labels
        For each position, its name and then its cells in any rows of units.
    positions
        The position of each column that was recognised, by the column's key.
    width
        The number of cells in the widest row, from the header to the end of the lines that were searched.
    """

    line: int
    last_line: int
    separator: str
    labels: list[list[str]]
    positions: dict[str, int]
    width: int

    def label(self, position: int) -> str:
        """Return a column's name and unit as one text, for messages."""
        return " ".join(text for text in self.labels[position] if text)


class _HeaderScore(NamedTuple):
    """How poor a header a row would make. Scores compare field by field, and the lowest is the best."""

    columns_lacking: int
    #: A title may mention "time" and "GHI" too, so spaces separate only where nothing else does.
    is_split_at_spaces: bool
    minus_columns_found: int
    minus_cells: int


def find_header(head: Mapping[str, RowsByLine], kind: Kind, chosen: Mapping[str, str], insisted: bool) -> Header:
    """Find the separator and the row that give the most of a kind's columns.

    Parameters
    ----------
    head
        For each possible separator, the text's first rows as it would split them.
    kind
        The columns to look for.
    chosen
        The headers that the user named, by the column's key.
    insisted
        Whether the table must have every chosen header.

    Raises
    ------
    NoHeaderError
        If even the best row lacks a column that is required or insisted on.
    """
    matcher = ColumnMatcher(kind, chosen)
    separator, line = _best_row(head, matcher, insisted)
    names = head[separator][line]
    rows_below = {number: row for number, row in head[separator].items() if number > line}

    found = matcher.candidates_in(names)
    subheaders_by_line = _rows_before_data(rows_below, _positions_with_digits(found, kind))
    subheaders = list(subheaders_by_line.values())
    last_line = max(subheaders_by_line, default=line)
    for row in subheaders:
        found |= _further_columns(row, found, matcher)

    if found and "the time" in kind.missing(found):
        data_rows = [row for number, row in rows_below.items() if number > last_line]
        time_position = _unnamed_time_position([names, *subheaders], data_rows)
        if time_position is not None:
            found["time"] = [Candidate(rank=0, position=time_position)]

    missing = kind.missing(found)
    if insisted:
        missing = _absent_choices(chosen, found) + missing
    if missing:
        closest = ""
        if found:
            closest = f' Line {line} comes closest: "{separator.join(names)[:_QUOTED_CHARACTERS]}".'
        raise NoHeaderError(f"no header has a column for {' and for '.join(missing)}.{closest} {_remedy(kind)}")

    labels = _labels(names, subheaders, matcher)
    return Header(
        line=line,
        last_line=last_line,
        separator=separator,
        labels=labels,
        positions=settle_positions(found, labels, kind, line),
        width=max(len(row) for row in (names, *rows_below.values())),
    )


def _best_row(head: Mapping[str, RowsByLine], matcher: ColumnMatcher, insisted: bool) -> tuple[str, int]:
    """Return the separator and the line of the likeliest header. Among equals, the first wins."""
    scores = {}
    for separator, rows in head.items():
        for line, cells in rows.items():
            found = matcher.candidates_in(cells)
            columns_lacking = len(matcher.kind.missing(found))
            if insisted:
                columns_lacking += len(matcher.chosen.keys() - found.keys())
            scores[separator, line] = _HeaderScore(
                columns_lacking=columns_lacking,
                is_split_at_spaces=separator == " ",
                minus_columns_found=-len(found),
                minus_cells=-len(cells),
            )
    return min(scores, key=lambda row: scores[row])


def _positions_with_digits(found: Candidates, kind: Kind) -> list[int]:
    """Return the positions that should hold numbers or times, as opposed to names."""
    positions: list[int] = []
    for key, candidates in found.items():
        if key in TIME or kind.columns[key].quantity is not None:
            positions.extend(candidate.position for candidate in candidates)
    return positions


def _rows_before_data(rows: RowsByLine, positions_with_digits: Sequence[int]) -> dict[int, list[str]]:
    before = {}
    for line, row in rows.items():
        if _is_data(row, positions_with_digits):
            break
        before[line] = row
    return before


def _is_data(row: Sequence[str], positions_with_digits: Sequence[int]) -> bool:
    if row and _START_OF_A_DATE.match(row[0]):
        return True
    return any(_DATA_CELL.match(row[position]) for position in positions_with_digits if position < len(row))


def _further_columns(subheader: Sequence[str], found: Candidates, matcher: ColumnMatcher) -> Candidates:
    """Return the columns that are not `found` yet, and that a subheader names at a position that is still free."""
    taken: set[int] = set()
    for candidates in found.values():
        taken.update(candidate.position for candidate in candidates)

    further = {}
    for key, candidates in matcher.candidates_in(subheader).items():
        position = candidates[0].position
        if key not in found and position not in taken and not looks_like_a_unit(subheader[position]):
            further[key] = candidates
    return further


def _unnamed_time_position(header_rows: Sequence[list[str]], data_rows: Sequence[list[str]]) -> int | None:
    """Return the position that is headed by a date's format, or else the first if it holds dates."""
    for row in header_rows:
        for position, cell in enumerate(row):
            if _is_date_format(cell):
                return position

    first_filled_row = next((row for row in data_rows if any(row)), None)
    if first_filled_row and _START_OF_A_DATE.match(first_filled_row[0]):
        return 0
    return None


def _absent_choices(chosen: Mapping[str, str], found: Candidates) -> list[str]:
    """Return, in quotes, the headers that the user named and the table lacks."""
    absent = []
    for key, header in chosen.items():
        if key not in found or not found[key][0].is_chosen:
            absent.append(f'"{header}"')
    return absent


def _remedy(kind: Kind) -> str:
    example = ", ".join(f'{group[0]} = "Its header"' for group in kind.required[-2:])
    return f"Name the headers with `columns`, as in columns = {{ {example} }}."


def _labels(names: list[str], subheaders: Sequence[list[str]], matcher: ColumnMatcher) -> list[list[str]]:
    """Return, for each position, its name and then what the subheaders say of its unit or format.

    A known name in a subheader replaces an unknown one above it. Of several subheaders, one without any unit gives
    only names and dates' formats: its other cells are such as "Avg" or "Analog".
    """
    width = _filled_width(names)
    if subheaders:
        width = max(width, _filled_width(subheaders[0]), _filled_width(subheaders[-1]))
    padded_names = names + [""] * width
    labels = [[name] for name in padded_names[:width]]

    for row in subheaders:
        is_row_of_units = len(subheaders) == 1 or _has_a_unit(row)
        for label, cell in zip(labels, row, strict=False):
            name = label[0]
            is_known_name = bool(matcher.matches(cell)) and not looks_like_a_unit(cell)
            if is_known_name and not matcher.matches(name):
                label[0] = cell
            elif cell and cell != name and (is_row_of_units or _is_date_format(cell)):
                label.append(cell)
    return labels


def _filled_width(row: Sequence[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    return max((position + 1 for position, cell in enumerate(row) if cell), default=0)


def _has_a_unit(row: Sequence[str]) -> bool:
    return any(looks_like_a_unit(cell) or BRACKETS.fullmatch(cell) for cell in row)


def _is_date_format(cell: str) -> bool:
    return bool(DATE_FORMAT.search(cell.lower()))
