"""The sample cases, and their hourly values beside the measured ones."""

import os
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from schemas.config import Config
from sunfield import open_product
from sunfield.stations.read import read_stations
from sunfield.stations.station import Station
from sunfield.validation.metrics import errors
from sunfield.validation.pairs import compare

SAMPLES = Path(os.environ.get("SUNFIELD_SAMPLES", Path(__file__).parents[2] / "shared" / "data"))
#: 80 % of a normal distribution lies within this many standard deviations of its mean.
_SIGMAS_FOR_80_PERCENT = 1.2816


class Case(NamedTuple):
    """A sample configuration, with the first and the last of the days that are scored."""

    name: str
    first: date
    last: date

    @property
    def path(self) -> Path:
        return SAMPLES.parent / "cases" / f"{self.name}.toml"

    def produce(self, store: Path, **changes: Any) -> Config:
        """Backfill the case into `store`, and return the configuration. Call it within a `prefect_session`.

        `changes` replace settings, as in `source={"scale": 0.85}`.
        """
        # This imports Prefect, which must wait until the session has quietened it.
        from benchmarks.steps import configuration, produce

        config = configuration(self.path, store, **changes)
        produce(config, self.first, self.last)
        return config


GOLDEN = Case("golden", first=date(2014, 4, 1), last=date(2014, 6, 30))
GOLDEN_TO_SEPTEMBER = GOLDEN._replace(last=date(2014, 9, 29))
CALIFORNIA = Case("california", first=date(2014, 4, 1), last=date(2014, 6, 30))
DESERT_ROCK = Case("desert-rock", first=date(2019, 1, 31), last=date(2019, 3, 31))
METEOSAT = Case("meteosat", first=date(2020, 4, 1), last=date(2020, 4, 1))
WINTER = [
    Case(f"winter-{site}", first=date(2019, 1, 2), last=date(2019, 1, 4))
    for site in ("bondville", "goodwin-creek", "sioux-falls", "table-mountain")
]


def stations_of(config: Config) -> list[Station]:
    """Read the stations of a configuration's first station file, as they were delivered."""
    entry = config.stations[0]
    assert entry.path
    return read_stations(entry.path, entry.options())


def products_of(config: Config) -> dict[str, xr.Dataset]:
    """Open the products that are compared with stations."""
    return {name: open_product(config.store, name) for name in ("slots", "hourly", "daily")}


def hourly_pairs(config: Config) -> pd.DataFrame:
    """Return the hourly values of a finished case beside those of its stations, as they were delivered.

    The column `uncertainty` holds the product's stated uncertainty in W/m² for GHI and DNI, and NaN for the rest.
    """
    products = products_of(config)
    stations = stations_of(config)
    pairs = compare(products, stations, {}).pairs.query("period == 'hourly'")

    stated = products["hourly"][["ghi_uncertainty", "dni_uncertainty"]]
    stated = stated.rename(ghi_uncertainty="ghi", dni_uncertainty="dni").load()
    stated_by_station = {}
    for station in stations:
        cell = stated.sel(lat=station.latitude, lon=station.longitude, method="nearest")
        stated_by_station[station.name] = cell.to_pandas().tz_localize("UTC")

    uncertainties = []
    for pair in pairs.itertuples():
        hour = stated_by_station[pair.station].loc[pair.start]
        uncertainties.append(hour.get(pair.variable))
    return pairs.assign(uncertainty=pd.array(uncertainties, float))


def scores(pairs: pd.DataFrame, variable: str = "ghi") -> dict[str, float]:
    """Return a variable's errors, and as `within_percent` the share of hours inside the stated 80 % interval."""
    rows = pairs[pairs["variable"] == variable]
    absolute_error = (rows["modelled"] - rows["measured"]).abs()
    is_within = absolute_error <= _SIGMAS_FOR_80_PERCENT * rows["uncertainty"]
    return errors(rows["modelled"], rows["measured"]) | {"within_percent": 100 * float(is_within.mean())}
