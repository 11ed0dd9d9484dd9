"""Read what a table says of its columns' units: in their headers, in rows below those, or in the lines above."""

import csv
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sunfield.errors import SunfieldError
from sunfield.tables.kinds import BRACKETS, STATISTICS
from sunfield.tables.units import Quantity, Unit, fold, looks_like_a_unit, squeezed

#: What stands in a unit's place where there is none, such as "-" or "N/A".
_NO_UNIT = re.compile(r"\W*(n/?a|none|null|nan)?\W*")
#: In brackets, these describe a column: a sensor's model or height, a phrase, or one of a few words.
_REMARK = re.compile(
    r".*(\d|\w \w).*|ghi|dni|dhi|dif|ac|dc|stc|net|total|sum|ambient|air|outdoor|sensor|pyranometer|wgs"
)
#: A statement such as "Latitude: 33.9 S" or "Elevation (m): 560".
_FACT = re.compile(
    r"(?i)\b(latitude|longitude|elevation|altitude|irradiance time offset)"  # the name
    r"(?: \((?:deg|dec|m\b|h\b)[^)]*\))?[\s:=,;]+"  # perhaps its unit, if that is ours
    r"(-?\d+(?:\.\d+)?)"  # the number,
    r"(?![\d.]|,\d|°\s*\d)"  # unless it goes on after a decimal comma or in minutes of arc
    r"\s*°?\s*(?:([nsew]|ft)\b)?"  # perhaps a hemisphere, or feet
)
_SCALE_BY_SUFFIX = {"s": -1, "w": -1, "ft": 0.3048}
#: A statement such as "All values in kJ/m2" or "Units: W/m2".
_UNIT_OF_ALL_VALUES = re.compile(r"\b(?:units?|einheit|in)\b[\s:=,;(\[]+(?P<unit>.{1,20}?)(?=[)\],;]|\s\s|\.?\s*$)")
#: After a column's name, a number or nothing at all shows that the line does not describe the column.
_NUMBER_OR_NOTHING = re.compile(r"[^\w(\[]*-?\d|\s*$")
#: A line with more cells is a row of names, in which a column's neighbour is not its unit.
_MOST_CELLS_OF_A_REMARK = 8
_MOST_CHARACTERS_OF_A_UNIT = 15


@dataclass(frozen=True)
class Preamble:
    """The lines above a table's header, and the character that separates the table's cells."""

    lines: Sequence[str]
    separator: str

    @cached_property
    def facts(self) -> dict[str, str]:
        """The stated values by squeezed name: from "Latitude: 33.9 S", or from a row of names above one of values."""
        facts = {}
        for name, number, suffix in _FACT.findall("\n".join(self.lines)):
            scale = _SCALE_BY_SUFFIX.get(suffix.lower(), 1)
            facts[squeezed(name)] = str(float(number) * scale)

        rows = [self._cells_of(line) for line in self.lines]
        for row, next_row in itertools.pairwise(rows):
            names = [squeezed(cell) for cell in row]
            if {"latitude", "longitude"}.issubset(names) or {"lat", "lon"}.issubset(names):
                for name, value in zip(names, next_row, strict=False):
                    facts[name] = value.strip()
        return facts

    def number(self, *names: str) -> float | None:
        """Return the fact with the first of these squeezed names that is stated, or None unless it is a number."""
        stated = next((self.facts[name] for name in names if name in self.facts), "")
        text = stated.replace(",", ".")
        if not re.fullmatch(r"[+-]?\d+(\.\d*)?", text):
            return None
        return float(text)

    def unit_of(self, header: str, quantity: Quantity) -> str | None:
        """Return a column's unit as it is written, which may be one that is not understood, or None if there is none.

        It comes from a fact or a line that names the column, or else from a line such as "All values in kJ/m2".
        """
        # The NSRDB has facts such as "GHI Units".
        stated = self.facts.get(f"{squeezed(header)}units")
        if stated:
            if _NO_UNIT.fullmatch(fold(stated)):
                return None
            return stated

        stated = self.facts.get(squeezed(header))
        if stated and quantity.unit(stated):
            return stated

        return self._unit_in_line_naming(header, quantity) or self._unit_of_all_values(quantity)

    def _cells_of(self, line: str) -> list[str]:
        return next(csv.reader([line], delimiter=self.separator), [])

    def _unit_in_line_naming(self, header: str, quantity: Quantity) -> str | None:
        # A single letter would be found in lines that are about something else.
        if len(header) <= 1:
            return None

        name_as_a_word = re.compile(rf"(?<![\w.]){re.escape(fold(header))}(?!\w)")
        for line in map(fold, self.lines):
            mention = name_as_a_word.search(line)
            if not mention or self._is_row_of_names(line):
                continue
            unit = _unit_in_description(line[mention.end() :], quantity)
            if unit:
                return unit
        return None

    def _is_row_of_names(self, line: str) -> bool:
        if self.separator == " ":
            return False
        filled_cells = [cell for cell in line.split(self.separator) if cell]
        return len(filled_cells) > _MOST_CELLS_OF_A_REMARK

    def _unit_of_all_values(self, quantity: Quantity) -> str | None:
        for line in self.lines:
            for statement in _UNIT_OF_ALL_VALUES.finditer(fold(line)):
                text = statement["unit"]
                if len(text) > 1 and quantity.unit(text):
                    return text
        return None


