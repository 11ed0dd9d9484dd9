"""From a day's instants to what is published: the slots, the means, their uncertainties and the spectral fields."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sunfield.physics.compiled import Packed
from sunfield.physics.means import hourly_and_daily_means
from sunfield.physics.packing import CLOUD_INDEX_STEP, IRRADIANCE_STEP_W_M2, pack, unpack
from sunfield.physics.uncertainty import DNI_ERRORS, GHI_ERRORS, hourly_uncertainty
from sunfield.retrieval.clear_sky import ClearSky
from sunfield.retrieval.clouds import CloudIndex
from sunfield.retrieval.irradiance import Irradiance
from sunfield.retrieval.tile import Sun, TileDay
from sunfield.retrieval.variables import SERIES, SPECTRAL

#: Packed (step, cell) values, by the name of their variable.
Variables = Mapping[str, Packed]


@dataclass(frozen=True)
class DayProducts:
    """One day of one tile. `variables` says what each product holds."""

    slots: Variables
    hourly: Variables
    daily: Variables

    def by_name(self) -> dict[str, Variables]:
        """Return the products by their names in a store, where `series` repeats the main hourly variables."""
        series = {name: self.hourly[name] for name in SERIES}
        return {"slots": self.slots, "hourly": self.hourly, "series": series, "daily": self.daily}


def day_products(tile: TileDay, clouds: CloudIndex, clear: ClearSky, irradiance: Irradiance) -> DayProducts:
    """Pick out the slots, integrate the hours and the day, and give each hour its standard errors."""
    instants = {"cloud_index": clouds.index, "quality": clouds.quality} | clear.variables() | irradiance.variables()
    slots = {name: at_slots(tile, values) for name, values in instants.items()}
    hourly, daily = hourly_and_daily_means(instants, tile.method.min_coverage)

    beam_index = _beam_index(clouds, clear, irradiance)
    flags = hourly["quality"]
    hourly["ghi_uncertainty"] = hourly_uncertainty(clouds.index, hourly["ghi"], hourly["ghi_clear"], flags, GHI_ERRORS)
    hourly["dni_uncertainty"] = hourly_uncertainty(beam_index, hourly["dni"], hourly["dni_clear"], flags, DNI_ERRORS)
    return DayProducts(slots, hourly, daily)


def at_slots(tile: TileDay, by_instant: np.ndarray) -> np.ndarray:
    """Return the rows of the instants that are slots. The last instant, 24:00, belongs to the next day."""
    return by_instant[: -1 : tile.calendar.instants_per_slot]


def spectral_product(tile: TileDay, sun: Sun, hourly: Variables) -> Variables:
    """Compute each hour's PAR, illuminance and spectral mismatch from its broadband means."""
    from sunfield.spectrum.gridded import spectral_fields  # which imports pvlib, and few runs need

    names = ("ghi", "dni", "dhi", "ghi_clear")
    means_w_m2 = {name: unpack(hourly[name], IRRADIANCE_STEP_W_M2).astype(float) for name in names}
    fields = spectral_fields(means_w_m2, _hourly_cos_zenith(tile, sun))
    return {name: pack(values.astype(np.float32), SPECTRAL[name].step or 1) for name, values in fields.items()}


def _hourly_cos_zenith(tile: TileDay, sun: Sun) -> np.ndarray:
    """Return each hour's mean cosine of the solar zenith, weighted by itself, as the light is."""
    at_instants = tile.cos_zenith(sun).clip(0)
    between_instants = (at_instants[1:] + at_instants[:-1]).reshape(24, -1, tile.window.size) / 2
    weighted_mean = (between_instants**2).sum(axis=1) / between_instants.sum(axis=1).clip(1e-6)
    return weighted_mean.clip(0, 1)


def _beam_index(clouds: CloudIndex, clear: ClearSky, irradiance: Irradiance) -> Packed:
    """Return DNI over the clear sky's: the table's own index, or else the ratio itself."""
    if clouds.beam is not None:
        return clouds.beam

    dni = unpack(irradiance.dni, 1)
    dni_clear = unpack(clear.dni, 1)
    ratio = np.divide(dni, dni_clear, out=np.full_like(dni, np.nan), where=dni_clear > 0)
    return pack(ratio, CLOUD_INDEX_STEP)
