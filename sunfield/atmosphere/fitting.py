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
#: The nodes of each table. A quantity that has none keeps its default in `Atmosphere`.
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
#: The angles at which the curves are fitted. They crowd towards the horizon, where the air mass changes fastest.
_ZENITHS_DEG = np.array([0, 30, 45, 55, 63, 70, 75, 79, 82, 84.5, 86.5, 88, 89, 89.8])
#: SPECTRL2 is run for so many atmospheres at a time, which bounds its memory.
_STATES_PER_PASS = 500
#: Transmittances are held within these, so that the optical depth has a logarithm.
_MIN_TRANSMITTANCE = 1e-12
_MAX_TRANSMITTANCE = 1 - 1e-6
#: A band beyond the ends of SPECTRL2's spectrum has this irradiance, so that it can be divided by.
_MIN_BAND_W_M2 = 1e-12
_MIN_FIT_WEIGHT = 0.05
#: Digits beyond the fit's accuracy would only keep the file from compressing.
_FRACTION_BITS = 14


def spectrl2_bands(atmosphere: Atmosphere, zenith_deg: Values, edges_nm: Values) -> dict[str, Values]:
    """Run SPECTRL2 for some cases, and integrate its spectra over bands.

    Parameters
    ----------
    atmosphere : Atmosphere
        Numbers, or arrays with a value for each case.
    zenith_deg : array, (case,)
        The sun's true zenith angle. Refraction is added here.
    edges_nm : array, (band + 1,)
        The ascending edges of the bands.

    Returns
    -------
    dict of arrays, (band, case)
        `dni_extra`, `dni` and `ghi`, in W/m2 at 1 AU.
    """
    refraction_deg = pvlib.spa.atmospheric_refraction_correction(
        local_pressure=1013.25,
        local_temp=12,
        topocentric_elevation_angle_wo_atmosphere=90 - zenith_deg,
        atmos_refract=0.5667,
    )
    apparent_deg = zenith_deg - refraction_deg
    aod500 = pvlib.atmosphere.angstrom_aod_at_lambda(
        atmosphere.aod550, lambda0=550, alpha=atmosphere.angstrom_alpha, lambda1=500
    )
    spectra = pvlib.spectrum.spectrl2(
        apparent_zenith=apparent_deg,
        aoi=apparent_deg,
        surface_tilt=0,
        ground_albedo=atmosphere.albedo,
        surface_pressure=atmosphere.pressure_pa,
        relative_airmass=pvlib.atmosphere.get_relative_airmass(apparent_deg),
        precipitable_water=atmosphere.water_cm,
        ozone=atmosphere.ozone_du / 1000,
        aerosol_turbidity_500nm=aod500,
        dayofyear=1,
        scattering_albedo_400nm=atmosphere.scattering_albedo,
        alpha=atmosphere.angstrom_alpha,
    )
    ghi = spectra["dni"] * np.cos(np.radians(apparent_deg)) + spectra["dhi"]

    nearness_on_day_1 = pvlib.irradiance.get_extra_radiation(1, solar_constant=1)
    weights = band_weights(spectra["wavelength"], edges_nm) / nearness_on_day_1
    return {"dni_extra": weights @ spectra["dni_extra"], "dni": weights @ spectra["dni"], "ghi": weights @ ghi}


def band_weights(wavelength_nm: Values, edges_nm: Values) -> Values:
    """Return the (band, wavelength) matrix, in nm, that integrates a spectrum over the bands between the edges.

    The spectrum is taken to be linear between its ascending wavelengths, and 0 beyond its ends.
    """
    weights = []
    for low_nm, high_nm in itertools.pairwise(np.clip(edges_nm, wavelength_nm[0], wavelength_nm[-1])):
        # The trapezoid rule, over the band's edges and the wavelengths between them.
        points_nm = np.unique(np.clip(wavelength_nm, low_nm, high_nm))
        widths_nm = np.diff(points_nm, prepend=points_nm[0]) / 2 + np.diff(points_nm, append=points_nm[-1]) / 2

        # Each point's width is shared between the two wavelengths from which it is interpolated.
        above = np.searchsorted(wavelength_nm, points_nm).clip(1)
        below = above - 1
        share_above = (points_nm - wavelength_nm[below]) / (wavelength_nm[above] - wavelength_nm[below])
        band = np.zeros(len(wavelength_nm))
        np.add.at(band, below, (1 - share_above) * widths_nm)
        np.add.at(band, above, share_above * widths_nm)
        weights.append(band)
    return np.array(weights)


