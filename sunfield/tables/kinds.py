"""Declare a kind of table by its columns: their usual names, their quantities and their limits."""

import difflib
import functools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sunfield.tables import units
from sunfield.tables.units import Quantity, fold, squeezed

#: A pair of round or square brackets. One of the two groups is what they hold.
BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
#: The words by which a header says how its values were sampled, as in "GHI_Avg".
STATISTICS = re.compile(r"(?<![a-z])(avg|mean|average|measured|smp|tot|instant)(?![a-z])|(avg|mean)$")
#: A date's format, as a header or below one.
DATE_FORMAT = re.compile(r"(?<![a-z])(dd\W?mm\W?yy(yy)?|mm\W?dd\W?yy(yy)?|yyyy\W?mm\W?dd)(?![a-z])")
_ZONE_AT_END = re.compile(r"(?<=[a-z])[ _]?(utc|gmt)[\d:+-]*$")
#: No column has a longer name, so no longer beginning of a header is looked up.
_MOST_CHARACTERS_OF_A_NAME = 60
#: A header that is this similar to a column's key, by difflib's ratio, may be a misspelling of it.
_MISSPELLING_SIMILARITY = 0.72


@dataclass(frozen=True, eq=False)
class Column:
    """A column that a kind of table may have.

    Attributes
    ----------
    names
        The headers that it goes by besides its key: squeezed, separated by spaces, and the likeliest first.
    quantity
        What it measures. Text and times have None.
    valid_range
        The lowest and the highest valid value, in our unit.
    similar_headers
        A pattern for folded headers. If the table lacks the column, an unused header that matches gets a warning.
    excluded_headers
        A pattern for folded headers that are something else, however well their names fit.
    reading
        Whether a sensor logged it. It then has markers for missing values, and may stray beyond its limits now and
        then.
    least_peak
        If no value reaches this, in our unit, the unit is wrong.
    needs_unit
        Whether the table or the options must state its unit. Otherwise ours is assumed.
    """

    names: str = ""
    quantity: Quantity | None = None
    valid_range: tuple[float, float] = (-math.inf, math.inf)
    similar_headers: str | None = None
    excluded_headers: str | None = None
    reading: bool = False
    least_peak: float = -math.inf
    needs_unit: bool = False

    def excludes(self, folded_header: str) -> bool:
        """Tell whether a header is among this column's `excluded_headers`."""
        return bool(self.excluded_headers and re.search(self.excluded_headers, folded_header))

    def has_unit(self, squeezed_text: str) -> bool:
        """Tell whether a text is a unit of this column's quantity."""
        return self.quantity is not None and squeezed_text in self.quantity.units


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of table, such as a fleet's or a horizon's.

    Attributes
    ----------
    name
        The prefix that keeps an entry of the options to this kind, as in `meters.energy`.
    columns
        The columns that it may have, by their keys, which are our names for them.
    required
        Groups of keys. A table must have one column of each group. That of the first group tells a row from a note.
    """

    name: str
    columns: Mapping[str, Column]
    required: tuple[tuple[str, ...], ...]

    def matches(self, header: str) -> dict[str, int]:
        """Return the keys of the columns that a header may be, each with the rank of the name that fits.

        The key itself has rank 0, and the column's `names` follow. A unit may come after the name.
        """
        if not header or header[0] in "0123456789-+.":
            return {}

        folded = fold(header)
        ranks: dict[str, int] = {}
        for text in _squeezed_forms(folded):
            longest = min(len(text), _MOST_CHARACTERS_OF_A_NAME)
            for length in range(longest, 0, -1):
                for key, rank in self._columns_by_name.get(text[:length], ()):
                    column = self.columns[key]
                    rest = text[length:]
                    fits = not rest or column.has_unit(rest)
                    if fits and not column.excludes(folded):
                        ranks.setdefault(key, rank)
        return ranks

    def name_in(self, header: str, key: str) -> str:
        """Return the longest of a column's names that the header follows with a unit, or "" if there is none."""
        column = self.columns[key]
        text = squeezed(BRACKETS.sub("", header))

        longest = ""
        for name in self._names_of(key):
            if text.startswith(name) and column.has_unit(text.removeprefix(name)) and len(name) > len(longest):
                longest = name
        return longest

    def key_of(self, name: str) -> str | None:
        """Return the key of the column that a user means in an option, by any of its names."""
        if name in self.columns:
            return name
        return next(iter(self.matches(name)), None)

    def missing(self, found: Collection[str]) -> list[str]:
        """Describe each required group that has none of its keys among those `found`."""
        descriptions = []
        for group in self.required:
            if not any(key in found for key in group):
                descriptions.append(_describe_group(group))
        return descriptions

    def resembled(self, label: str, wanted: Collection[str]) -> str | None:
        """Return the key of the `wanted` column that an unused one looks like, by a telling word or by its spelling."""
        folded = fold(label)
        possible_keys = [key for key in wanted if not self.columns[key].excludes(folded)]

        for key in possible_keys:
            pattern = self.columns[key].similar_headers
            if pattern and re.search(pattern, folded):
                return key

        # Too many words are close to a key of three letters.
        keys_by_spelling = {squeezed(key): key for key in possible_keys if self.columns[key].quantity and len(key) > 3}
        spelling = squeezed(BRACKETS.sub("", folded))
        close = difflib.get_close_matches(spelling, keys_by_spelling, n=1, cutoff=_MISSPELLING_SIMILARITY)
        if close:
            return keys_by_spelling[close[0]]
        return None

    def _names_of(self, key: str) -> list[str]:
        return [squeezed(key), *self.columns[key].names.split()]

    @functools.cached_property
    def _columns_by_name(self) -> dict[str, list[tuple[str, int]]]:
        """The key of each column that goes by a squeezed name, with that name's rank among the column's own."""
        by_name: dict[str, list[tuple[str, int]]] = {}
        for key in self.columns:
            for rank, name in enumerate(self._names_of(key)):
                by_name.setdefault(name, []).append((key, rank))
        return by_name


