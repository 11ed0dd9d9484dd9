"""One field of a product, as pixels. A figure would take longer to draw than the field takes to read."""

import io
import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from PIL import Image

from sunfield.errors import SunfieldError
from sunfield.explore.view import MapView
from sunfield.grid import Grid
from sunfield.report.outlines import Polylines, lines_within
from sunfield.sums import CLEAR_SKY_OF, percent_text

#: Within a day the scale stays put, so that steps in time can be compared.
HIGHEST_W_M2 = 1200.0

_MOST_PIXELS = 1200
#: A pixel is an index into the palette. The last index is transparent, and the others span the scale.
_UNKNOWN_INDEX = 255
_HIGHEST_INDEX = 254
_PALETTE = matplotlib.colormaps["inferno"](np.linspace(0, 1, _UNKNOWN_INDEX + 1), bytes=True)[:, :3]
_UNIT_LABELS = {"W m-2": "W/m²", "1": ""}


@dataclass(frozen=True)
class MapField:
    """One variable of a product at one time, with the other choices that the product offers."""

    #: The view that was asked for, moved to what the product has.
    view: MapView
    #: Shape (lat, lon), from the south. NaN is unknown.
    values: np.ndarray
    title: str
    units: str
    #: The ends of the colour scale.
    low: float
    high: float
    variables: list[str]
    times: pd.DatetimeIndex
    #: Empty unless the product is a forecast.
    leads_minutes: list[int]
    #: How much of a day's or a month's irradiance is filled in, as text. Other fields have None.
    filled: str | None

    def time_after(self, steps: int) -> str | None:
        """Return the time so many steps on, or None if the product has none there."""
        position = self.times.get_loc(self.view.time) + steps
        if not 0 <= position < len(self.times):
            return None
        return self.times[position].isoformat()

    def png(self) -> bytes:
        """Return the field as a picture, in which north is up and what is unknown is transparent."""
        stride = math.ceil(max(self.values.shape) / _MOST_PIXELS)
        north_up = self.values[::-stride, ::stride]
        scaled = (north_up - self.low) * (_HIGHEST_INDEX / (self.high - self.low))
        indexes = np.nan_to_num(scaled.clip(0, _HIGHEST_INDEX), nan=_UNKNOWN_INDEX)

        image = Image.fromarray(indexes.astype(np.uint8))
        image.putpalette(_PALETTE.tobytes())
        file = io.BytesIO()
        image.save(file, "png", transparency=_UNKNOWN_INDEX, compress_level=0)
        return file.getvalue()


class MapPosition(NamedTuple):
    """A place as shares of the map's width and height, from its top left corner."""

    across: float | np.ndarray
    down: float | np.ndarray

    @classmethod
    def of(cls, grid: Grid, lat: float | np.ndarray, lon: float | np.ndarray) -> "MapPosition":
        across = (lon - grid.west) / (grid.east - grid.west)
        down = (grid.north - lat) / (grid.north - grid.south)
        return cls(across=across, down=down)


