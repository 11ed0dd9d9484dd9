"""The quantities that tables hold, and the usual spellings of their units."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

_Value = TypeVar("_Value")

_SIGNS_AS_WORDS = {ord("%"): "percent", ord("°"): "deg", ord("º"): "deg", ord("¢"): "ct"}
#: The words "per" and "in" before another word, and whatever is no letter or digit.
_FILLERS = re.compile(r"(?<![a-z])(per|in)(?=[\W_]+\w)|[\W_]")
_LIKE_A_UNIT = re.compile(
    r"[a-z²³]\s*/\s*[a-zμ]"  # a quotient
    r"|[\^²³%°]"
    r"|[a-z]\s?-[12]\b"  # a negative power
    r"|m2$"
    r"|^(k?lux|k?lx|m?[va]|k?va[rh]*|[μu]mol|k?cal|btu|hp|counts?)$"  # units that no column can be in
)

_M2_PER_FT2 = 0.09290304
_JOULES_PER_BTU = 1055.056
#: A langley is one calorie for each square centimetre.
_J_M2_PER_LANGLEY = 41840.0
#: An okta is an eighth of the sky.
OKTA = 1 / 8


class Unit(NamedTuple):
    """A unit, as the conversion to ours: a value in it times `scale`, plus `offset`.

    If it `is_sum`, it is one of irradiation: the result is in J/m2, and is still to be divided by the row's seconds.
    """

    scale: float
    offset: float = 0.0
    is_sum: bool = False


@dataclass(frozen=True, eq=False)
class Quantity:
    """Something that a column measures.

    `examples` lists a few units for messages, with ours first. `units` has them all, by their `squeezed` spellings.
    """

    examples: str
    units: Mapping[str, Unit]

    def unit(self, text: str) -> Unit | None:
        """Return the unit that a text spells, or None if it is none of this quantity's."""
        return self.units.get(squeezed(text))


def fold(text: str) -> str:
    """Return the form in which names are compared: the same for any letter case, spacing and composition of accents."""
    words = unicodedata.normalize("NFKC", text).casefold().split()
    return " ".join(words)


def squeezed(text: str) -> str:
    """Return the folded letters and digits alone, so that "W/m²", "W m-2" and "w_per_m2" are one."""
    folded = fold(text.translate(_SIGNS_AS_WORDS))
    return _FILLERS.sub("", folded)


def looks_like_a_unit(text: str) -> bool:
    """Tell whether a text is written as units are, or is a known unit of any quantity that has a dimension."""
    if _LIKE_A_UNIT.search(text.casefold()):
        return True
    return any(quantity.unit(text) for quantity in _DIMENSIONED)


def _by_spelling(table: Mapping[str, _Value]) -> dict[str, _Value]:
    """Give each spelling an entry of its own, where a key lists several with spaces between them."""
    by_spelling = {}
    for spellings, value in table.items():
        for spelling in spellings.split():
            by_spelling[spelling] = value
    return by_spelling


def _quantity(examples: str, conversions: Mapping[str, float | Unit]) -> Quantity:
    """Return a quantity from its units' squeezed spellings, each with a `Unit` or with just its scale."""
    units = {}
    for spelling, conversion in _by_spelling(conversions).items():
        if isinstance(conversion, Unit):
            units[spelling] = conversion
        else:
            units[spelling] = Unit(scale=conversion)
    return Quantity(examples=examples, units=units)


def _irradiance_units() -> dict[str, Unit]:
    """Return every power for an area, and every energy for an area: as a row's sum, or for a day, hour or minute."""
    # "mm" is what is left of "m*m".
    areas_m2 = _by_spelling(
        {"m2 mm sqm squaremeter squaremetre meter2 metre2": 1.0, "cm2": 1e-4, "ft2 sqft": _M2_PER_FT2}
    )
    # Letter case is lost, and "mw" is taken for milliwatts, as in mW/cm2.
    powers_w = _by_spelling({"w watt watts": 1.0, "kw": 1e3, "mw": 1e-3})
    energies_j = _by_spelling(
        {
            "j joule joules ws": 1.0,
            "kj": 1e3,
            "mj": 1e6,
            "wh whr": 3600.0,
            "kwh kwhr": 3.6e6,
            "btu": _JOULES_PER_BTU,
        }
    )
    periods_s = _by_spelling({"day d day1 d1": 86400.0, "hour hr h h1": 3600.0, "min": 60.0})

    units = {}
    sums_j_m2 = _by_spelling({"ly langley langleys calcm2": _J_M2_PER_LANGLEY})
    for area, square_metres in areas_m2.items():
        for power, watts in powers_w.items():
            units[power + area] = Unit(scale=watts / square_metres)
        for energy, joules in energies_j.items():
            sums_j_m2[energy + area] = joules / square_metres

    for spelling, joules_per_m2 in sums_j_m2.items():
        units[spelling] = Unit(scale=joules_per_m2, is_sum=True)
        for period, seconds in periods_s.items():
            units[spelling + period] = Unit(scale=joules_per_m2 / seconds)
    return units


