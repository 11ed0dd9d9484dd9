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

__version__ = "0.3.0"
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

#: The module of each function that is imported on first use. Those not listed are the analysts'.
_HOMES = {"retrieve": "sunfield.engine.in_memory", "open_images": "sunfield.store.images"}
_ANALYSTS_HOME = "sunfield.analysts.functions"


def __getattr__(name: str) -> Any:
    """Import a public function on first use, so that the command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'sunfield' has no attribute {name!r}")
    home = importlib.import_module(_HOMES.get(name, _ANALYSTS_HOME))
    return getattr(home, name)


def __dir__() -> list[str]:
    """List the module's names, with the public ones that have not been imported yet."""
    return sorted({*globals(), *__all__})