def read_field(product: xr.Dataset, view: MapView) -> MapField:
    """Read the field that comes closest to the view's variable, time and lead."""
    variables = _variables_on_grid(product)
    name = _choose_variable(variables, view.variable)

    is_forecast = "init_time" in product.dims
    time_axis = "init_time" if is_forecast else "time"
    times = product.indexes[time_axis]
    if times.empty:
        raise SunfieldError(f"The {view.product} product has no times yet.")
    position = _step_that_holds(times, view.time)
    time = times[position]
    variable = product[name].variable.isel({time_axis: position})

    leads_minutes = []
    lead_minutes = None
    if is_forecast:
        leads_minutes = (product.indexes["lead_time"] // pd.Timedelta(minutes=1)).tolist()
        wanted_minutes = view.lead_minutes or 0
        lead_minutes = min(leads_minutes, key=lambda lead: abs(lead - wanted_minutes))
        variable = variable.isel(lead_time=leads_minutes.index(lead_minutes))

    shown = MapView(product=view.product, variable=name, time=time.to_pydatetime(), lead_minutes=lead_minutes)
    values = variable.values.astype(np.float32)
    is_irradiance = variable.attrs.get("units") == "W m-2"
    low, high = _scale_ends(values, is_fixed=is_irradiance and not _is_of_whole_days(product))
    long_name = variable.attrs.get("long_name", name)
    return MapField(
        view=shown,
        values=values,
        title=f"{long_name}, {_describe_time(product, time, shown)}",
        units=_describe_units(variable),
        low=low,
        high=high,
        variables=variables,
        times=times,
        leads_minutes=leads_minutes,
        filled=_describe_filling(product, name, position, values),
    )


def _describe_filling(product: xr.Dataset, name: str, position: int, values: np.ndarray) -> str | None:
    has_value = ~np.isnan(values)
    if not (_is_of_whole_days(product) and name in CLEAR_SKY_OF and has_value.any()):
        return None
    coverage = product["coverage"].variable.isel(time=position).values
    return percent_text(1 - coverage[has_value].mean())


def _variables_on_grid(product: xr.Dataset) -> list[str]:
    return sorted(str(name) for name, variable in product.data_vars.items() if "lat" in variable.dims)


def _choose_variable(variables: list[str], wanted: str) -> str:
    if wanted in variables:
        return wanted
    if "ghi" in variables:
        return "ghi"
    return variables[0]


def _step_that_holds(times: pd.DatetimeIndex, time: datetime | None) -> int:
    """Return the position of the step that holds the time, or of the nearer end. None stands for the newest."""
    if time is None or time > times[-1].to_pydatetime():
        return len(times) - 1
    if time < times[0].to_pydatetime():
        return 0
    return int(times.searchsorted(time, "right")) - 1


def _is_of_whole_days(product: xr.Dataset) -> bool:
    return "local_date" in product.coords


def _scale_ends(values: np.ndarray, is_fixed: bool) -> tuple[float, float]:
    if is_fixed:
        return 0.0, HIGHEST_W_M2

    # These pass over NaN without a warning, even if there is nothing else.
    low = float(np.nan_to_num(np.fmin.reduce(values, axis=None)))
    high = float(np.nan_to_num(np.fmax.reduce(values, axis=None)))
    if high <= low:
        high = low + 1
    return low, high


def _describe_time(product: xr.Dataset, time: pd.Timestamp, view: MapView) -> str:
    if _is_of_whole_days(product):
        local_time = time + pd.Timedelta(hours=product.attrs["utc_offset_hours"])
        if view.product == "monthly":
            return f"{local_time:%Y-%m}"
        return f"{local_time:%Y-%m-%d}"

    text = f"{time:%Y-%m-%d %H:%M} UTC"
    if view.lead_minutes is None:
        return text
    valid_time = time + pd.Timedelta(minutes=view.lead_minutes)
    return f"{valid_time:%Y-%m-%d %H:%M} UTC, as foreseen at {text}"


def _describe_units(variable: xr.Variable) -> str:
    attributes = variable.attrs
    if "flag_meanings" in attributes:
        flags = zip(attributes["flag_masks"], attributes["flag_meanings"].split(), strict=True)
        return "the sum of " + ", ".join(f"{mask} {meaning}" for mask, meaning in flags)
    units = attributes.get("units", "")
    return _UNIT_LABELS.get(units, units)


def colours(count: int = 16) -> list[str]:
    """Return colours from the low end of the scale to the high end, as CSS writes them."""
    indexes = np.linspace(0, _HIGHEST_INDEX, count).astype(int)
    return ["#" + _PALETTE[index].tobytes().hex() for index in indexes]


def aspect_ratio(grid: Grid) -> float:
    """Return the map's width over its height, with distances true at its middle latitude."""
    width = (grid.east - grid.west) * np.cos(np.radians(grid.lat.mean()))
    return width / (grid.north - grid.south)


def outlines_svg(grid: Grid) -> str:
    """Return the borders and coasts as a square picture, to be stretched over the field."""
    paths = []
    for borders, width in ((True, 0.7), (False, 1.3)):
        lines = lines_within(grid.west, grid.east, grid.south, grid.north, borders)
        commands = _path_commands(lines, grid)
        # A white line on a wider dark one shows on any colour.
        for colour, stroke in (("#222", width + 1), ("#fff", width)):
            paths.append(
                f'<path d="{commands}" stroke="{colour}" stroke-width="{stroke}" vector-effect="non-scaling-stroke"/>'
            )

    frame = f'viewBox="0 0 {_MOST_PIXELS} {_MOST_PIXELS}" preserveAspectRatio="none"'
    style = 'fill="none" stroke-linejoin="round"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {frame} {style}>{"".join(paths)}</svg>'


def _path_commands(lines: Polylines, grid: Grid) -> str:
    """Return lines as the `d` of an SVG path, in whole pixels."""
    position = MapPosition.of(grid, lines.lat, lines.lon)
    points = (_MOST_PIXELS * np.column_stack([position.across, position.down])).round()

    steps = np.diff(points, axis=0, prepend=np.nan)
    leaves_pixel = (steps != 0).any(axis=1)
    points = points[leaves_pixel]

    # The pen moves (M) to the first point and to each one after a gap, and draws a line (L) to the others.
    is_gap = np.isnan(points[:, 0])
    starts_line = np.append(True, is_gap)[:-1]
    pens = np.where(starts_line, "M", "L")[~is_gap]
    pixels = points[~is_gap].astype(int).tolist()
    return "".join(f"{pen}{x} {y}" for pen, (x, y) in zip(pens, pixels, strict=True))
