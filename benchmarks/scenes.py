"""Simulated images for timing: drifting fractal clouds over textured ground, with sensor noise."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import netCDF4
import numpy as np

from sunfield.demo.weather import fractal_field
from sunfield.grid import Grid
from sunfield.physics.geometry import cos_to_sun, sun_directions

START = date(2024, 3, 1)
MINUTES_PER_DAY = 1440
SLOTS_PER_DAY = 96

#: The reflectance of one count in the packed images.
_REFLECTANCE_STEP = np.float32(1e-4)
#: The clouds drift by one row and two columns in this time.
_DRIFT_STEP_SECONDS = 900
#: The fields are larger than the grid by these margins, and an image sees a window of them.
_MARGIN_ROWS = 256
_MARGIN_COLUMNS = 512

_CONFIGURATION = """\
store = "store"
start = {start}
slot_minutes = {slot_minutes}
utc_offset = 0
[grid]
west = {grid.west}
east = {grid.east}
south = {grid.south}
north = {grid.north}
step = {grid.step}
[source]
kind = "cf"
path = "images/*.nc"
variable = "reflectance"
wavelength_um = 0.64
satellite_longitude = 0
"""


class _SimulatedEarth:
    """The ground and the clouds of a grid. The same sequence of calls always gives the same images."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.up = grid.cells(grid.whole).up
        self.random = np.random.default_rng(0)

        rows, columns = grid.shape
        shape = (rows + _MARGIN_ROWS, columns + _MARGIN_COLUMNS)
        self.moisture = fractal_field(shape, self.random, 150).astype(np.float32)
        texture = fractal_field(shape, self.random, 60)[:rows, :columns]
        self.ground = (0.11 + 0.025 * texture).clip(0.02).astype(np.float32)
        self.noise = self.random.normal(0, 0.001, shape).astype(np.float32)

    def reflectance(self, slot: int, unix_seconds: float, sun: np.ndarray) -> np.ndarray:
        """Return the image of one slot, not divided by the cosine of the solar zenith angle. Night is 0."""
        cos_zenith = cos_to_sun(sun[None], self.up).reshape(self.grid.shape).clip(0)
        if not cos_zenith.any():
            return np.zeros(self.grid.shape, np.float32)

        cloud = self._cloud_albedo(unix_seconds)
        ground_through_cloud = (1 - cloud) ** 2 * self.ground
        albedo = 0.04 + 0.9 * cloud + ground_through_cloud
        noise = self._window(self.noise, row=int(self.random.integers(_MARGIN_ROWS)), column=slot)
        return albedo * cos_zenith + noise * (cos_zenith > 0)

    def _cloud_albedo(self, unix_seconds: float) -> np.ndarray:
        step = int(unix_seconds // _DRIFT_STEP_SECONDS)
        moisture = self._window(self.moisture, row=step % _MARGIN_ROWS, column=2 * step % _MARGIN_COLUMNS)
        # Cloudy and clear spells follow each other, with a period of about four and a half days.
        spell = np.float32(0.8 * np.sin(step / 70))
        depth = np.maximum(moisture + spell, 0) ** 2
        return depth / (0.55 + depth)

    def _window(self, field: np.ndarray, row: int, column: int) -> np.ndarray:
        rows, columns = self.grid.shape
        return field[row : row + rows, column : column + columns]


def write_domain(
    folder: Path,
    grid: Grid,
    days: Sequence[date],
    start: date = START,
    slot_minutes: int = MINUTES_PER_DAY // SLOTS_PER_DAY,
) -> Path:
    """Write a NetCDF file of packed, deflated images for each day, and a configuration. Return the latter's path."""
    (folder / "images").mkdir(parents=True, exist_ok=True)
    earth = _SimulatedEarth(grid)
    for day in days:
        _write_day(folder / "images" / f"{day}.nc", earth, day, slot_minutes)

    config = folder / "domain.toml"
    config.write_text(_CONFIGURATION.format(start=start, slot_minutes=slot_minutes, grid=grid))
    return config


def _write_day(path: Path, earth: _SimulatedEarth, day: date, slot_minutes: int) -> None:
    midnight_seconds = np.datetime64(day, "s").astype(int)
    unix_seconds = (midnight_seconds + 60 * np.arange(0, MINUTES_PER_DAY, slot_minutes)).astype(float)
    coordinates = {"time": unix_seconds, "lat": earth.grid.lat, "lon": earth.grid.lon}

    with netCDF4.Dataset(path, "w") as file:
        for name, values in coordinates.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "seconds since 1970-01-01"

        images = file.createVariable(
            "reflectance",
            datatype="i2",
            dimensions=("time", "lat", "lon"),
            compression="zlib",
            complevel=1,
            chunksizes=(1, *earth.grid.shape),
        )
        images.scale_factor = _REFLECTANCE_STEP
        images.set_auto_scale(False)
        for slot, sun in enumerate(sun_directions(unix_seconds)):
            images[slot] = earth.reflectance(slot, unix_seconds[slot], sun) / _REFLECTANCE_STEP
