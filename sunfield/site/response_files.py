"""The spectral response that a user names: a technology's, or a measured curve in a file."""

from pathlib import Path

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.site.paths import expanded_path
from sunfield.spectrum.responses import TECHNOLOGIES, Response
from sunfield.tables import units
from sunfield.tables.kinds import Column, Kind
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import open_table

RESPONSES = Kind(
    "response",
    {
        "wavelength": Column("nm lambda", quantity=units.WAVELENGTH, valid_range=(100, 5000)),
        "response": Column("sr spectralresponse", quantity=units.RESPONSE, valid_range=(-1, 1e6)),
    },
    required=(("wavelength",), ("response",)),
)


def named_response(name: str, options: ReadOptions | None = None) -> Response:
    """Return a technology's response, or read a table of `wavelength` in nm and `response` in A/W or a multiple."""
    for technology in TECHNOLOGIES:
        if technology.lower() == name.lower():
            return Response.of_technology(technology)

    path = expanded_path(name)
    if not path.is_file():
        raise SunfieldError(f'"{name}" is neither a file nor one of {", ".join(TECHNOLOGIES)}.')
    return Response.of_curve(_read_curve(path, options))


def _read_curve(path: Path, options: ReadOptions | None) -> pd.Series:
    with open_table(path, RESPONSES, options) as table:
        points = table.numbers(complete=RESPONSES.columns)
        if len(points) < 2 or points["response"].max() <= 0:
            raise SunfieldError("it shows no response. Give at least two wavelengths, with a value above 0.")
    return points.groupby("wavelength")["response"].mean().clip(lower=0)