def stated_unit(key: str, labels: Sequence[str], quantity: Quantity, preamble: Preamble, name: str) -> Unit | None:
    """Return the unit that a table states for a column, or None if it states none.

    A unit in brackets or in a row of units counts first, then one that ends the header, then one in the preamble.

    Parameters
    ----------
    key
        Our name for the column, for messages.
    labels
        The column's header, and then its cells in rows of units.
    quantity
        What the column measures.
    preamble
        The lines above the header.
    name
        The squeezed header without the unit that follows it, or "" if no known unit does.

    Raises
    ------
    SunfieldError
        If the labels state two units, or if what seems to be the unit is not understood.
    """
    header = labels[0]
    annotations = _annotations(labels)

    texts_by_unit = {}
    for text in annotations:
        unit = quantity.unit(text)
        if unit:
            texts_by_unit[unit] = text
    if len(texts_by_unit) > 1:
        both = " and in ".join(texts_by_unit.values())
        raise SunfieldError(f'column "{header}" is said to be in {both}. {_remedy(key, quantity)}')
    if texts_by_unit:
        return next(iter(texts_by_unit))

    endings = _endings(header, name)
    unit_at_end = _first_known_unit(endings, quantity)
    unknown = _unknown_unit(annotations, endings, ends_in_known_unit=unit_at_end is not None)
    if unknown is not None:
        raise _not_understood(key, header, unknown, quantity)
    if unit_at_end:
        return unit_at_end

    text_above = preamble.unit_of(header, quantity)
    if text_above is None:
        return None
    unit_above = quantity.unit(text_above)
    if unit_above is None:
        raise _not_understood(key, header, text_above, quantity)
    return unit_above


def chosen_unit(key: str, chosen: Mapping[str, str], quantity: Quantity) -> Unit | None:
    """Return the unit that the option `units` gives a column, or None if it gives none."""
    if key not in chosen:
        return None

    unit = quantity.unit(chosen[key])
    if unit is None:
        raise SunfieldError(
            f'`units` gives {key} the unit "{chosen[key]}", which is not understood. Use {quantity.examples}.'
        )
    return unit


def units_option(key: str, quantity: Quantity, tried: Unit | None = None) -> str:
    """Return an example of the option `units`, if possible with another unit than the one that was `tried`."""
    examples = quantity.examples.replace(" or ", ", ").split(", ")
    untried = [example for example in examples if quantity.unit(example) != tried]
    suggestions = untried or examples
    return f'units = {{ {key} = "{suggestions[0]}" }}'


