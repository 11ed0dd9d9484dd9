"""The columns of a station's table."""

import functools

from sunfield.tables.kinds import ANY_TIME, POSITION, TIME, WEATHER, Column, Kind
from sunfield.tables.units import IRRADIANCE

MAX_IRRADIANCE_W_M2 = 3000
#: A sensor may read a little below zero at night. What is far below is a marker for a missing value.
_MIN_IRRADIANCE_W_M2 = -99

_NOT_A_MEASUREMENT = (
    r"clear|model|forecast|extra|flag|tilt|accum|cams|uncert|source|long.?wave|illum|upw|refl|plane|terrestrial"
    r"|(?<![a-z])(cs|toa|q[acf]?|std?|max|min|nwp|sat|calc|est|poa|gti|gni|par|uv[ab]?|lw|etrn?|net)(?![a-z])"
)
_ANY_IRRADIANCE = r"(?<![a-z])k?w[\W_]*m[\W_]*2|radia|pyrano|solar"


def _irradiance_column(names: str, similar_headers: str) -> Column:
    return Column(
        names=names,
        quantity=IRRADIANCE,
        valid_range=(_MIN_IRRADIANCE_W_M2, MAX_IRRADIANCE_W_M2),
        similar_headers=similar_headers,
        excluded_headers=_NOT_A_MEASUREMENT,
        reading=True,
    )


# A bare "direct" is left out: networks use it for the horizontal plane as well as the normal one.
IRRADIANCES = {
    "dhi": _irradiance_column(
        "dif diffuse diffusehorizontal diffusehorizontalirradiance diffuseirradiance diffuseradiation diffusstrahlung "
        "diffusehorizontalirradiation diffusehoriz diffhor gdh df difuiradamt allskysfcswdiff diffusesolarradiation",
        similar_headers="dhi|dif",
    ),
    "dni": _irradiance_column(
        "bni directnormal directnormalirradiance beamnormal directnormalirradiation directnormalradiation beamnor "
        "gbn dn allskysfcswdni beamnormalirradiance",
        similar_headers="dni|direct(?!ion)|beam|pyrhel",
    ),
    "ghi": _irradiance_column(
        "global globalhorizontal globalhorizontalirradiance globalirradiance globalradiation solarradiation swd "
        "solarirrad solarirradiance slrw globalstrahlung globalhorizontalirradiation globalhorizontalradiation "
        "globalhoriz globhor ggh gh shortwaveradiation globalsolarradiation globalsolarexposure "
        "dailyglobalsolarexposure glbliradamt allskysfcswdwn solarrad swdown",
        similar_headers=f"ghi|glob|short.?wave|{_ANY_IRRADIANCE}",
    ),
}


@functools.cache
def station_kind(weather: tuple[str, ...]) -> Kind:
    """Return the kind of a station's table, with those `weather` columns that the caller can use."""
    label_columns = {
        "station": Column("stationid stn site siteid"),
        "name": Column("stationname sitename"),
    }
    weather_columns = {key: WEATHER[key] for key in weather}
    columns = TIME | label_columns | POSITION | IRRADIANCES | weather_columns

    any_measurement: tuple[str, ...] = ("ghi", "dni", "dhi")
    if "cloud_cover" in weather:
        any_measurement += ("cloud_cover",)
    return Kind("source", columns, required=(ANY_TIME, any_measurement))
