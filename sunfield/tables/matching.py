"""Tell which cells of a row are the headers of a kind's columns."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sunfield.errors import SunfieldError
from sunfield.tables.kinds import BRACKETS, Kind
from sunfield.tables.units import IRRADIANCE, fold

#: A header that the user chose ranks before all of a column's own names, whose ranks count up from 0.
_CHOSEN_RANK = -1


class Candidate(NamedTuple):
    """A cell that may be a column's header. The lower its `rank`, the likelier that is."""

    rank: int
    position: int

    @property
    def is_chosen(self) -> bool:
        return self.rank == _CHOSEN_RANK


#: For the key of each column that a row may have: its candidates, the likeliest first.
Candidates = dict[str, list[Candidate]]


class ColumnMatcher:
    """A search for the columns of one kind, in any number of rows.

    `chosen` has the headers that the user named, by the column's key.
    """

    def __init__(self, kind: Kind, chosen: Mapping[str, str]) -> None:
        self.kind = kind
        self.chosen = chosen
        # Each separator splits the same lines, so the same cells come up many times.
        self.matches = functools.cache(kind.matches)
        # These are "ghi", "dni" and "dhi", which are distinct enough to be recognised among other words.
        self._irradiance_keys = [
            key for key, column in kind.columns.items() if column.quantity is IRRADIANCE and len(key) == 3
        ]

    def candidates_in(self, cells: Sequence[str]) -> Candidates:
        """Return the cells that may be each column's header, if the row is a header."""
        found: Candidates = {}
        for position, cell in enumerate(cells):
            for key, rank in self._ranks_of(cell).items():
                found.setdefault(key, []).append(Candidate(rank=rank, position=position))

        if not self._has_irradiance_by_name(found):
            for position, cell in enumerate(cells):
                mentioned_key = self._irradiance_mentioned_in(cell)
                if mentioned_key:
                    found.setdefault(mentioned_key, []).append(Candidate(rank=0, position=position))

        # Beside a time, a start and an end are those of a whole campaign.
        has_time = "time" in found or "hour" in found
        if has_time and "start" not in self.chosen and "end" not in self.chosen:
            found.pop("start", None)
            found.pop("end", None)

        return {key: sorted(candidates) for key, candidates in found.items()}

    def _ranks_of(self, cell: str) -> dict[str, int]:
        """Return the columns that a cell may head, with their ranks. A chosen header heads no other column."""
        chosen_keys = [key for key, header in self.chosen.items() if _is_same_header(header, cell)]
        if chosen_keys:
            return dict.fromkeys(chosen_keys, _CHOSEN_RANK)
        return self.matches(cell)

    def _has_irradiance_by_name(self, found: Candidates) -> bool:
        return any(key in found and not found[key][0].is_chosen for key in self._irradiance_keys)

    def _irradiance_mentioned_in(self, cell: str) -> str | None:
        """Return the one irradiance whose key is a word of a header such as "irradiance_ghi__7981"."""
        lower = cell.lower()
        # The test for a substring comes first only because it is much faster.
        mentioned = [key for key in self._irradiance_keys if key in lower and key in re.findall("[a-z]+", lower)]
        if len(mentioned) != 1:
            return None

        key = mentioned[0]
        if key in self.chosen or self.kind.columns[key].excludes(fold(cell)):
            return None
        return key


def settle_positions(found: Candidates, labels: Sequence[Sequence[str]], kind: Kind, line: int) -> dict[str, int]:
    """Return one position for each column, and at most one column for each position.

    A header that fits several columns, as "PV" does energy and power, goes to the one whose unit it states, and else
    to the first. Several headers that fit one column equally well are an error, which names the header's `line`.
    """
    positions: dict[str, int] = {}
    for key, candidates in found.items():
        _check_one_candidate_wins(key, candidates, labels, kind, line)
        position = candidates[0].position

        holder = next((other for other, held in positions.items() if held == position), None)
        if holder is None:
            positions[key] = position
        elif _states_unit_of(kind, key, labels[position]) and not _states_unit_of(kind, holder, labels[position]):
            del positions[holder]
            positions[key] = position
    return positions


def _is_same_header(chosen_header: str, cell: str) -> bool:
    """Tell whether the user means this cell. They may leave out what it has in brackets."""
    return fold(chosen_header) in (fold(cell), fold(BRACKETS.sub("", cell)))


def _check_one_candidate_wins(
    key: str, candidates: Sequence[Candidate], labels: Sequence[Sequence[str]], kind: Kind, line: int
) -> None:
    if len(candidates) == 1:
        return

    best = candidates[0]
    runner_up = candidates[1]
    # Between two columns of one irradiance, a likelier name is not enough: the user has to choose.
    needs_a_choice = kind.columns[key].quantity is IRRADIANCE and not best.is_chosen
    if runner_up.rank == best.rank or needs_a_choice:
        first = labels[best.position][0]
        second = labels[runner_up.position][0]
        raise SunfieldError(
            f'line {line}: both "{first}" and "{second}" could be the {key} column. '
            f'Rename one, or choose with columns = {{ {key} = "{first}" }}.'
        )


def _states_unit_of(kind: Kind, key: str, labels: Sequence[str]) -> bool:
    """Tell whether any word of the labels but the first, which is the name, is a unit of that column."""
    quantity = kind.columns[key].quantity
    if quantity is None:
        return False
    words = re.split(r"[\s_()\[\]]+", " ".join(labels))
    return any(quantity.unit(word) for word in words[1:])
