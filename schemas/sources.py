"""The `[source]` table of the configuration, one class for each `kind`.

Each `build` imports its own source, so that reading a configuration loads none of the heavy readers.
"""

import difflib
from abc import abstractmethod
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from schemas.sections import Endpoint, LocalPath, Section
from sunfield.grid import Grid
from sunfield.imagery.agency.eumetsat_collections import COLLECTIONS
from sunfield.imagery.agency.satellites import GOES_LONGITUDES, HIMAWARI_LONGITUDE, share_in_conus_sector
from sunfield.imagery.agency.sensors import ABI, AHI, SensorChannels
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE, Source
from sunfield.physics.geometry import check_in_view
from sunfield.retrieval.settings import Longitude, VisibleWavelengthUm

Selection = dict[str, str | int | float]

#: These keys say where the files are and how they are fetched, which changes no image.
_KEYS_OF_ACCESS = {"path", "endpoint", "parallel_downloads", "cache_gb"}
#: This key says how the images are read once they are on the grid, so changing it takes none of them in again.
_KEYS_OF_RETRIEVAL = {"calibrated"}
#: Unless it is given a name, satpy's channel for a role is the one nearest to this wavelength.
_SATPY_WAVELENGTHS_UM = {VISIBLE: 0.64, SHORTWAVE: 1.6, THERMAL: 10.6}
_SATPY_CALIBRATION_OPTIONS = {"calib_mode", "ext_calib_coefs", "user_calibration"}
_RAPID_SCAN_SOUTH_DEG = 15


class SourceConfig(Section):
    """What the tables of all kinds of source have in common."""

    kind: str
    calibrated: bool = False

    @property
    def has_thermal_channel(self) -> bool:
        return bool(getattr(self, THERMAL))

    def origin_of_gain(self) -> str:
        """Return the `Method.calibration` for these images."""
        return "agency" if self.calibrated else "images"

    def check_view(self, grid: Grid) -> None:
        """Raise ValueError if the source is known never to cover the grid."""

    def calibration(self) -> dict[str, Any]:
        """Return the settings that shape the calibrated images, wherever the files come from.

        Stores keep the result, and take a day in again when it differs. Keys at their defaults are left out, so a new
        key disturbs no store. Renaming a key or changing a default would.
        """
        return self.model_dump(exclude=_KEYS_OF_ACCESS | _KEYS_OF_RETRIEVAL, exclude_defaults=True)

    @abstractmethod
    def build(self, grid: Grid) -> Source:
        """Return the source that reads these images onto the grid."""


class CfChannel(Section):
    """Where the files hold a channel, whose physical value is ``scale * stored + offset``."""

    variable: str
    scale: float = Field(1.0, gt=0)
    offset: float = 0.0
    select: Selection = Field(default_factory=dict)


class CfSourceConfig(SourceConfig, CfChannel):
    """A table for NetCDF or Zarr files. It describes the visible channel itself, and the others in sub-tables."""

    kind: Literal["cf"]
    path: LocalPath
    wavelength_um: VisibleWavelengthUm
    satellite_longitude: Longitude
    sun_distance_corrected: bool = True
    scan_offset_seconds: float = Field(0.0, ge=-3600, le=3600)
    crs: str | None = None
    platform: str = Field("", max_length=40)
    shortwave_infrared: CfChannel | None = None
    thermal_infrared: CfChannel | None = None

    @field_validator("crs")
    @classmethod
    def _is_a_projection(cls, crs: str) -> str:
        import pyproj

        try:
            pyproj.CRS(crs)
        except pyproj.exceptions.CRSError:
            raise ValueError("it is not a projection; give a PROJ string, WKT or a code such as EPSG:3035") from None
        return crs

    def check_view(self, grid: Grid) -> None:
        check_in_view(grid.outline(), self.satellite_longitude)

    def build(self, grid: Grid) -> Source:
        from sunfield.imagery.cf import CfSource, Channel

        tables = {VISIBLE: self, SHORTWAVE: self.shortwave_infrared, THERMAL: self.thermal_infrared}
        channels = {}
        for role, table in tables.items():
            if table is not None:
                channels[role] = Channel(table.variable, scale=table.scale, offset=table.offset, select=table.select)

        return CfSource(
            grid=grid,
            channels=channels,
            path=self.path,
            wavelength_um=self.wavelength_um,
            satellite_longitude=self.satellite_longitude,
            sun_distance_corrected=self.sun_distance_corrected,
            scan_offset_seconds=self.scan_offset_seconds,
            crs=self.crs,
            platform=self.platform,
        )


class _AgencyConfig(SourceConfig):
    """A table for an agency's own format, in which the infrared channels need only be switched on."""

    channel: str | None = None
    shortwave_infrared: bool = False
    thermal_infrared: bool = False

    def _infrared_roles(self) -> list[str]:
        roles = []
        if self.shortwave_infrared:
            roles.append(SHORTWAVE)
        if self.thermal_infrared:
            roles.append(THERMAL)
        return roles


class SatpySourceConfig(_AgencyConfig):
    """A table for files on this machine that satpy reads."""

    kind: Literal["satpy"]
    path: LocalPath
    reader: str
    options: dict[str, Any] = Field(default_factory=dict)

    def origin_of_gain(self) -> str:
        # The published corrections are to the agency's own calibration, which these options replace.
        if self.calibrated and self.options.keys() & _SATPY_CALIBRATION_OPTIONS:
            return "given"
        return super().origin_of_gain()

    def build(self, grid: Grid) -> Source:
        from sunfield.imagery.agency.satpy_files import SatpySource

        channels = {VISIBLE: self.channel or _SATPY_WAVELENGTHS_UM[VISIBLE]}
        for role in self._infrared_roles():
            channels[role] = _SATPY_WAVELENGTHS_UM[role]
        reader = self.reader.lower()
        return SatpySource(grid=grid, path=self.path, reader=reader, channels=channels, options=self.options)


