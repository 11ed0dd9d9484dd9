"""Readings of PV systems' meters, as people type them and as inverters' portals export them."""

import logging
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.site.meter_times import intervals_around_stamps, read_times
from sunfield.site.paths import expanded_path
from sunfield.site.periods import hours
from sunfield.tables import units
from sunfield.tables.cells import reject
from sunfield.tables.kinds import ANY_TIME, TIME, Column, Kind
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import Table, open_table

#: A header with one of these words is not what the system made.
_NOT_PRODUCTION = r"consum|purchas|import|export|feed|load|grid|batter|charg|self|verbrauch|bezug|specific|kwp"
#: These headers are an energy or a power, as their unit says.
_PRODUCTION = (
    "pv production pvproduction generation pvgeneration solar solarproduction systemproduction produced erzeugung"
)
#: From -999 down, a number marks a missing value.
_AMOUNT_RANGE = (-998, 1e12)
#: The ways to state what was made, in the order in which they are preferred. A `reading` is that of a counter.
_AMOUNTS = {
    "energy": Column(
        f"kwh wh mwh yield energyproduced energygenerated pvyield pvenergy solarenergy dailyyield ertrag {_PRODUCTION}",
        quantity=units.ENERGY,
        valid_range=_AMOUNT_RANGE,
        excluded_headers=_NOT_PRODUCTION,
    ),
    "reading": Column(
        "counter register meterreading totalyield etotal lifetimeenergy meteringtotwhout gesamtertrag zählerstand",
        quantity=units.ENERGY,
        valid_range=_AMOUNT_RANGE,
    ),
    "power": Column(
        f"acpower pac pvpower leistung {_PRODUCTION}",
        quantity=units.POWER,
        valid_range=_AMOUNT_RANGE,
        excluded_headers=_NOT_PRODUCTION,
    ),
}
METERS = Kind(
    "meters",
    TIME | {"quarter": Column("period quartal"), "system": Column("name id site plant")} | _AMOUNTS,
    required=(("month", "quarter", *ANY_TIME), tuple(_AMOUNTS)),
)

logger = logging.getLogger(__name__)


def read_meters(path: Path, offsets: Mapping[str, timedelta], options: ReadOptions) -> dict[str, pd.DataFrame]:
    """Read `start`, `end` and `actual_kwh` for each system that has readings.

    `offsets` has each system of the fleet, with the offset from UTC at which its days and months begin.
    """
    path = expanded_path(path)
    with open_table(path, METERS, options) as table:
        amount_key = _amount_key(table, options, path)
        systems = _system_of_each_row(table, list(offsets))

        amounts = table.numbers(amount_key)[amount_key]
        if amount_key == "power" and not table.unit("power"):
            # A power without a unit is in W, and the rest of this module counts in kW.
            amounts = amounts / 1000

        meters = {}
        for system, rows in read_times(table).assign(amount=amounts).groupby(systems):
            name = str(system)
            meters[name] = _energies(rows, amount_key, offset=offsets[name], stamp=options.stamp)
        return meters


def _amount_key(table: Table, options: ReadOptions, path: Path) -> str:
    """Choose which of the `_AMOUNTS` to read: the one that the user names, or else the preferred one."""
    present = [key for key in _AMOUNTS if key in table]
    named = [METERS.key_of(entry.rpartition(".")[2]) for entry in options.columns or ()]
    for key in present:
        if key in named:
            return key

    preferred, *ignored = present
    for key in ignored:
        logger.warning(
            '%s: "%s" is read, and "%s" is ignored.', path, table.cells[preferred].name, table.cells[key].name
        )
    return preferred


def _system_of_each_row(table: Table, fleet: list[str]) -> pd.Series:
    if "system" in table:
        systems = table.names("system").map({units.fold(name): name for name in fleet})
        reject(table.cells["system"], systems.isna(), "is not in the fleet table. Add it there, or correct it.")
        return systems

    if len(fleet) != 1:
        raise SunfieldError("it needs a column system, as the fleet has several.")
    return pd.Series(fleet[0], index=table.layout.rows.index)


def _energies(rows: pd.DataFrame, amount_key: str, offset: timedelta, stamp: str | None) -> pd.DataFrame:
    """Turn one system's times and `amount` into `start` and `end` in UTC, and `actual_kwh`."""
    rows = rows.drop_duplicates().sort_values(rows.columns[0], kind="stable")
    if "time" in rows and amount_key != "reading":
        rows = intervals_around_stamps(rows, stamp)

    # This selects only the times without a zone, which are local.
    for name in rows.select_dtypes("datetime"):
        rows[name] = (rows[name] - offset).dt.tz_localize("UTC")

    if amount_key == "reading":
        rows = _counter_increases(rows)

    is_wrong = (rows["end"] <= rows["start"]) | (rows["start"] < rows["end"].shift())
    if is_wrong.any():
        line = is_wrong.idxmax()
        raise SunfieldError(f"line {line} overlaps another reading, or has no length. Correct or delete it.")

    energy_kwh = rows["amount"].clip(lower=0)
    if amount_key == "power":
        energy_kwh = energy_kwh * hours(rows)
    return rows[["start", "end"]].assign(actual_kwh=energy_kwh).dropna()


def _counter_increases(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `start`, the `end` and the `amount` made between each two readings of a counter."""
    rows = rows.dropna()
    time_column = "end" if "end" in rows else "time"

    # Of readings that share a stamp the last counts, but at the very start the first. So nothing between them is lost.
    stamps = rows[time_column]
    is_superseded = stamps.duplicated(keep="last")
    is_superseded = is_superseded.mask(stamps == stamps.min(), stamps.duplicated(keep="first"))
    rows = rows[~is_superseded]

    times = rows[time_column]
    made = rows["amount"].diff()
    if (made < 0).any():
        raise SunfieldError(f"the counter falls in line {made.idxmin()}. Give a new meter's readings as energy.")
    return pd.DataFrame({"start": times.shift(), "end": times, "amount": made}).iloc[1:]
