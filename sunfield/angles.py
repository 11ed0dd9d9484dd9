"""Longitudes and azimuths, which come round every 360 degrees."""

from typing import TypeVar

#: A number, or an array of any library.
Angle = TypeVar("Angle")


def wrapped(degrees: Angle, centre_deg: float = 0.0) -> Angle:
    """Return the same direction as an angle from `centre_deg` - 180, included, to `centre_deg` + 180, excluded."""
    return (degrees - centre_deg + 180) % 360 - 180 + centre_deg  # type: ignore[operator, return-value]
