"""Recognising the coordinates of images in a CF dataset, by their usual names and by their attributes."""

import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass

import xarray as xr


@dataclass(frozen=True)
class CoordinateKind:
    """The signs of one kind of coordinate. The patterns must match whole, in any letter case."""

    name_pattern: str
    attribute_patterns: Mapping[str, str]
    #: The numbers of dimensions that it may have.
    ranks: tuple[int, ...]
    #: Whether a single value may lie on a dimension that the images do not have.
    may_stand_apart: bool = False

    def signs_in(self, name: Hashable, variable: xr.Variable) -> int:
        """Count one sign for a usual name, and one for any identifying attribute."""
        signs = 0
        if _matches(self.name_pattern, name):
            signs += 1
        if any(_matches(pattern, variable.attrs.get(key)) for key, pattern in self.attribute_patterns.items()):
            signs += 1
        return signs

    def fits(self, variable: xr.Variable, image_dims: Collection[Hashable]) -> bool:
        """Tell whether a variable has dimensions with which it could be this coordinate of the images."""
        if variable.ndim not in self.ranks:
            return False
        if self.may_stand_apart and variable.size == 1:
            return True
        return all(dim in image_dims for dim in variable.dims)


# Latitude and longitude may be axes, or be given for every pixel, or for every pixel of every image.
LATITUDE = CoordinateKind(
    name_pattern=r"lat|latitude|nav_lat",
    attribute_patterns={"standard_name": "latitude", "units": r"degrees?_?n(orth)?"},
    ranks=(1, 2, 3),
)
LONGITUDE = CoordinateKind(
    name_pattern=r"lon|long|longitude|nav_lon",
    attribute_patterns={"standard_name": "longitude", "units": r"degrees?_?e(ast)?"},
    ranks=(1, 2, 3),
)
Y_AXIS = CoordinateKind(
    name_pattern=r"y|y_\w+|yc|northing",
    attribute_patterns={"standard_name": r"projection_y_\w+", "axis": "y"},
    ranks=(1,),
)
X_AXIS = CoordinateKind(
    name_pattern=r"x|x_\w+|xc|easting",
    attribute_patterns={"standard_name": r"projection_x_\w+", "axis": "x"},
    ranks=(1,),
)
TIME = CoordinateKind(
    name_pattern=r"time|t|valid_time",
    attribute_patterns={"standard_name": "time", "axis": "t"},
    ranks=(0, 1),
    may_stand_apart=True,
)


def find_coordinate(kind: CoordinateKind, dataset: xr.Dataset, image_dims: Collection[Hashable]) -> xr.Variable | None:
    """Return the variable that is most likely to be that coordinate of the images, or None if none shows a sign.

    One that is identified by both name and attributes is preferred, then a dimension's own, and then the first.
    """
    best = None
    best_merit = (0, False)
    for name, variable in dataset.variables.items():
        if not kind.fits(variable, image_dims):
            continue
        signs = kind.signs_in(name, variable)
        is_dimension = name in variable.dims
        merit = (signs, is_dimension)
        if signs and merit > best_merit:
            best = variable
            best_merit = merit
    return best


def _matches(pattern: str, value: object) -> bool:
    return re.fullmatch(pattern, str(value), re.IGNORECASE) is not None
