"""What is known of the air over a domain on one day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sunfield.atmosphere.state import SCALE_HEIGHTS_M
from sunfield.cache import fingerprint

Values = NDArray[np.float64]


@dataclass(frozen=True)
class AtmosphereField:
    """One quantity of `Atmosphere` as (time, lat, lon), on ascending axes. Columns are reduced to sea level."""

    name: str
    origin: str
    unix_seconds: Values
    lat: Values
    lon: Values
    values: Values

    def at(self, unix_seconds: float, lat: Values, lon: Values) -> Values:
        """Interpolate to one time and to a lattice. Beyond the axes their ends hold."""
        values = self.values
        for axis, wanted in ((self.unix_seconds, np.array([unix_seconds])), (self.lat, lat), (self.lon, lon)):
            below, share = np.divmod(np.interp(wanted, axis, np.arange(len(axis))), 1)
            lower, upper = (values[np.minimum(below.astype(int) + step, len(axis) - 1)] for step in (0, 1))
            values = np.moveaxis(lower + share[:, None, None] * (upper - lower), 0, -1)
        return values[0]

    def as_record(self) -> dict[str, Any]:
        return {
            name: value if isinstance(value, str) else np.round(value, 5).tolist() for name, value in vars(self).items()
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "AtmosphereField":
        return cls(**{name: value if isinstance(value, str) else np.array(value) for name, value in record.items()})  # type: ignore[arg-type]


@dataclass(frozen=True)
class AtmosphereInputs:
    """`constants` hold at the ground and win over `fields`. Whatever neither gives is the default."""

    fields: tuple[AtmosphereField, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)

    def at(self, unix_seconds: float, lat: Values, lon: Values, altitude_m: Any) -> dict[str, Any]:
        known = {
            each.name: each.at(unix_seconds, lat, lon) * np.exp(-altitude_m / SCALE_HEIGHTS_M.get(each.name, np.inf))
            for each in self.fields
        }
        return known | dict(self.constants)

    def rounded(self) -> "AtmosphereInputs":
        """As it would be read back from the store."""
        return AtmosphereInputs(
            tuple(AtmosphereField.from_record(each.as_record()) for each in self.fields), self.constants
        )

    def digest(self) -> str:
        """Of the fields. Empty if there are none."""
        return fingerprint([each.as_record() for each in self.fields]) if self.fields else ""

    def origins(self) -> dict[str, str]:
        """Where each quantity comes from, for the day's record."""
        origins = dict.fromkeys(("aod550", "angstrom_alpha", "water_cm", "ozone_du"), "default")
        origins |= {each.name: each.origin for each in self.fields}
        return origins | {name: f"constant {value:g}" for name, value in self.constants.items()}
