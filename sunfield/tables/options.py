"""The options that state what a table does not say about itself."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading a table.

    Most are the keys of a `[[stations]]` table in the configuration, which docs/tables.md describes. The others follow.

    Attributes
    ----------
    stamp_of_tables
        The `stamp` for a plain table. It leaves a network's own convention alone.
    weather
        The keys of the further columns that the caller can use. Those of a table are otherwise ignored.
    local_timezone
        The zone of the results, where `timezone` is that of the table.
    shared
        Whether several tables share these options. Each then takes only what fits it.
    used
        The entries of `columns` and `units` that a table has taken, such as "units ghi". Reading adds to it.
    """

    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    stamp: Literal["start", "end", "middle"] | None = None
    timezone: str | None = None
    interval_minutes: float | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    columns: dict[str, str] | None = None
    sheet: str | None = None
    stamp_of_tables: Literal["start", "end", "middle"] | None = None
    weather: tuple[str, ...] = ()
    units: dict[str, str] | None = None
    local_timezone: str | None = None
    shared: bool = False
    used: set[str] = field(default_factory=set, compare=False)

    def for_other_tables(self) -> "ReadOptions":
        """Return shared options without what describes the main table alone. Both add to the same set `used`."""
        return ReadOptions(
            timezone=self.timezone,
            date_order=self.date_order,
            decimal=self.decimal,
            encoding=self.encoding,
            columns=self.columns,
            units=self.units,
            shared=True,
            used=self.used,
        )

    def unused(self) -> list[str]:
        """Return the entries of `columns` and `units` that no table has taken, each like "columns ghi=CMP22"."""
        given = {"columns": self.columns or {}, "units": self.units or {}}
        unused = []
        for option, entries in given.items():
            for key, value in entries.items():
                if f"{option} {key}" not in self.used:
                    unused.append(f"{option} {key}={value}")
        return unused
