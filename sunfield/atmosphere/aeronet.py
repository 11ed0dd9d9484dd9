"""AERONET version 3 files of aerosol optical depth. They have no channel at 550 nm."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.tables.text import read_text

_HEADER = re.compile(r"(?m)^(AERONET_Site,)?Date\(dd:mm:yyyy\),")
_CHANNEL = re.compile(r"AOD_(\d+)nm")
_MISSING_VALUE = -999
#: The fit takes the channels from 440 to 870 nm, as AERONET's own Ångström exponent does.
_SHORTEST_FITTED_NM = 435
_LONGEST_FITTED_NM = 875


@dataclass(frozen=True)
class Photometer:
    """A site's measurements. `data` has `aod550`, `angstrom_alpha`, `water_cm` and `ozone_du`, by UTC time."""

    name: str
    latitude: float
    longitude: float
    altitude_m: float
    data: pd.DataFrame


def read_aeronet(path: Path) -> list[Photometer]:
    """Read each site in a file. The web service answers a request for a region with all of its sites in one."""
    text = read_text(path)
    try:
        return _photometers(text)
    except (ValueError, LookupError, TypeError) as error:
        raise SunfieldError(
            f"{path} is not an AERONET version 3 file of optical depth ({str(error)[:80]}). Download it again."
        ) from None


def _photometers(text: str) -> list[Photometer]:
    header = _HEADER.search(text)
    if not header:
        raise ValueError("no header")
    table = pd.read_csv(io.StringIO(text[header.start() :]), na_values=[_MISSING_VALUE]).dropna(how="all")
    sites = [_photometer(str(name), rows) for name, rows in table.groupby("AERONET_Site_Name", sort=False)]
    if not sites:
        raise ValueError("no measurements")
    return sites


def _photometer(name: str, table: pd.DataFrame) -> Photometer:
    stamps = table["Date(dd:mm:yyyy)"] + table["Time(hh:mm:ss)"]
    times = pd.DatetimeIndex(pd.to_datetime(stamps, format="%d:%m:%Y%H:%M:%S", utc=True))
    aod550, angstrom_alpha = _angstrom_fit(table)
    columns = {
        "aod550": aod550,
        "angstrom_alpha": angstrom_alpha,
        "water_cm": table.get("Precipitable_Water(cm)"),
        "ozone_du": table.get("Ozone(Dobson)"),
    }
    data = pd.DataFrame(columns, index=table.index, dtype=float)
    return Photometer(
        name=name,
        latitude=float(table["Site_Latitude(Degrees)"].iloc[0]),
        longitude=float(table["Site_Longitude(Degrees)"].iloc[0]),
        altitude_m=float(table["Site_Elevation(m)"].iloc[0]),
        data=data.set_axis(times).sort_index(),
    )


def _angstrom_fit(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's optical depth at 550 nm and its Ångström exponent.

    They are from the least-squares line ``ln(depth) = ln(aod550) - alpha * ln(wavelength / 550 nm)``, through the
    channels that the row has. With fewer than two, both are NaN.
    """
    channels = _fitted_channels(table)
    depths = table[list(channels.values())].astype(float)
    log_depth = np.log(depths.where(depths > 0))
    # Adding to zeros keeps the NaN of each row's missing channels.
    log_wavelength = log_depth * 0 + np.log(np.array(list(channels)) / 550)

    mean_log_wavelength = log_wavelength.mean(axis=1)
    deviation = log_wavelength.sub(mean_log_wavelength, axis=0)
    sum_of_squares = (deviation**2).sum(axis=1).where(log_depth.count(axis=1) >= 2)
    slope = (deviation * log_depth).sum(axis=1) / sum_of_squares
    intercept = log_depth.mean(axis=1) - slope * mean_log_wavelength
    return np.exp(intercept).to_numpy(), -slope.to_numpy()


def _fitted_channels(table: pd.DataFrame) -> dict[int, str]:
    """Return the names of the fitted columns, by wavelength in nm."""
    channels = {}
    for name in table:
        match = _CHANNEL.fullmatch(name)
        if match and _SHORTEST_FITTED_NM <= int(match[1]) <= _LONGEST_FITTED_NM:
            channels[int(match[1])] = name
    return channels
