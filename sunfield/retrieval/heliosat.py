"""The method as a whole, from a day's images to its irradiance. docs/method.md gives the equations."""

from sunfield.retrieval.calibration import calibrate
from sunfield.retrieval.clear_sky import clear_sky
from sunfield.retrieval.clouds import cloud_index
from sunfield.retrieval.ground import ground_reference
from sunfield.retrieval.irradiance import all_sky
from sunfield.retrieval.observations import Observations, ObservedDay
from sunfield.retrieval.products import DayProducts, day_products
from sunfield.retrieval.tile import TileDay


def retrieve_day(tile: TileDay, day: ObservedDay, observations: Observations) -> DayProducts:
    """Retrieve one day's irradiance on one tile, by the Heliosat method.

    Clouds reflect what they do not transmit. How much brighter a cell is than its cloud-free ground gives the share
    of the clear sky's light that reaches the ground.

    `sunfield.retrieve` calls this function. The flows call the same stages one by one, with a gate after each.

    Parameters
    ----------
    tile
        The cells, the day and the method's settings.
    day
        When and from where the day's images were taken, and its atmosphere.
    observations
        The day's images, and the hourly samples to which `samples.day_samples` has reduced it and the days before.

    Returns
    -------
    DayProducts
        Irradiance at the slots, and its means over the hours and the day.

    References
    ----------
    A. Hammer (2000), Anwendungsspezifische Solarstrahlungsinformationen aus Meteosat-Daten, University of Oldenburg.
    """
    # The two ends of the scale: how bright thick cloud is to this sensor, and how bright the ground is without cloud.
    calibration = calibrate(tile.method, tile.day, observations.sampled_days)
    ground = ground_reference(tile, day, observations, calibration)

    # What the clouds let through, moved to where their shadows fall.
    clouds = cloud_index(tile, day, observations, calibration, ground)

    # The light that would arrive without them, and the light that does.
    clear = clear_sky(tile, day.sun, day.atmosphere)
    irradiance = all_sky(tile, day.sun, clouds, clear)

    return day_products(tile, clouds, clear, irradiance)