class _ArchiveConfig(_AgencyConfig):
    """A table for an archive from which the images are downloaded."""

    calibrated: bool = True
    endpoint: Endpoint | None = None
    parallel_downloads: int = Field(8, ge=1, le=64)
    cache_gb: float = Field(10.0, gt=0)

    @abstractmethod
    def _sensor(self) -> SensorChannels: ...

    def _channels(self) -> dict[str, str]:
        """Return the sensor's name for each role, or raise ValueError if it has no such channel."""
        sensor = self._sensor()
        spellings = {name.lower(): name for name in sensor.visible}
        wanted = (self.channel or sensor.visible[0]).lower()
        if wanted not in spellings:
            raise ValueError(f"channel must be one of {', '.join(sensor.visible)}")

        channels = {VISIBLE: spellings[wanted]}
        for role in self._infrared_roles():
            if role not in sensor.infrared:
                raise ValueError(f"these images have no {role} channel; remove that key")
            channels[role] = sensor.infrared[role]
        return channels

    @model_validator(mode="after")
    def _has_its_channels(self) -> Self:
        self._channels()
        return self

    def _archive_arguments(self, grid: Grid) -> dict[str, Any]:
        return {
            "grid": grid,
            "channels": self._channels(),
            "endpoint": self.endpoint,
            "parallel_downloads": self.parallel_downloads,
            "cache_gb": self.cache_gb,
        }


class GoesSourceConfig(_ArchiveConfig):
    """A table for GOES in NOAA's public buckets."""

    kind: Literal["goes"]
    position: Literal["east", "west"]
    sector: Literal["full-disc", "conus", "mesoscale-1", "mesoscale-2"] = "full-disc"
    # A site's scan is a dozen small requests, one after another, so only many at once hide the latency.
    parallel_downloads: int = Field(64, ge=1, le=64)

    def _sensor(self) -> SensorChannels:
        return ABI

    def check_view(self, grid: Grid) -> None:
        check_in_view(grid.outline(), GOES_LONGITUDES[self.position])
        if self.sector == "conus" and share_in_conus_sector(grid, self.position) == 0:
            raise ValueError('the grid lies outside the conus sector; set sector = "full-disc"')

    def build(self, grid: Grid) -> Source:
        from sunfield.imagery.agency.goes import GoesSource

        return GoesSource(position=self.position, sector=self.sector, **self._archive_arguments(grid))


class HimawariSourceConfig(_ArchiveConfig):
    """A table for Himawari in NOAA's public buckets."""

    kind: Literal["himawari"]

    def _sensor(self) -> SensorChannels:
        return AHI

    def check_view(self, grid: Grid) -> None:
        check_in_view(grid.outline(), HIMAWARI_LONGITUDE)

    def build(self, grid: Grid) -> Source:
        from sunfield.imagery.agency.himawari import HimawariSource

        return HimawariSource(**self._archive_arguments(grid))


class EumetsatSourceConfig(_ArchiveConfig):
    """A table for a collection in EUMETSAT's Data Store."""

    kind: Literal["eumetsat"]
    collection: str = "seviri"
    # The Data Store limits an account's connections. Four are reported to work.
    parallel_downloads: int = Field(4, ge=1, le=64)

    @field_validator("collection")
    @classmethod
    def _is_known(cls, collection: str) -> str:
        if collection.lower() not in COLLECTIONS:
            raise ValueError(f"it must be one of {', '.join(COLLECTIONS)}")
        return collection.lower()

    def _sensor(self) -> SensorChannels:
        return COLLECTIONS[self.collection].channels

    def check_view(self, grid: Grid) -> None:
        check_in_view(grid.outline(), COLLECTIONS[self.collection].longitude)
        if self.collection == "seviri-rapid-scan" and grid.north < _RAPID_SCAN_SOUTH_DEG:
            raise ValueError(
                f"the rapid scan cannot see the grid, as it begins at {_RAPID_SCAN_SOUTH_DEG}°N; "
                'set collection = "seviri"'
            )

    def build(self, grid: Grid) -> Source:
        from sunfield.imagery.agency.eumetsat import EumetsatSource

        return EumetsatSource(collection=self.collection, **self._archive_arguments(grid))


_KINDS: dict[str, type[SourceConfig]] = {
    "cf": CfSourceConfig,
    "goes": GoesSourceConfig,
    "eumetsat": EumetsatSourceConfig,
    "himawari": HimawariSourceConfig,
    "satpy": SatpySourceConfig,
}


def source_class(table: Any) -> type[SourceConfig]:
    """Return the class that validates a `[source]` table, by its `kind`."""
    if not isinstance(table, dict):
        raise ValueError("it must be a table; write [source] and its keys below")

    kind = _kind_in(table)
    if kind in _KINDS:
        return _KINDS[kind]

    message = f"kind must be one of {', '.join(_KINDS)}"
    if similar := difflib.get_close_matches(kind, _KINDS, n=1):
        message += f"; did you mean {similar[0]!r}?"
    raise ValueError(message)


def _kind_in(table: dict[str, Any]) -> str:
    # The table is not validated yet, so its keys and values may be in any letter case.
    for key, value in table.items():
        if key.lower() == "kind":
            return str(value).strip().lower()
    return ""
