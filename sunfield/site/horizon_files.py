"""Horizons as people survey them, and as PVGIS and PVsyst export them."""

import json
import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sunfield.angles import wrapped
from sunfield.errors import SunfieldError
from sunfield.site.horizon import AZIMUTHS_DEG, Horizon
from sunfield.site.paths import expanded_path
from sunfield.sun import Values
from sunfield.tables import units
from sunfield.tables.files import TableFile
from sunfield.tables.kinds import Column, Kind
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import Table, open_table, open_with

_ELEVATION_RANGE_DEG = (-10, 90)
_COLUMNS = {
    "azimuth": Column("az horizonazimuth a azimut compassheading", quantity=units.AZIMUTH, valid_range=(-180, 360)),
    "height": Column(quantity=units.LENGTH, valid_range=(-9000, 9000)),
    "elevation": Column(
        "horizonelevation horizon angle hhor horizonheight height",
        quantity=units.ANGLE,
        valid_range=_ELEVATION_RANGE_DEG,
        similar_headers="elev",
    ),
    "distance": Column(quantity=units.LENGTH, valid_range=(0.01, 1e6), similar_headers="dist"),
    "obstacle": Column("name object", similar_headers="obst"),
}
HORIZONS = Kind("horizon", _COLUMNS, required=(("azimuth",), ("elevation", "height")))

#: A line of two numbers and nothing else, perhaps after PVsyst's "Point_1=".
_BARE_PAIR = re.compile(r"(?m)^\s*(?:Point_\d+=)?(-?\d+(?:\.\d*)?)(?:\s*[,;]\s*|[ \t]+)(-?\d+(?:\.\d*)?)[ \t;,]*$")
#: A profile whose azimuths span this much goes all round.
_ALL_ROUND_DEG = 330
#: A step of a profile is a sector left out if it is wider than this, and than `_STEP_RATIO` times any other step.
_WIDEST_STEP_DEG = 60
_STEP_RATIO = 3
#: Corners that are further apart belong to different obstacles.
_WIDEST_WALL_DEG = 90

logger = logging.getLogger(__name__)


def read_horizon(
    path: Path, receiver_height_m: float = 0.0, latitude: float = 0.0, options: ReadOptions | None = None
) -> Horizon:
    """Read a profile (azimuth, elevation), or the corners of obstacles (azimuth, distance, height, perhaps obstacle).

    `receiver_height_m` is on the scale of the obstacles' heights. `latitude` tells whether signed azimuths are safe
    to read.
    """
    path = expanded_path(path)
    options = options or ReadOptions()
    with open_table(_with_header(open_with(path, options)), HORIZONS, options) as table:
        points = table.numbers(complete=_COLUMNS)
        if _heights_are_angles(table, points):
            points["elevation"] = points["height"].clip(*_ELEVATION_RANGE_DEG)
        points["azimuth"] = _from_north(table, points["azimuth"], latitude, path)

        if "elevation" in points and "obstacle" not in table:
            return _profile(points["azimuth"].to_numpy(), points["elevation"].to_numpy(), path)

        if "elevation" not in points:
            points["elevation"] = _elevation_of_corners_deg(points, receiver_height_m)
        return Horizon.of_obstacles(_outlines(table, points, path))


def _heights_are_angles(table: Table, points: pd.DataFrame) -> bool:
    """Recognise PVsyst's export, which has signed azimuths and calls the elevation "height"."""
    if "height" not in points or "distance" in points:
        return False
    return (points["azimuth"] < 0).any() and not table.unit("height")


def _elevation_of_corners_deg(points: pd.DataFrame, receiver_height_m: float) -> pd.Series:
    if "distance" not in points:
        raise SunfieldError('it has heights but no distances. If they are angles, head them "elevation".')
    return np.degrees(np.arctan2(points["height"] - receiver_height_m, points["distance"]))


def _outlines(table: Table, points: pd.DataFrame, path: Path) -> list[tuple[Values, Values]]:
    obstacles = table.names("obstacle") if "obstacle" in table else _numbered_obstacles(points["azimuth"], path)

    outlines = []
    for _, corners in points.groupby(obstacles):
        if len(corners) < 2:
            raise SunfieldError(f"the obstacle in line {corners.index[0]} has one corner. Give at least two.")
        outlines.append((corners["azimuth"].to_numpy(), corners["elevation"].to_numpy()))
    return outlines