def fit_table(axes: dict[str, list[float]], edges_nm: Values) -> ClearSkyTable:
    """Fit the clear sky's parameters for each band between the edges, at every combination of the axes' nodes."""
    states = np.array(list(itertools.product(*axes.values())))
    passes = []
    for some_states in np.array_split(states, 1 + len(states) // _STATES_PER_PASS):
        parameters, normal_w_m2 = _fit_states(list(axes), some_states, edges_nm)
        passes.append(parameters)

    node_counts = [len(nodes) for nodes in axes.values()]
    by_state = np.concatenate(passes, axis=1).swapaxes(0, 1)
    by_node = by_state.reshape(*node_counts, len(normal_w_m2), -1)
    rounded = np.round(by_node * 2**_FRACTION_BITS) / 2**_FRACTION_BITS
    return ClearSkyTable(
        axes={name: np.array(nodes, np.float32) for name, nodes in axes.items()},
        parameters=rounded.astype(np.float32),
        normal_w_m2=normal_w_m2.astype(np.float32),
    )


def _fit_states(names: list[str], states: Values, edges_nm: Values) -> tuple[Values, Values]:
    """Return the (band, state, parameter) fits of (state, quantity) atmospheres, and each band above the air."""
    cases = np.repeat(states, len(_ZENITHS_DEG), axis=0)
    atmosphere = Atmosphere(**dict(zip(names, cases.T, strict=True)))
    sky = spectrl2_bands(atmosphere, np.tile(_ZENITHS_DEG, len(states)), edges_nm)

    normal_w_m2 = sky["dni_extra"][:, 0].clip(_MIN_BAND_W_M2)
    shape = (len(normal_w_m2), len(states), len(_ZENITHS_DEG))
    dni_share = sky["dni"].reshape(shape) / normal_w_m2[:, None, None]
    ghi_share = sky["ghi"].reshape(shape) / normal_w_m2[:, None, None]

    mass = air_mass(np.cos(np.radians(_ZENITHS_DEG))).astype(float)
    beam_terms = _fit_depth(dni_share, mass, importance=1.0)
    global_terms = _fit_depth(ghi_share * mass / ENHANCEMENT, mass, importance=mass**-0.5)
    return np.concatenate([beam_terms, global_terms], axis=2), normal_w_m2


def _fit_depth(transmittance: Values, mass: Values, importance: Values | float) -> Values:
    """Fit ln(optical depth) as a polynomial in ln(air mass), along the last axis. Return its terms, the lowest first.

    The least squares are weighted to keep the error in W/m2 small.
    """
    depth = -np.log(transmittance.clip(_MIN_TRANSMITTANCE, _MAX_TRANSMITTANCE))
    weight = importance * (depth * np.exp(-depth / 2)).clip(_MIN_FIT_WEIGHT)
    design = weight[..., None] * np.vander(np.log(mass), TERMS, increasing=True)
    target = (weight * np.log(depth))[..., None]

    transposed = design.swapaxes(-1, -2)
    return np.linalg.solve(transposed @ design, transposed @ target)[..., 0]


def write_tables(folder: Path) -> None:
    """Fit both clear-sky tables, and save them in a folder."""
    whole_spectrum_nm = BAND_EDGES_NM[[0, -1]]
    fit_table(AXES["broadband"], whole_spectrum_nm).save(folder / "broadband.npz")
    fit_table(AXES["bands"], BAND_EDGES_NM).save(folder / "bands.npz")
