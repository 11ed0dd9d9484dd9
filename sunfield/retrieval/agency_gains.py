"""Published corrections to the calibration that the agencies deliver with their images."""

from datetime import date
from typing import NamedTuple


class _KnownGain(NamedTuple):
    """A channel's signal over the true one, up to the day before `until`."""

    platforms: tuple[str, ...]
    wavelength_um: float
    gain: float
    until: date = date.max


_SEVIRI = ("Meteosat-8", "Meteosat-9", "Meteosat-10", "Meteosat-11")
_KNOWN_GAINS = (
    # NOAA lowered ABI's band 2 by 6.92 % and by 6.20 % (NOAA OSPO, message of 2019-04-25; CIMSS satellite blog).
    _KnownGain(("GOES-16",), 0.64, gain=1 / (1 - 0.0692), until=date(2019, 4, 23)),
    _KnownGain(("GOES-17",), 0.64, gain=1 / (1 - 0.0620), until=date(2019, 4, 27)),
    # SEVIRI's operational calibration is steady, but lies under MODIS's (Meirink, Roebeling and Stammes 2013).
    _KnownGain(_SEVIRI, 0.635, gain=0.92),
    _KnownGain(_SEVIRI, 0.81, gain=0.94),
)
_SAME_CHANNEL_UM = 0.02


def agency_gain(platform: str, wavelength_um: float, day: date) -> float:
    """Return the gain of a channel as its agency calibrated it on a day. It is 1 unless a correction is known."""
    for known in _KNOWN_GAINS:
        is_platform = _plain(platform) in map(_plain, known.platforms)
        is_channel = is_platform and abs(wavelength_um - known.wavelength_um) < _SAME_CHANNEL_UM
        if is_channel and day < known.until:
            return known.gain
    return 1.0


def _plain(platform: str) -> str:
    """Return a satellite's name without its case and punctuation, so that "goes16" is "GOES-16"."""
    return "".join(filter(str.isalnum, platform.lower()))
