"""What to tell a caller who gives a keyword that a function does not take.

Most are options of the commands, which in Python belong to a `Plane` or a `System`, or are spelled out.
"""

import difflib
from collections.abc import Collection
from dataclasses import fields

from sunfield.errors import SunfieldError
from sunfield.site.plane import Plane
from sunfield.site.system import System

#: The commands' and pvlib's names for what is called otherwise here, the likeliest meaning first.
_OTHER_NAMES = {
    "lat": ("latitude",),
    "lon": ("longitude",),
    "tz": ("timezone", "local_timezone"),
    "timezone": ("local_timezone",),
    "local_tz": ("local_timezone",),
    "store": ("source",),
    "freq": ("step",),
    "surface_tilt": ("tilt",),
    "surface_azimuth": ("azimuth",),
    "gcr": ("ground_cover",),
}
#: The options that only the commands have, and what does their job in Python.
_COMMANDS_ONLY = {
    "out": "Save the result with its own methods, such as to_csv, or call sunfield.write_weather_file.",
    "format": "Save the result with its own methods, such as to_parquet, or call sunfield.write_weather_file.",
    "report": "Call sunfield.site_report, which returns the page.",
    "sites": "Call the function once for each site.",
    "sky": "Run `sunfield site --sky`.",
    "sky_model": "Run `sunfield site --sky`. The model of the diffuse sky is plane=sunfield.Plane(model=...).",
    "thresholds": "Compare the result of sunfield.site_daylight with them, or run `sunfield daylight`.",
    "hours": "Select them from the result, or run `sunfield daylight`.",
    "bands": "The result of sunfield.site_spectra always has them.",
    "meter_stamp": "Give the meters the columns start and end, or run `sunfield yield-check`.",
    "unit": "Give sunfield.synthetic_year monthly sums in kWh/m2.",
}
_CLASS_OF_ARGUMENT = {"plane": Plane, "system": System}
#: How alike a name must be to count as misspelt, from 0 to 1.
_LEAST_LIKENESS = 0.75


def unknown_keyword(function: str, keyword: str, accepted: Collection[str]) -> SunfieldError:
    """Return the error for a keyword that is not among those `accepted`, with the likeliest remedy."""
    return SunfieldError(f"{function} has no argument `{keyword}`. {_remedy(keyword, accepted)}")


def _remedy(keyword: str, accepted: Collection[str]) -> str:
    if keyword in _COMMANDS_ONLY:
        return f"Only the commands have that option. {_COMMANDS_ONLY[keyword]}"

    spellings = _spellings(accepted)
    meanings = [
        keyword,
        *_OTHER_NAMES.get(keyword, ()),
        *difflib.get_close_matches(keyword.lower(), spellings, n=1, cutoff=_LEAST_LIKENESS),
    ]
    for meaning in meanings:
        if meaning in spellings:
            return f"Write {spellings[meaning]}."
    return f"It takes {', '.join(accepted)}."


def _spellings(accepted: Collection[str]) -> dict[str, str]:
    """Return how to write each thing that the function can be told, including the fields of its plane and system."""
    spellings = {name: f"{name}=..." for name in accepted}
    for argument, kind in _CLASS_OF_ARGUMENT.items():
        if argument not in accepted:
            continue
        for field in fields(kind):
            given = f"{field.name}=..."
            if kind is System and field.name != "kwp":
                given = f"kwp=..., {given}"
            spellings[field.name] = f"{argument}=sunfield.{kind.__name__}({given})"
    return spellings
