"""Solar irradiance at the ground from geostationary satellite images.

The names listed in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sunfield.errors import SunfieldError
from sunfield.site.plane import Plane
from sunfield.site.system import System
from sunfield.store.reading import open_product

if TYPE_CHECKING:
    from sunfield.analysts.functions import (
        check_yields,
        site_daylight,
        site_report,
        site_series,
        site_spectra,
        synthetic_year,
        typical_year,
        write_weather_file,
    )
    from sunfield.engine.in_memory import retrieve
    from sunfield.store.images import open_images

__version__ = "0.2.0"
__all__ = [
    "Plane",
    "SunfieldError",
    "System",
    "check_yields",
    "open_images",
    "open_product",
    "retrieve",
    "site_daylight",
    "site_report",
    "site_series",
    "site_spectra",
    "synthetic_year",
    "typical_year",
    "write_weather_file",
]
_HOMES = {"retrieve": "sunfield.engine.in_memory", "open_images": "sunfield.store.images"}


def __getattr__(name: str) -> Any:
    """Most functions are imported on first use, so that the command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'sunfield' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES.get(name, "sunfield.analysts.functions")), name)
