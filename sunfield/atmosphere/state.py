"""What the clear sky depends on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sunfield.physics.reflectivity import PRESSURE_SCALE_HEIGHT_M

SEA_LEVEL_PA = 101_325
#: The height over which each column falls to 1/e.
SCALE_HEIGHTS_M = {"aod550": 2100.0, "water_cm": 2200.0}
#: Values beyond these are mistakes, most often of unit.
LIMITS = {
    "aod550": (0, 10),
    "angstrom_alpha": (-1, 4),
    "scattering_albedo": (0.5, 1),
    "water_cm": (0, 10),
    "ozone_du": (90, 700),
    "pressure_pa": (30_000, 110_000),
    "albedo": (0, 1),
}


@dataclass(frozen=True)
class Atmosphere:
    """The cloud-free air over the ground, as numbers or as arrays that broadcast.

    Attributes
    ----------
    aod550 : numeric
        The aerosol's optical depth at 550 nm.
    water_cm : numeric
        The column of water vapour, as precipitable water.
    pressure_pa : numeric
        The pressure at the ground.
    angstrom_alpha : numeric
        The aerosol's Ångström exponent: its depth varies as ``wavelength ** -angstrom_alpha``.
    scattering_albedo : numeric
        The aerosol's single-scattering albedo at 400 nm.
    ozone_du : numeric
        The column of ozone, in Dobson units.
    albedo : numeric
        The ground's albedo, from 0 to 1.
    """

    aod550: Any
    water_cm: Any
    pressure_pa: Any
    angstrom_alpha: Any = 1.3
    scattering_albedo: Any = 0.945
    ozone_du: Any = 320.0
    albedo: Any = 0.2

    def overlaid(self, known: dict[str, Any]) -> "Atmosphere":
        """Return a copy that has the `known` values, by name, wherever they are not NaN."""
        changes = {name: np.where(np.isnan(values), getattr(self, name), values) for name, values in known.items()}
        return replace(self, **changes)

    def indexed(self, index: Any) -> "Atmosphere":
        """Return a copy with each array indexed alike. Single numbers stay as they are."""
        return replace(self, **{name: values[index] for name, values in vars(self).items() if np.ndim(values)})


#: For what depends little on the air, such as the colour of clouds.
STANDARD_AIR = Atmosphere(aod550=0.15, water_cm=1.5, pressure_pa=SEA_LEVEL_PA)


def pressure_pa(altitude_m: Any) -> Any:
    """Return the pressure at an altitude, in an atmosphere that thins exponentially."""
    return SEA_LEVEL_PA * np.exp(-altitude_m / PRESSURE_SCALE_HEIGHT_M)
