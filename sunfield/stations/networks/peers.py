"""Downloads from other providers of satellite irradiance. An instant stands for an interval centred on it."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd
from pvlib import iotools, irradiance

from sunfield.errors import SunfieldError
from sunfield.stations.networks.parsed import ParsedStation, StatedSite
from sunfield.sun import sun_position, unix_seconds
from sunfield.tables.files import TableFile
from sunfield.tables.options import ReadOptions

#: The albedo with which PVGIS works out the light from the ground.
_PVGIS_ALBEDO = 0.2
#: A flatter plane gets too little light from the ground for that to tell GHI.
_PVGIS_MIN_TILT_DEG = 15
#: At a more grazing incidence the beam on the plane does not tell DNI.
_MIN_COS_INCIDENCE = 0.05


def read_cams(file: TableFile, _: ReadOptions) -> list[ParsedStation]:
    data, metadata = iotools.read_cams(io.StringIO(file.text), label="left")
    if "UT" not in metadata["Time reference"]:
        raise SunfieldError("it is in true solar time. Download it again in universal time.")

    period = data["Observation period"].str.split("/")
    start = pd.to_datetime(period.str[0], utc=True)
    end = pd.to_datetime(period.str[1], utc=True)
    values = data.drop(columns="albedo", errors="ignore").assign(end=end.array).set_axis(pd.DatetimeIndex(start))
    site = StatedSite("CAMS", metadata["latitude"], metadata["longitude"], metadata["altitude"])
    return [ParsedStation(values, stamp=None, site=site)]


def read_pvgis(file: TableFile, _: ReadOptions) -> list[ParsedStation]:
    """Read PVGIS' hourly series, as CSV or JSON. It gives irradiance on a plane, which is turned to the horizontal."""
    is_json = file.text.lstrip().startswith("{")
    data, metadata = iotools.read_pvgis_hourly(io.StringIO(file.text + "\n\n"), "json" if is_json else "csv")
    inputs = metadata["inputs"]
    if is_json:
        location = inputs["location"]
        tilt_deg = _angle_in_json(inputs, "slope")
        from_south_deg = _angle_in_json(inputs, "azimuth")
    else:
        location = inputs
        tilt_deg = _angle_in_csv(inputs, "Slope")
        from_south_deg = _angle_in_csv(inputs, "Azimuth")

    values = _on_the_horizontal(data, tilt_deg, from_south_deg or 0, location["latitude"], location["longitude"])
    notes = ["Its values are instants."]
    if tilt_deg != 0:
        notes.append(
            f"The file is for a plane tilted by {tilt_deg:g}°: the horizontal values are worked back from its parts."
        )
    site = StatedSite("PVGIS", location["latitude"], location["longitude"], location["elevation"])
    return [ParsedStation(values, stamp="middle", interval=pd.Timedelta(hours=1), site=site, notes=tuple(notes))]


def _angle_in_json(inputs: dict[str, Any], name: str) -> float | None:
    fixed_plane = inputs["mounting_system"].get("fixed", {})
    return fixed_plane.get(name, {}).get("value")


def _angle_in_csv(inputs: dict[str, Any], name: str) -> float | None:
    match = re.match(r"-?[\d.]+(?= deg)", inputs.get(name, ""))
    if match is None:
        return None
    return float(match[0])


def _on_the_horizontal(
    data: pd.DataFrame, tilt_deg: float | None, from_south_deg: float, latitude: float, longitude: float
) -> pd.DataFrame:
    """Add `ghi`, and `dni` and `dhi` if the parts of the plane's irradiance are given. A tracker has no tilt."""
    has_parts = "poa_direct" in data
    if tilt_deg == 0 and not has_parts:
        return data.assign(ghi=data["poa_global"])
    if tilt_deg is None or not has_parts or 0 < tilt_deg < _PVGIS_MIN_TILT_DEG:
        raise SunfieldError("it holds irradiance on a tilted or tracking plane. Download it again with a slope of 0.")

    cos_zenith, azimuth_deg = sun_position(unix_seconds(data.index), latitude, longitude)
    cos_incidence = irradiance.aoi_projection(
        surface_tilt=tilt_deg,
        surface_azimuth=180 + from_south_deg,
        solar_zenith=np.degrees(np.arccos(cos_zenith)),
        solar_azimuth=azimuth_deg,
    )
    dni = (data["poa_direct"] / cos_incidence).where(cos_incidence > _MIN_COS_INCIDENCE)
    dni = dni.mask(cos_zenith <= 0, 0.0)

    if tilt_deg == 0:
        dhi = data["poa_sky_diffuse"]
        ghi = data["poa_direct"] + dhi
    else:
        # The light from the ground is a known share of GHI.
        ground_share = irradiance.get_ground_diffuse(tilt_deg, ghi=1.0, albedo=_PVGIS_ALBEDO)
        ghi = data["poa_ground_diffuse"] / ground_share
        dhi = (ghi - dni * cos_zenith).clip(lower=0)
    return data.assign(ghi=ghi, dni=dni, dhi=dhi)
