"""A table of sites, or of a fleet's PV systems."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.site.paths import expanded_path
from sunfield.site.plane import Plane
from sunfield.site.system import System
from sunfield.stations.series import Site
from sunfield.tables import units
from sunfield.tables.cells import reject
from sunfield.tables.kinds import POSITION, Column, Kind
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import Table, open_table

_COLUMNS = POSITION | {
    "name": Column("site system id station plant sitename systemname plantname systemid"),
    "tilt": Column(
        "slope surfacetilt inclination arraytilt neigung",
        quantity=units.ANGLE,
        valid_range=(0, 90),
        similar_headers="tilt|incl|pitch",
    ),
    "azimuth": Column(
        "surfaceazimuth orientation arrayazimuth",
        quantity=units.AZIMUTH,
        valid_range=(0, 360),
        similar_headers="azim|orient|aspect",
    ),
    "tracking": Column("tracker arraytype", similar_headers="track|axis|mount"),
    "max_angle": Column(
        "rotationlimit limit trackerlimit maxrotation",
        quantity=units.ANGLE,
        valid_range=(0, 90),
        similar_headers="limit|rotation",
    ),
    "ground_cover": Column(
        "gcr groundcoverratio groundcoverageratio",
        quantity=units.SHARE,
        valid_range=(0.01, 1),
        similar_headers="cover",
    ),
    "backtrack": Column("backtracking"),
    "kwp": Column(
        "capacity size peakpower wp mwp systemsize systemcapacity dccapacity installedcapacity nominalpower",
        quantity=units.PEAK_POWER,
        valid_range=(0.001, 1e7),
        similar_headers="capac|peak|size|power",
    ),
}
FLEET = Kind("fleet", _COLUMNS, required=(("latitude",), ("longitude",)))
_PLANE_FIELDS = {field.name for field in fields(Plane)}
_YES = r"true|yes|y|1|ja|x|(1|one|single).?axis.*|tracker|tracking|hsat"
_NO_OR_EMPTY = r"|false|no|n|0|nein|none|fixed.*"


@dataclass(frozen=True)
class Installation:
    """A row of the table. `given` are those of the `Plane`'s fields that it has."""

    site: Site
    given: dict[str, float | bool]
    kwp: float | None

    def plane(self, default: Plane) -> Plane:
        """Return the default plane, changed by what the row gives."""
        return replace(default, **self.given)  # type: ignore[arg-type]

    def system(self, default: System | None) -> System | None:
        """Return the default system, if there is one, at the row's own size. The inverter keeps its proportion."""
        if default is None or not self.kwp:
            return default

        inverter_kw = default.inverter_kw
        if inverter_kw is not None:
            inverter_kw = inverter_kw * self.kwp / default.kwp
        return replace(default, kwp=self.kwp, inverter_kw=inverter_kw)


def read_installations(path: Path, options: ReadOptions | None = None) -> list[Installation]:
    """Read a table of sites. Each needs a position; one without a name is called "site 1", "site 2" and so on."""
    with open_table(expanded_path(path), FLEET, options) as table:
        numbers = table.numbers(complete=("latitude", "longitude"))
        rows = numbers.reindex(columns=list(_COLUMNS)).astype(object)
        for key in ("tracking", "backtrack"):
            if key in table:
                rows[key] = _yes_or_no(table, key)
        rows["name"] = _distinct_names(table, rows.index)

    return [_installation(row.dropna()) for _, row in rows.iterrows()]


def _installation(row: pd.Series) -> Installation:
    site = Site(name=row["name"], latitude=row["latitude"], longitude=row["longitude"], altitude_m=row.get("altitude"))
    given = {key: value for key, value in row.items() if key in _PLANE_FIELDS}
    return Installation(site=site, given=given, kwp=row.get("kwp"))


def _distinct_names(table: Table, lines: pd.Index) -> pd.Series:
    numbered = pd.Series([f"site {number + 1}" for number in range(len(lines))], index=lines)
    names = table.cells.get("name", numbered).replace("", None).fillna(numbered)

    repeated = names[names.map(units.fold).duplicated()]
    if not repeated.empty:
        raise SunfieldError(f'line {repeated.index[0]} repeats the name "{repeated.iloc[0]}". Give each its own.')
    return names


def _yes_or_no(table: Table, key: str) -> pd.Series:
    """Read a column as True and False, with NaN for an empty cell."""
    words = table.names(key)
    is_understood = words.str.fullmatch(f"{_YES}|{_NO_OR_EMPTY}")
    reject(table.cells[key], ~is_understood, "is not understood. Write yes or no; a tracker has one axis.")
    return words.str.fullmatch(_YES).astype(object).where(words != "")
