"""Read a table of a declared kind: its cells as numbers in our units, as times and as names."""

import contextlib
import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.tables.cells import map_distinct, reject
from sunfield.tables.files import TableFile, open_table_file
from sunfield.tables.header import NoHeaderError
from sunfield.tables.kinds import TIME, Kind
from sunfield.tables.labels import chosen_unit, stated_unit, units_option
from sunfield.tables.layout import TableLayout, read_layout
from sunfield.tables.numbers import find_decimal, parse_numbers, parse_reading
from sunfield.tables.options import ReadOptions
from sunfield.tables.times import joined_headers, parse_times
from sunfield.tables.units import AZIMUTH, COVER, IRRADIANCE, OKTA, Quantity, Unit, fold, squeezed
from sunfield.tables.zones import find_zone, to_utc

_MISSING_AT_OR_BELOW = -999
#: With more of a sensor's readings beyond their limits, it is the unit that is wrong.
_STRAY_SHARE = 0.2
#: An observer reports nine oktas when the sky is invisible, which counts as overcast.
_INVISIBLE_SKY_OKTAS = 9
_OVERCAST_OKTAS = 8
_OUR_UNIT = Unit(scale=1)
_INTERVAL_EDGES = ("start", "end")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    """A table that was found in a file. Its columns go by their keys in `kind`, and its rows by line number.

    `units` are those that the options give for this table, by the column's key.
    """

    kind: Kind
    layout: TableLayout
    options: ReadOptions
    units: Mapping[str, str]

    @cached_property
    def cells(self) -> dict[str, pd.Series]:
        """The text of each column, in a series that is named for the column's header and unit."""
        header = self.layout.header
        cells = {}
        for key, position in header.positions.items():
            cells[key] = self.layout.rows[position].rename(header.label(position))
        return cells

    def __contains__(self, key: str) -> bool:
        return key in self.cells

    def unit(self, key: str) -> Unit | None:
        """Return a column's unit from the options, or else from the table. It is None if neither states one."""
        quantity = self._quantity(key)
        header = self.layout.header
        labels = header.labels[header.positions[key]]

        chosen = chosen_unit(key, self.units, quantity)
        if chosen:
            return chosen

        # The brackets of a known name, such as "G(h)", hold no unit.
        squeezed_header = squeezed(labels[0])
        if squeezed_header in self.kind.columns[key].names.split():
            labels = [squeezed_header, *labels[1:]]
        name = self.kind.name_in(labels[0], key)
        return stated_unit(key, labels, quantity, self.layout.preamble, name)

    def plain_numbers(self, key: str) -> pd.Series:
        """Return a column's numbers in the unit in which they are written, and NaN where they are marked as missing."""
        if self.kind.columns[key].reading:
            return parse_reading(self.cells[key], self._decimal_mark)
        numbers = parse_numbers(self.cells[key], self._decimal_mark)
        return numbers.mask(numbers <= _MISSING_AT_OR_BELOW)

    def in_our_units(self, key: str, values: pd.Series, seconds: pd.Series | float | None = None) -> pd.Series:
        """Convert some of a column's `plain_numbers` to our unit, and check them against its limits.

        Parameters
        ----------
        key
            The column.
        values
            Its numbers as they are written, by line number.
        seconds
            The length of each row's interval, which an irradiance needs if it is written as a sum, such as J/cm2.

        Returns
        -------
        pandas.Series
            The values in our unit. They are NaN where they were, and where a sensor's reading strays beyond its limits.

        Raises
        ------
        SunfieldError
            If a unit is needed and none fits, or if the values cannot be in the unit that they seem to be in.
        """
        column = self.kind.columns[key]
        quantity = self._quantity(key)
        stated = self.unit(key)
        unit = stated or _OUR_UNIT
        remedy = f"Check its unit, which {units_option(key, quantity, tried=unit)} would set."

        lacks_unit = column.needs_unit and stated is None
        lacks_interval = unit.is_sum and seconds is None
        if lacks_unit or lacks_interval:
            raise SunfieldError(f'column "{self.cells[key].name}" does not state a unit that fits. {remedy}')

        converted = _convert(values, quantity, unit, seconds)
        return self._within_limits(key, converted, remedy)

    def numbers(self, *keys: str, complete: Collection[str] = (), seconds: float | None = None) -> pd.DataFrame:
        """Return, in our units, those of the columns that the table has. Without `keys`, return all numeric ones.

        A missing value is NaN, but an error in the columns that must be `complete`. `seconds` is the length of a row's
        interval, as for `in_our_units`.
        """
        numbers = pd.DataFrame(index=self.layout.rows.index)
        for key in keys or self._numeric_keys:
            if key not in self:
                continue
            numbers[key] = self.in_our_units(key, self.plain_numbers(key), seconds)
            if key in complete:
                reject(self.cells[key], numbers[key].isna(), "is missing. Fill it in, or delete the row.")
        return numbers

    def names(self, key: str) -> pd.Series:
        """Return a column of text in the folded form in which names are compared."""
        return map_distinct(self.cells[key], fold, object)

    def time_cells(self, key: str = "time") -> dict[str, pd.Series]:
        """Return the columns that make up the "time", the "start" or the "end", as `parse_times` takes them.

        If the table lacks the one that is asked for, its start stands in, or else its end.
        """
        if key == "time" and any(part in self for part in ("time", "date", "year")):
            return {part: self.cells[part] for part in TIME if part in self and part not in _INTERVAL_EDGES}

        if key not in self:
            key = next(edge for edge in _INTERVAL_EDGES if edge in self)
        cells = {"time": self.cells[key]}
        if "date" in self:
            cells["date"] = self.cells["date"]
        return cells

    def days(self, key: str = "time") -> pd.Series:
        """Return the midnight that starts each row's date, without a zone."""
        parsed = parse_times(self.time_cells(key), self.options.date_order)
        return parsed.times["day"]

    def times(self, key: str = "time") -> pd.Series:
        """Return each row's time in UTC. A time that states no zone is in that of the options, or of its header."""
        cells = self.time_cells(key)
        header = joined_headers(cells)
        parsed = parse_times(cells, self.options.date_order)
        zone = find_zone(self.options.timezone, header)
        return to_utc(parsed.times, zone, header)

    def doubts(self) -> Iterator[str]:
        """Yield a sentence for each unused column that looks like a lacking one, or like a rival of one in use."""
        header = self.layout.header
        lacking_keys = [key for key in self.kind.columns if key not in self]
        unused_positions = set(range(len(header.labels))) - set(header.positions.values())
        for position in unused_positions:
            name = header.labels[position][0]
            label = header.label(position)

            rivalled_keys = [key for key in self.kind.matches(name) if key in self._numeric_keys]
            if rivalled_keys and not self.options.columns:
                key = rivalled_keys[0]
                yield f'{key} is read from "{self.cells[key].name}", and "{label}" is ignored.'
                continue

            resembled_key = self.kind.resembled(label, lacking_keys)
            if resembled_key:
                yield f'the column "{label}" is ignored. If it is {resembled_key}, say so with the option columns.'

    def _quantity(self, key: str) -> Quantity:
        quantity = self.kind.columns[key].quantity
        assert quantity, "only a column of numbers has a unit"
        return quantity

    def _within_limits(self, key: str, values: pd.Series, remedy: str) -> pd.Series:
        """Return the values with NaN for a sensor's few strays. Raise for anything else beyond the column's limits."""
        column = self.kind.columns[key]
        cells = self.cells[key]
        low, high = column.valid_range

        if column.quantity is IRRADIANCE:
            reject(cells, values > high, f"is too high for an irradiance. {remedy}")

        outside = (values < low) | (values > high)
        are_few_strays = column.reading and outside.sum() <= _STRAY_SHARE * values.count()
        if not are_few_strays:
            reject(cells, outside, f"is not between {low:g} and {high:g}. {remedy}")

        # A unit from the options is believed, however low the values are in it.
        peak = values.max()
        if 0 < peak < column.least_peak and key not in self.units:
            reject(cells, values == peak, f"is its highest value, which is too low. {remedy}")

        return values.mask(outside)

    @property
    def _numeric_keys(self) -> list[str]:
        return [key for key, column in self.kind.columns.items() if column.quantity and key in self]

    @cached_property
    def _decimal_mark(self) -> str:
        if self.options.decimal and not self.options.shared:
            return self.options.decimal

        # A mark that several tables share is only for those whose own numbers leave a doubt.
        columns = [self.cells[key] for key in self._numeric_keys]
        return find_decimal(columns, self.layout.header.separator, if_in_doubt=self.options.decimal)


