"""Making the clear-sky tables from pvlib's SPECTRL2 (Bird and Riordan 1986)."""

import itertools
from pathlib import Path

import numpy as np
import pvlib
from numpy.typing import NDArray

from sunfield.atmosphere.state import Atmosphere
from sunfield.atmosphere.tables import BAND_EDGES_NM, ClearSkyTable
from sunfield.physics.lookup import ENHANCEMENT, TERMS, air_mass

Values = NDArray[np.float64]
AXES: dict[str, dict[str, list[float]]] = {
    "broadband": {
        "aod550": [0, 0.04, 0.1, 0.18, 0.3, 0.5, 0.8, 1.3, 2.1, 3.3, 5],
        "angstrom_alpha": [-0.1, 0.6, 1.3, 1.8, 2.5],
        "scattering_albedo": [0.8, 0.945, 0.99],
        "water_cm": [0.02, 0.1, 0.35, 1, 2, 4, 8],
        "ozone_du": [180, 500],
        "pressure_pa": [45_000, 75_000, 101_325, 107_000],
        "albedo": [0, 0.2, 0.6, 0.95],
    },
    # Spectra are scaled to the broadband value, so only their shape has to be right.
    "bands": {
        "aod550": [0, 0.1, 0.3, 0.8, 2.1, 5],
        "angstrom_alpha": [-0.1, 1.3, 2.5],
        "water_cm": [0.02, 0.15, 0.6, 2, 8],
        "ozone_du": [180, 320, 500],
        "pressure_pa": [45_000, 101_325],
        "albedo": [0.2, 0.95],
    },
}
_ZENITHS_DEG = np.array([0, 30, 45, 55, 63, 70, 75, 79, 82, 84.5, 86.5, 88, 89, 89.8])
_STATES_PER_PASS = 500
_OPAQUE = 1e-12


def spectrl2_bands(atmosphere: Atmosphere, zenith_deg: Values, edges_nm: Values) -> dict[str, Values]:
    """`dni_extra`, `dni` and `ghi` as (band, case), in W/m2 at 1 AU, for the true zenith angle."""
    apparent = zenith_deg - pvlib.spa.atmospheric_refraction_correction(1013.25, 12, 90 - zenith_deg, 0.5667)
    spectra = pvlib.spectrum.spectrl2(
        apparent,
        apparent,
        0,
        atmosphere.albedo,
        atmosphere.pressure_pa,
        pvlib.atmosphere.get_relative_airmass(apparent),
        atmosphere.water_cm,
        atmosphere.ozone_du / 1000,
        pvlib.atmosphere.angstrom_aod_at_lambda(atmosphere.aod550, 550, atmosphere.angstrom_alpha, 500),
        dayofyear=1,
        scattering_albedo_400nm=atmosphere.scattering_albedo,
        alpha=atmosphere.angstrom_alpha,
    )
    weights = band_weights(spectra["wavelength"], edges_nm) / pvlib.irradiance.get_extra_radiation(1, 1)
    ghi = spectra["dni"] * np.cos(np.radians(apparent)) + spectra["dhi"]
    return {"dni_extra": weights @ spectra["dni_extra"], "dni": weights @ spectra["dni"], "ghi": weights @ ghi}


def band_weights(wavelength_nm: Values, edges_nm: Values) -> Values:
    """The (band, wavelength) matrix that integrates a piecewise linear spectrum, which is 0 beyond its ends."""
    weights = []
    for low, high in itertools.pairwise(np.clip(edges_nm, wavelength_nm[0], wavelength_nm[-1])):
        points = np.unique(np.clip(wavelength_nm, low, high))
        above = np.searchsorted(wavelength_nm, points).clip(1)
        share = (points - wavelength_nm[above - 1]) / (wavelength_nm[above] - wavelength_nm[above - 1])
        width = np.diff(points, prepend=points[0]) / 2 + np.diff(points, append=points[-1]) / 2
        weights.append(
            np.bincount(np.r_[above - 1, above], np.r_[1 - share, share] * np.tile(width, 2), len(wavelength_nm))
        )
    return np.array(weights)


def fit_table(axes: dict[str, list[float]], edges_nm: Values) -> ClearSkyTable:
    states = np.array(list(itertools.product(*axes.values())))
    mass = air_mass(np.cos(np.radians(_ZENITHS_DEG))).astype(float)
    fitted = []
    for part in np.array_split(states, 1 + len(states) // _STATES_PER_PASS):
        atmosphere = Atmosphere(**dict(zip(axes, np.repeat(part, len(mass), axis=0).T, strict=True)))
        sky = spectrl2_bands(atmosphere, np.tile(_ZENITHS_DEG, len(part)), edges_nm)
        above = sky["dni_extra"][:, :1, None].clip(_OPAQUE)
        dni, ghi = (sky[name].reshape(len(above), len(part), -1) / above for name in ("dni", "ghi"))
        fitted.append(np.concatenate([_fit(dni, mass, 1.0), _fit(ghi * mass / ENHANCEMENT, mass, mass**-0.5)], axis=2))
    parameters = np.concatenate(fitted, axis=1).swapaxes(0, 1).reshape(*map(len, axes.values()), len(above), -1)
    # Digits beyond the fit's accuracy would only keep the file from compressing.
    rounded = (np.round(parameters * 2**14) / 2**14).astype(np.float32)
    return ClearSkyTable(
        {name: np.array(nodes, np.float32) for name, nodes in axes.items()}, rounded, above.ravel().astype(np.float32)
    )


def _fit(transmittance: Values, mass: Values, importance: Values | float) -> Values:
    """The polynomial in ln(air mass) that gives ln(optical depth), weighted to keep the error in W/m2 small."""
    depth = -np.log(transmittance.clip(_OPAQUE, 1 - 1e-6))
    weight = importance * (depth * np.exp(-depth / 2)).clip(0.05)
    design = weight[..., None] * np.vander(np.log(mass), TERMS, increasing=True)
    normal = design.swapaxes(-1, -2)
    return np.linalg.solve(normal @ design, normal @ (weight * np.log(depth))[..., None])[..., 0]


def write_tables(folder: Path) -> None:
    fit_table(AXES["broadband"], BAND_EDGES_NM[[0, -1]]).save(folder / "broadband.npz")
    fit_table(AXES["bands"], BAND_EDGES_NM).save(folder / "bands.npz")
