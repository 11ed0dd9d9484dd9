"""What is known of the air over a domain on one day."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunfield.atmosphere.state import SCALE_HEIGHTS_M
from sunfield.cache import fingerprint

Values = NDArray[np.float64]
#: A record keeps this many decimals.
_DECIMALS = 5
#: The quantities that a file or CAMS can give.
_SOURCED_QUANTITIES = ("aod550", "angstrom_alpha", "water_cm", "ozone_du")
#: The origin of fields from EAC4.
CAMS_REANALYSIS = "CAMS reanalysis"


@dataclass(frozen=True)
class AtmosphereField:
    """One quantity of `Atmosphere`, over a period and an area.

    Attributes
    ----------
    name : str
        The quantity's name in `Atmosphere`.
    origin : str
        Where the values come from, in words for the user.
    unix_seconds, lat, lon : array
        The axes, each ascending.
    values : array, (time, lat, lon)
        The columns of aerosol and water are reduced to sea level, by their `SCALE_HEIGHTS_M`.
    """

    name: str
    origin: str
    unix_seconds: Values
    lat: Values
    lon: Values
    values: Values

    def at(self, unix_seconds: float, lat: Values, lon: Values) -> Values:
        """Interpolate to one time and to a (lat, lon) lattice. Beyond the axes their ends hold."""
        values = _interpolate_first_axis(self.values, self.unix_seconds, np.array([unix_seconds]))
        values = _interpolate_first_axis(values, self.lat, lat)
        values = _interpolate_first_axis(values, self.lon, lon)
        return values[0]

    def as_record(self) -> dict[str, Any]:
        """Return the field rounded, in the types of JSON."""
        return {
            "name": self.name,
            "origin": self.origin,
            "unix_seconds": np.round(self.unix_seconds, _DECIMALS).tolist(),
            "lat": np.round(self.lat, _DECIMALS).tolist(),
            "lon": np.round(self.lon, _DECIMALS).tolist(),
            "values": np.round(self.values, _DECIMALS).tolist(),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "AtmosphereField":
        return cls(
            name=record["name"],
            origin=record["origin"],
            unix_seconds=np.array(record["unix_seconds"]),
            lat=np.array(record["lat"]),
            lon=np.array(record["lon"]),
            values=np.array(record["values"]),
        )


def _interpolate_first_axis(values: Values, axis: Values, wanted: Values) -> Values:
    """Interpolate along the first of three axes, and move it to the end. Three such steps restore their order."""
    positions = np.interp(wanted, axis, np.arange(len(axis)))
    whole, fraction = np.divmod(positions, 1)
    below = whole.astype(int)
    lower = values[np.minimum(below, len(axis) - 1)]
    upper = values[np.minimum(below + 1, len(axis) - 1)]
    return np.moveaxis(lower + fraction[:, None, None] * (upper - lower), 0, -1)


def joined_by_quantity(pieces: Iterable[AtmosphereField]) -> list[AtmosphereField]:
    """Join each quantity's pieces in time, on the lattice of its first. For a time that two have, the later wins."""
    by_name: dict[str, list[AtmosphereField]] = {}
    for piece in pieces:
        by_name.setdefault(piece.name, []).append(piece)
    return [_joined(own) for own in by_name.values()]


def _joined(pieces: list[AtmosphereField]) -> AtmosphereField:
    first = pieces[0]
    by_time = {}
    for piece in pieces:
        for time in piece.unix_seconds:
            by_time[time] = piece.at(time, first.lat, first.lon)
    times = sorted(by_time)
    origins = dict.fromkeys(piece.origin for piece in pieces)
    return AtmosphereField(
        name=first.name,
        origin=", ".join(origins),
        unix_seconds=np.array(times),
        lat=first.lat,
        lon=first.lon,
        values=np.array([by_time[time] for time in times]),
    )


@dataclass(frozen=True)
class AtmosphereInputs:
    """What the configured sources say of the air.

    `constants` hold at the ground and win over `fields`. Whatever neither gives is the default.
    """

    fields: tuple[AtmosphereField, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    #: Whether the field of aerosol depth is CAMS's, brought to AERONET's level.
    is_corrected: bool = False

    def at(self, unix_seconds: float, lat: Values, lon: Values, altitude_m: Any) -> dict[str, Any]:
        """Return the known quantities by name, at one time and on the ground of a (lat, lon) lattice."""
        known: dict[str, Any] = {}
        for each in self.fields:
            share_above_ground = np.exp(-altitude_m / SCALE_HEIGHTS_M.get(each.name, np.inf))
            known[each.name] = each.at(unix_seconds, lat, lon) * share_above_ground
        return known | dict(self.constants)

    def rounded(self) -> "AtmosphereInputs":
        """Return the inputs as they would be read back from the store."""
        fields = tuple(AtmosphereField.from_record(each.as_record()) for each in self.fields)
        return replace(self, fields=fields)

    def digest(self) -> str:
        """Return a fingerprint of the fields, or an empty text if there are none."""
        if not self.fields:
            return ""
        return fingerprint([each.as_record() for each in self.fields])

    def origins(self) -> dict[str, str]:
        """Return where each quantity comes from, for the day's record."""
        origins = dict.fromkeys(_SOURCED_QUANTITIES, "default")
        for each in self.fields:
            origins[each.name] = each.origin
        for name, value in self.constants.items():
            origins[name] = f"constant {value:g}"

        if origins["aod550"] == "default":
            origins["aerosol"] = "climatology of CAMS and AERONET"
        elif self.is_corrected and "aod550" not in self.constants:
            origins["aerosol"] = "CAMS, scaled to AERONET"
        else:
            origins["aerosol"] = "as given"
        return origins