def _convert(values: pd.Series, quantity: Quantity, unit: Unit, seconds: pd.Series | float | None) -> pd.Series:
    if quantity is COVER and unit.scale == OKTA:
        values = values.mask(values == _INVISIBLE_SKY_OKTAS, _OVERCAST_OKTAS)

    scale: pd.Series | float = float(unit.scale)
    if unit.is_sum and seconds is not None:
        scale = scale / seconds
    values = values * scale + unit.offset

    if quantity is AZIMUTH and unit.offset:
        values = values % 360
    return values


class _OptionEntry(NamedTuple):
    """An entry of the option `columns` or `units`. `given_as` is how `ReadOptions.used` records it."""

    given_as: str
    value: str


@contextlib.contextmanager
def open_table(source: Path | TableFile, kind: Kind, options: ReadOptions | None = None) -> Iterator[Table]:
    """Give a `with` block the table of a kind in a file. Any `SunfieldError` in the block gets the file's name."""
    options = options or ReadOptions()
    file = source if isinstance(source, TableFile) else open_with(source, options)
    try:
        yield table_in(file, kind, options)
    except SunfieldError as error:
        raise type(error)(f"{file.path}: {error}") from None


def open_with(path: Path, options: ReadOptions) -> TableFile:
    """Open a file in the options' `encoding`. One that several tables share is not for those that are valid UTF-8."""
    if options.shared and options.encoding:
        with contextlib.suppress(SunfieldError):
            return open_table_file(path, "utf-8")
    return open_table_file(path, options.encoding)


