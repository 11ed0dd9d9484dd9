"""What must not move the results: the season, the sensor's gain, where the grid ends, and skipping scans."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd
import xarray as xr

from benchmarks.cases import CALIFORNIA, DESERT_ROCK, GOLDEN, GOLDEN_TO_SEPTEMBER, SAMPLES, hourly_pairs, scores
from benchmarks.checks import Check
from schemas.config import Config
from sunfield.physics.thick_cloud import NOMINAL_LEVEL
from sunfield.store.location import open_objects
from sunfield.store.records import Records

#: The source's `scale` and `offset` in the cases of GOES-15, times 1.3: about what the sensor had lost.
_RESTORED_SIGNAL = {"scale": 1.3 * 1.10563e-3, "offset": 1.3 * -0.032063}
_NOAA_CALIBRATION = {"calibrated": True, "platform": "GOES-16"}
#: Grids that have the station's cell in their north-western corner, and as their only cell.
_GOLDEN_GRIDS = {
    "corner": {"west": -105.23, "north": 39.79},
    "one cell": {"west": -105.23, "east": -105.13, "south": 39.69, "north": 39.79},
}


def gains(config: Config) -> pd.Series:
    """Return the gain that each published day was given."""
    records = Records(open_objects(config.store))
    levels = {day: record.cloud_reflectivity for day, record in records.published(records.days("published"))}
    return pd.Series(levels) / NOMINAL_LEVEL


def _ghi_change_percent(changed: Config, usual: Config, since: str) -> float:
    def mean_ghi(config: Config) -> float:
        pairs = hourly_pairs(config)
        return pairs.loc[(pairs["variable"] == "ghi") & (pairs["start"] >= since), "modelled"].mean()

    return 100 * (mean_ghi(changed) / mean_ghi(usual) - 1)


def calibration(folder: Path) -> Iterator[Check]:
    """Check that the gain follows the sensor, and neither the season nor a month of fog."""
    summer = GOLDEN_TO_SEPTEMBER.produce(folder / "summer", source={"path": "../data/imagery/goes15/colorado*.nc"})
    from_may = gains(summer)[date(2014, 5, 1) :]
    yield Check("Golden's least gain, May to September", from_may.min())
    yield Check("Its greatest over that, %", 100 * (from_may.max() / from_may.min() - 1), low=0, high=4)

    usual = GOLDEN.produce(folder / GOLDEN.name)
    restored = GOLDEN.produce(folder / "restored", source=_RESTORED_SIGNAL)
    change_percent = _ghi_change_percent(restored, usual, since="2014-05")
    yield Check("Golden's mean GHI with the signal x 1.3, %", change_percent, low=-1.5, high=1.5)

    usual = DESERT_ROCK.produce(folder / DESERT_ROCK.name)
    dimmed = DESERT_ROCK.produce(folder / "dimmed", source={"scale": 0.85})
    change_percent = _ghi_change_percent(dimmed, usual, since="2019")
    yield Check("Desert Rock's mean GHI with the signal x 0.85, %", change_percent, low=-1.5, high=1.5)

    trusted = DESERT_ROCK.produce(folder / "trusted", source=_NOAA_CALIBRATION)
    ghi = scores(hourly_pairs(trusted))
    yield Check("Desert Rock with NOAA's calibration, bias, %", ghi["bias_percent"], low=-2, high=2)
    yield Check("Desert Rock with NOAA's calibration, RMSE, %", ghi["rmse_percent"], low=0, high=12.5)

    foggy = CALIFORNIA._replace(first=CALIFORNIA.last).produce(folder / CALIFORNIA.name, source=_RESTORED_SIGNAL)
    gain = gains(foggy).iloc[-1]
    yield Check("California's gain with the signal x 1.3, after a month of fog", gain, low=0.95, high=1.05)


def edges(folder: Path) -> Iterator[Check]:
    """Score Golden at the edge of its grid, and then at the edge of its images."""
    for name, grid in _GOLDEN_GRIDS.items():
        pairs = hourly_pairs(GOLDEN.produce(folder / name, grid=grid))
        yield Check(f"Golden, {name}: GHI RMSE, %", scores(pairs, "ghi")["rmse_percent"], low=0, high=17.3)
        yield Check(f"Golden, {name}: DNI RMSE, %", scores(pairs, "dni")["rmse_percent"], low=0, high=31.5)

    path = folder / "south-east-of-golden.nc"
    with xr.open_dataset(SAMPLES / "imagery/goes15/colorado.nc") as images:
        images.where((images["lat"] < 39.8) & (images["lon"] > -105.24)).to_netcdf(path)
    pairs = hourly_pairs(GOLDEN.produce(folder / "cut", grid=_GOLDEN_GRIDS["corner"], source={"path": str(path)}))
    for variable in ("ghi", "dni"):
        name = f"Golden in the images' corner: {variable.upper()}"
        found = scores(pairs, variable)
        yield Check(f"{name} RMSE, %", found["rmse_percent"])
        yield Check(f"{name}, hours in the 80 % interval, %", found["within_percent"], low=70, high=90)


def fewer_scans(folder: Path) -> Iterator[Check]:
    """Score Desert Rock, which has a scan every 5 minutes, with the slots and the history that `init` chooses."""
    for slot_minutes, history_minutes in ((5, 5), (15, 15), (15, 30), (20, 40)):
        name = f"Desert Rock, slots of {slot_minutes} and history of {history_minutes} minutes"
        changes = {"slot_minutes": slot_minutes, "retrieval": {"history_minutes": history_minutes}}
        ghi = scores(hourly_pairs(DESERT_ROCK.produce(folder / name, source=_NOAA_CALIBRATION, **changes)))
        yield Check(f"{name}: bias, %", ghi["bias_percent"], low=-2, high=2)
        yield Check(f"{name}: RMSE, %", ghi["rmse_percent"])