def _squeezed_forms(folded_header: str) -> list[str]:
    """Return a header whole, then without brackets, then also without a zone or a word such as "avg". None repeats."""
    without_brackets = BRACKETS.sub("", folded_header).strip()
    without_zone = _ZONE_AT_END.sub("", without_brackets)
    bare = STATISTICS.sub("", without_zone)
    forms = [squeezed(folded_header), squeezed(without_brackets), squeezed(bare)]
    return list(dict.fromkeys(forms))


def _describe_group(keys: tuple[str, ...]) -> str:
    if "time" in keys:
        return "the time"
    if len(keys) == 1:
        return keys[0]
    return f"{', '.join(keys[:-1])} or {keys[-1]}"


TIME = {
    "time": Column(
        names="timestamp datetime utc zeit uhrzeit zeitstempel measuredon timeutc localtime dateandtime tmstamp "
        "validtime datumunduhrzeit datumuhrzeit datumzeit statisticalperiod updatetime"
    ),
    "date": Column(names="datum fecha"),
    "year": Column(names="yr jahr"),
    "month": Column(names="mo monat"),
    "day": Column(names="dy tag"),
    "day_of_year": Column(names="doy"),
    "hour": Column(names="hr stunde"),
    "minute": Column(),
    "start": Column(names="starttime periodstart intervalstart startdate from"),
    "end": Column(names="endtime periodend intervalend obendtime enddate to"),
}
#: Any of these gives a row its time.
ANY_TIME = ("time", "date", "year", "start", "end")

POSITION = {
    "latitude": Column(names="lat", quantity=units.LATITUDE, valid_range=(-90, 90)),
    "longitude": Column(names="lon long lng", quantity=units.LONGITUDE, valid_range=(-180, 360)),
    "altitude": Column(names="alt elevation elev", quantity=units.LENGTH, valid_range=(-500, 9000)),
}

_NOT_THE_AIR = r"module|panel|cell|soil|logger|inverter|body|sky|flag|uncert|source|(?<![a-z])(max|min|std)(?![a-z])"
WEATHER = {
    "albedo": Column(
        names="surfacealbedo",
        quantity=units.SHARE,
        valid_range=(0, 1),
        similar_headers="albedo",
        reading=True,
    ),
    "temp_air": Column(
        names="airtemperature airtemp temperature tamb ambienttemperature temp temperature2m t2m tdry drybulb ta airtc "
        "drybulbtemperature lufttemperatur temperatur",
        quantity=units.TEMPERATURE,
        valid_range=(-90, 60),
        similar_headers=r"temp|dry.?bulb",
        excluded_headers=f"{_NOT_THE_AIR}|dew|wet",
        reading=True,
    ),
    "temp_dew": Column(
        names="dewpoint dewpointtemperature dewpointtemp dewpoint2m t2mdew d2m tdew td",
        quantity=units.TEMPERATURE,
        valid_range=(-90, 60),
        similar_headers="dew",
        excluded_headers=_NOT_THE_AIR,
        reading=True,
    ),
    "relative_humidity": Column(
        names="rh humidity relhumidity relativehumidity2m rh2m rhum",
        quantity=units.HUMIDITY,
        valid_range=(0, 105),
        similar_headers=r"humid|\brh\b",
        excluded_headers=f"{_NOT_THE_AIR}|specific|absolute",
        reading=True,
        least_peak=1.1,  # below this, the values are fractions and not percentages
    ),
    "wind_speed": Column(
        names="wind windspeed10m ws10m wspd ws windvel windspd ff",
        quantity=units.SPEED,
        valid_range=(0, 100),
        similar_headers="wind",
        excluded_headers=f"{_NOT_THE_AIR}|dir|gust|peak",
        reading=True,
    ),
    "cloud_cover": Column(
        names="cloudfraction totalcloudcover oktas okta octas totcld cloudamt",
        quantity=units.COVER,
        valid_range=(0, 1),
        similar_headers="cloud",
        excluded_headers=f"{_NOT_THE_AIR}|type|base|height|low|mid|high",
        reading=True,
    ),
    "liquid_water_path": Column(
        names="lwp",
        quantity=units.WATER_PATH,
        valid_range=(-0.2, 10),
        similar_headers="liquid",
        reading=True,
    ),
}
