"""A user's table of times and atmospheres."""

from pathlib import Path

import pandas as pd

from sunfield.atmosphere.state import LIMITS
from sunfield.tables import units
from sunfield.tables.kinds import ANY_TIME, TIME, Column, Kind
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import open_table

_COLUMNS = {
    "aod550": Column(
        names="aod550nm", quantity=units.NUMBER, valid_range=LIMITS["aod550"], similar_headers="aod|aerosol"
    ),
    "angstrom_alpha": Column(
        names="angstrom angstromexponent alpha",
        quantity=units.NUMBER,
        valid_range=LIMITS["angstrom_alpha"],
        similar_headers="angstr",
    ),
    "scattering_albedo": Column(
        names="ssa singlescatteringalbedo", quantity=units.SHARE, valid_range=LIMITS["scattering_albedo"]
    ),
    "water_cm": Column(
        names="water precipitablewater pwv tcwv pwat",
        quantity=units.WATER_COLUMN,
        valid_range=LIMITS["water_cm"],
        similar_headers="water|vapo",
        needs_unit=True,
    ),
    "ozone_du": Column(
        names="ozone tco3", quantity=units.OZONE, valid_range=LIMITS["ozone_du"], similar_headers="ozone|o3"
    ),
    "pressure_pa": Column(
        names="pressure surfacepressure",
        quantity=units.PRESSURE,
        valid_range=LIMITS["pressure_pa"],
        similar_headers="press",
    ),
    "albedo": Column(names="surfacealbedo groundalbedo", quantity=units.SHARE, valid_range=LIMITS["albedo"]),
}
ATMOSPHERES = Kind(name="atmosphere", columns=TIME | _COLUMNS, required=(ANY_TIME,))


def read_atmospheres(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Read those of `Atmosphere`'s quantities that a table has, indexed by time."""
    with open_table(path, ATMOSPHERES, options) as table:
        return table.numbers().set_axis(pd.DatetimeIndex(table.times()))