def table_in(file: TableFile, kind: Kind, options: ReadOptions) -> Table:
    """Return the one table of a kind among a file's sheets.

    This logs a warning for each of the table's `doubts`, and adds the entries that it takes to `options.used`.
    """
    sheets = _chosen_sheets(file, options.sheet)
    columns = _entries_for(kind, "columns", options.columns, shared=options.shared)
    units = _entries_for(kind, "units", options.units, shared=options.shared)

    chosen_headers = {key: entry.value for key, entry in columns.items()}
    chosen_units = {key: entry.value for key, entry in units.items()}
    layout = _only_layout(sheets, kind, chosen_headers, insisted=not options.shared)
    table = Table(kind=kind, layout=layout, options=options, units=chosen_units)

    for key, entry in units.items():
        if key in table:
            options.used.add(entry.given_as)
    for key, entry in columns.items():
        # The table may have the column under one of its usual names instead.
        if key in table and fold(entry.value) in fold(str(table.cells[key].name)):
            options.used.add(entry.given_as)

    for doubt in table.doubts():
        logger.warning("%s: %s", file.path, doubt)
    return table


def _chosen_sheets(file: TableFile, sheet: str | None) -> dict[str, str]:
    sheets = file.texts
    if sheet:
        sheets = {name: text for name, text in sheets.items() if fold(name) == fold(sheet)}
    if not sheets:
        raise SunfieldError(f'there is no sheet "{sheet}". Set `sheet` to one of: {", ".join(file.texts)}.')
    return sheets


def _only_layout(sheets: Mapping[str, str], kind: Kind, chosen: Mapping[str, str], insisted: bool) -> TableLayout:
    """Return the layout of the one sheet that holds a table of the kind. If none does, raise the first one's error."""
    layouts = {}
    errors = []
    for name, text in sheets.items():
        try:
            layouts[name] = read_layout(text, kind, chosen, insisted)
        except NoHeaderError as error:
            errors.append(error)

    if len(layouts) > 1:
        raise SunfieldError(f"the sheets {' and '.join(layouts)} all hold measurements. Choose one with `sheet`.")
    if not layouts:
        raise errors[0]
    return next(iter(layouts.values()))


def _entries_for(kind: Kind, option: str, given: Mapping[str, str] | None, shared: bool) -> dict[str, _OptionEntry]:
    """Return the entries of an option that are meant for this kind of table, by the column's key.

    A key with a prefix, such as `meters.time`, is for that kind alone. An unknown key is an error, unless the options
    are `shared` and it may be meant for another table.
    """
    given = given or {}
    entries = {}
    # Keys with a prefix come last, so that they override those without.
    for given_key in sorted(given, key=lambda text: "." in text):
        prefix, _, name = given_key.rpartition(".")
        key = kind.key_of(name)
        if key and prefix in ("", kind.name):
            entries[key] = _OptionEntry(given_as=f"{option} {given_key}", value=given[given_key])
        elif prefix == kind.name or not shared:
            known = ", ".join(kind.columns)
            raise SunfieldError(f'`{option}` has the unknown key "{given_key}". Use one of: {known}.')
    return entries
