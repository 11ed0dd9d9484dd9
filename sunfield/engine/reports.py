"""What a job gives back for one tile of a span: its arrays by day, and a small report for the gate."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, TypeVar

import numpy as np

from sunfield.engine.failures import Failure
from sunfield.engine.gates import GateTable
from sunfield.errors import FatalError
from sunfield.store.work import LostWorkError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Totals:
    """What a day's record says of its values. Those of tiles add up."""

    #: The clear sky's energy over the cells that were seen, and the part of it for which there is a value.
    possible_energy: float = 0.0
    known_energy: float = 0.0
    cells_seen: int = 0
    #: For each slot, the number of cells that have a cloud index, and of those whose index was filled in.
    cells_indexed: np.ndarray | int = 0
    cells_filled: np.ndarray | int = 0
    #: The checksum of each product.
    checksums: Mapping[str, int] = field(default_factory=dict)

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(
            possible_energy=self.possible_energy + other.possible_energy,
            known_energy=self.known_energy + other.known_energy,
            cells_seen=self.cells_seen + other.cells_seen,
            cells_indexed=self.cells_indexed + other.cells_indexed,
            cells_filled=self.cells_filled + other.cells_filled,
            checksums={name: self.checksums.get(name, 0) ^ checksum for name, checksum in other.checksums.items()},
        )

    @property
    def slots_filled(self) -> int:
        """Return the number of slots in which most cells were filled in."""
        return int(np.sum(2 * self.cells_filled > self.cells_indexed))

    @property
    def coverage(self) -> float:
        """Return the share of the day's clear-sky energy for which there is a value."""
        if not self.possible_energy:
            return 1.0
        return self.known_energy / self.possible_energy


@dataclass(frozen=True)
class Report:
    """The small part of a job's result, which travels back to the flow. Each day has a table or a failure."""

    tables: Mapping[date, GateTable]
    failures: Mapping[date, Failure]
    #: Only the last step has these.
    totals: Mapping[date, Totals] = field(default_factory=dict)


@dataclass(frozen=True)
class ByDay(Generic[Value]):
    """A job's result. Its values stay with the workers."""

    values: Mapping[date, Value]
    report: Report


def for_each_day(days: Iterable[date], compute: Callable[[date], tuple[Value, GateTable]]) -> ByDay[Value]:
    """Compute the days in turn. A fault in one of them is reported, and does not stop the others."""
    values = {}
    tables = {}
    failures = {}
    for day in days:
        try:
            values[day], tables[day] = compute(day)
        except (FatalError, LostWorkError):
            raise
        except Exception as error:
            failures[day] = Failure.of(error)
    return ByDay(values, Report(tables, failures))