def _remedy(key: str, quantity: Quantity) -> str:
    return f"If it is not in {quantity.examples}, convert it. Else say which, as in {units_option(key, quantity)}."


def _not_understood(key: str, header: str, text: str, quantity: Quantity) -> SunfieldError:
    return SunfieldError(
        f'column "{header}" is in "{text}", and not in a unit that is understood. {_remedy(key, quantity)}'
    )


def _bracketed(text: str) -> list[str]:
    """Return what stands in each pair of round or square brackets."""
    return [in_round or in_square for in_round, in_square in BRACKETS.findall(text)]


def _annotations(labels: Sequence[str]) -> list[str]:
    """Return what stands where a unit would: in any label's brackets, or in a cell below the header."""
    texts = []
    for label in labels:
        texts.extend(_bracketed(label))
    for label in labels[1:]:
        texts.append(BRACKETS.sub("", label))
    return [text.strip() for text in texts if not _says_no_unit(text)]


def _says_no_unit(text: str) -> bool:
    # These two are units, though they have no letter.
    if "%" in text or "°" in text:
        return False
    return bool(_NO_UNIT.fullmatch(fold(text)))


def _endings(header: str, name: str) -> list[str]:
    """Return what may be a unit at a header's end.

    First comes the whole header, then what follows the column's `name`, then what follows each break between words.
    """
    without_brackets = BRACKETS.sub(" ", header).strip()
    bare = STATISTICS.sub("", fold(without_brackets)).strip(" _")
    endings = [bare]

    letters = squeezed(bare)
    if name and letters.startswith(name) and letters != name:
        endings.append(letters.removeprefix(name))

    # A number alone at the end, as in "ghi_1", counts sensors.
    for word_break in re.finditer(r"[ _,]+(?!\d+$)", bare):
        endings.append(bare[word_break.end() :])
    return endings


def _first_known_unit(texts: Iterable[str], quantity: Quantity) -> Unit | None:
    for text in texts:
        unit = quantity.unit(text)
        if unit:
            return unit
    return None


def _unknown_unit(annotations: Sequence[str], endings: Sequence[str], ends_in_known_unit: bool) -> str | None:
    """Return the first text that seems meant as the column's unit. None of the `annotations` is a known one."""
    for text in annotations:
        if looks_like_a_unit(text):
            return text
        # Unless the header gives the unit, whatever is not plainly a remark may be it.
        if not ends_in_known_unit and not _is_remark(text):
            return text

    has_several_words = len(endings) > 1
    if has_several_words and not ends_in_known_unit:
        last_word = endings[-1]
        if len(last_word) > 1 and looks_like_a_unit(last_word):
            return last_word
    return None


def _is_remark(text: str) -> bool:
    folded = fold(text)
    return bool(_REMARK.fullmatch(folded) or STATISTICS.fullmatch(folded))


def _unit_in_description(description: str, quantity: Quantity) -> str | None:
    """Return the unit in what follows a column's name, such as ": as logged [kJ/m2]".

    A known unit may be any word. An unknown one counts only if it is set apart: in brackets, in a cell or after "in".
    """
    if _NUMBER_OR_NOTHING.match(description):
        return None

    set_apart = _bracketed(description) + re.split(r"[,;\t]| in ", description)[1:]
    long_words = [word.strip(".,;:") for word in description.split() if _is_long_word(word)]
    for text in set_apart + long_words:
        if quantity.unit(text):
            return text

    for text in set_apart:
        if len(text) <= _MOST_CHARACTERS_OF_A_UNIT and looks_like_a_unit(text):
            return text
    return None


def _is_long_word(word: str) -> bool:
    """Tell whether a word has three letters or digits. In prose, a shorter one such as "m" is seldom a unit."""
    return len(word) > 2 and len(squeezed(word)) > 2