def _profile(azimuth_deg: Values, elevation_deg: Values, path: Path) -> Horizon:
    """Join a survey's points, leaving the sky open where it skips much more than its usual step."""
    horizon = Horizon.of_profile(azimuth_deg, elevation_deg)
    surveyed_deg = np.unique(azimuth_deg % 360)
    if np.ptp(azimuth_deg) >= _ALL_ROUND_DEG or len(surveyed_deg) == 1:
        return horizon

    steps_deg = np.diff(surveyed_deg, append=surveyed_deg[0] + 360)
    second_widest_deg, widest_deg = np.sort(steps_deg)[-2:]
    is_left_out = widest_deg > 180 or widest_deg > max(_WIDEST_STEP_DEG, _STEP_RATIO * second_widest_deg)
    if not is_left_out:
        return horizon

    open_from_deg = surveyed_deg[steps_deg.argmax()]
    logger.warning(
        "%s has no points from azimuth %g to %g, so the sky is taken to be open there. Add some if it is not.",
        path,
        open_from_deg,
        (open_from_deg + widest_deg) % 360,
    )
    is_open = (AZIMUTHS_DEG - open_from_deg) % 360 < widest_deg
    return Horizon(np.where(is_open, 0, horizon.elevation_deg))


def _numbered_obstacles(azimuth_deg: pd.Series, path: Path) -> pd.Series:
    """Return a number for the obstacle of each corner, for a table that names none."""
    starts_another = wrapped(azimuth_deg.diff()).abs() > _WIDEST_WALL_DEG
    numbers = starts_another.cumsum()

    leaves_a_lone_corner = numbers.value_counts().min() < 2
    if leaves_a_lone_corner:
        numbers = pd.Series(0, index=numbers.index)

    if len(numbers) > 2:
        taken = f"{numbers.nunique()} obstacles" if numbers.any() else "one obstacle"
        logger.warning('%s: the corners are joined into %s. If that is wrong, add a column "obstacle".', path, taken)
    return numbers


def _with_header(file: TableFile) -> TableFile:
    """Turn PVGIS' JSON, or the bare pairs of a .hor file, into a table. Return any other file as it is."""
    if '"horizon_profile"' in file.text:
        try:
            profile = json.loads(file.text)["outputs"]["horizon_profile"]
            return replace(file, texts={"": pd.DataFrame(profile).to_csv()})
        except (ValueError, LookupError, TypeError):
            raise SunfieldError(f"{file.path} is not PVGIS' whole JSON. Fetch it again.") from None

    pairs = _BARE_PAIR.findall(file.text)
    has_no_header = file.path.suffix.lower() == ".hor" or _BARE_PAIR.match(file.text)
    if pairs and has_no_header:
        lines = ["azimuth,elevation", *map(",".join, pairs)]
        return replace(file, texts={"": "\n".join(lines)})
    return file


def _from_north(table: Table, azimuth_deg: pd.Series, latitude: float, path: Path) -> pd.Series:
    """Return the table's azimuths clockwise from north.

    PVGIS counts from the south. PVsyst counts from the equator, and other programs with signed azimuths as PVGIS.
    """
    header = str(table.cells["azimuth"].name)
    unit = table.unit("azimuth")
    states_its_origin = "azimuth" in table.units or (unit and unit.offset) or "north" in header.lower()
    if states_its_origin:
        return azimuth_deg % 360

    is_from_pvgis = units.squeezed(header) == "a"
    if is_from_pvgis:
        return (azimuth_deg + 180) % 360

    if not (azimuth_deg < 0).any():
        return azimuth_deg

    if latitude < 0:
        raise SunfieldError(
            "its azimuths have signs, which programs count in different ways south of the equator. Set "
            'units = { azimuth = "from-south" }, "from-north", or "from-north-westwards" for PVsyst.'
        )
    logger.warning("%s: azimuths have signs, and so are counted from the south, with east negative.", path)
    return (azimuth_deg + 180) % 360