def _price_scales() -> dict[str, float]:
    """Return the scales to a price for each MWh. Currencies are not exchanged: only their cents are converted."""
    currencies = _by_spelling({"eur euro usd gbp aud chf zar cny inr": 1.0})
    cents = _by_spelling({"ct c cent cents p": 0.01})
    # A sign such as "€" or "$" is squeezed away.
    money = {"": 1.0} | currencies | cents

    # A currency alone is for each MWh.
    scales = dict(currencies)
    for spelling, worth in money.items():
        scales[spelling + "mwh"] = worth
        scales[spelling + "kwh"] = worth * 1e3
    return scales


_DEGREES = {"deg degree degrees decimaldegrees grad": 1.0, "rad radian radians": 180 / math.pi}
# "01" is what is left of "0-1".
_SHARES = {"1 01 fraction unitless dimensionless": 1.0, "percent pct": 0.01}

IRRADIANCE = _quantity("W/m2, Wh/m2, J/cm2 or MJ/m2", _irradiance_units())
ENERGY = _quantity("kWh, Wh or MWh", {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3, "gwh": 1e6, "mj": 1 / 3.6, "kj": 1 / 3600})
POWER = _quantity("kW, W or MW", {"kw kwac": 1.0, "w wac watt watts": 1e-3, "mw mwac": 1e3})
PEAK_POWER = _quantity("kWp, Wp or MWp", {"kwp kw kwc kwdc": 1.0, "wp w wc wdc": 1e-3, "mwp mw mwc mwdc": 1e3})
TEMPERATURE = _quantity(
    "degC, K or degF",
    {
        "c degc degreec degreesc celsius degreecelsius degreescelsius": 1.0,
        "k degk kelvin": Unit(scale=1, offset=-273.15),
        "f degf degreef degreesf fahrenheit degreesfahrenheit": Unit(scale=5 / 9, offset=-160 / 9),
    },
)
SPEED = _quantity(
    "m/s, km/h, mph or knots",
    {
        "ms ms1 mps msec meterssecond metressecond": 1.0,
        "kmh kmh1 kph kmhr": 1 / 3.6,
        "mph mileshour": 0.44704,
        "kt kts kn knot knots": 1852 / 3600,
    },
)
LENGTH = _quantity("m, km or ft", {"m meter meters metre metres masl": 1.0, "km": 1e3, "cm": 0.01, "ft feet": 0.3048})
ANGLE = _quantity("deg or rad", _DEGREES)
LATITUDE = _quantity("deg", _DEGREES | {"n degn degreesnorth": 1.0, "degs degreessouth": -1.0})
LONGITUDE = _quantity("deg", _DEGREES | {"e dege degreeseast": 1.0, "degw degreeswest": -1.0})
AZIMUTH = _quantity(
    "from-north or from-south",
    {
        **_DEGREES,
        "fromnorth degfromnorth degfromn": 1.0,
        "fromsouth degfromsouth degfroms 0s": Unit(scale=1, offset=180),
        "fromnorthwestwards": Unit(scale=-1, offset=360),
    },
)
SHARE = _quantity("fraction or %", _SHARES)
HUMIDITY = _quantity("% or fraction", {"percent pct percentrh": 1.0, "1 01 fraction": 100.0})
COVER = _quantity(
    "fraction, %, oktas or tenths",
    {**_SHARES, "okta oktas octa octas eighths": OKTA, "tenth tenths": 0.1},
)
WATER_PATH = _quantity("kg/m2 or g/m2", {"kgm2 mm": 1.0, "gm2": 1e-3, "cm": 10.0})
WATER_COLUMN = _quantity("cm, mm or kg/m2", {"cm gcm2": 1.0, "mm kgm2": 0.1})
OZONE = _quantity("DU, atm-cm or kg/m2", {"du dobson dobsonunits": 1.0, "atmcm cm": 1e3, "kgm2": 46_698.0})
PRESSURE = _quantity("Pa, hPa or kPa", {"pa": 1.0, "hpa mbar mb millibar": 100.0, "kpa": 1e3, "inhg": 3386.39})
WAVELENGTH = _quantity("nm or um", {"nm": 1.0, "μm um micron microns": 1e3})
#: Only the shape of a spectral response counts.
RESPONSE = _quantity("A/W", {"aw maw percent 1 au relative": 1.0})
PRICE = _quantity("EUR/MWh, USD/kWh or ct/kWh", _price_scales())
NUMBER = _quantity("1", {"1 unitless dimensionless": 1.0})

_DIMENSIONED = (IRRADIANCE, ENERGY, POWER, PEAK_POWER, TEMPERATURE, SPEED, LENGTH, ANGLE, PRESSURE, WAVELENGTH)
