"""The state of each day, and the images behind it."""

import math
from dataclasses import dataclass, fields
from datetime import date
from typing import NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from sunfield.cache import fingerprint
from sunfield.engine.plan import Recipe
from sunfield.engine.status import day_states
from sunfield.errors import SunfieldError
from sunfield.explore.maps import HIGHEST_W_M2
from sunfield.report.maps import draw_field
from sunfield.report.page import picture, styled
from sunfield.retrieval.method import Method
from sunfield.store.domain import DomainStore
from sunfield.store.image_records import SetAside
from sunfield.store.images import images_record, load_images
from sunfield.store.manifest import Manifest
from sunfield.store.objects import Objects
from sunfield.store.records import AtmosphereSettings, DaySettings, Records
from sunfield.store.work import Work

#: The newest records may be unreadable, so a few are tried.
_RECORDS_TRIED = 5
_MOST_CELLS_A_SIDE = 500
#: Grey would pass for a value.
_UNKNOWN_COLOUR = "#b9d8c2"


def states(objects: Objects, manifest: Manifest, first: date, last: date) -> pd.DataFrame:
    """Return the state of each day, as `sunfield status` gives it.

    There is no configuration here, so the newest day's settings stand for it.
    """
    settings = _newest_settings(Records(objects))
    work = Work(objects, manifest, fingerprint(settings.source))
    store = DomainStore(objects, manifest, {}, work)
    recipe = Recipe(manifest.grid, manifest.calendar, _method_of(settings), settings)
    return day_states(store, recipe, first, last)


def _newest_settings(records: Records) -> DaySettings:
    newest_days = records.days("published")[-_RECORDS_TRIED:]
    found = [record.settings for _, record in records.published(newest_days)]
    if not found:
        return DaySettings(source={}, retrieval={}, atmosphere=AtmosphereSettings(), spectral=False)
    return found[-1]


def _method_of(settings: DaySettings) -> Method:
    names = {field.name for field in fields(Method)}
    recorded = {name: value for name, value in settings.retrieval.items() if name in names}
    return Method(**recorded)


def years(objects: Objects) -> list[int]:
    """Return every year from that of the first day that was run to that of the last."""
    records = Records(objects)
    days = records.days_run()
    days.extend(records.unfinished())
    if not days:
        raise SunfieldError("No day has been run yet. Run `sunfield run` or `sunfield backfill`.")
    return list(range(min(days).year, max(days).year + 1))


@dataclass(frozen=True)
class SlotDisplay:
    """What a day's page shows for one of its slots."""

    #: A PNG in base 64, or None if there is nothing to draw.
    picture: str | None
    #: What cannot be shown, and why.
    notes: list[str]
    #: The whole day's frames that were set aside, each with its slot.
    set_aside: list[tuple[int, SetAside]]


class _Panel(NamedTuple):
    field: xr.DataArray
    title: str
    label: str
    colours: str
    highest: float


def display_slot(objects: Objects, manifest: Manifest, slots: xr.Dataset | None, day: date, slot: int) -> SlotDisplay:
    """Draw a slot's image, cloud index and GHI, as far as the store has them. `slots` is that product, if any."""
    panels = []
    notes = []
    set_aside = []
    try:
        record = images_record(objects, manifest, day)
        for frame in record.set_aside:
            set_aside.append((_nearest_slot(manifest, day, frame), frame))

        image = load_images(objects, manifest, record, day, slice(slot, slot + 1)).isel(time=0)
        if not image["scene"].item():
            notes.append("This slot has no image.")
        elif "reflectance" not in image:
            notes.append("The image cannot be shown: it is no longer in work/.")
        else:
            panels.append(_image_panel(image))
    except (SunfieldError, OSError) as error:
        notes.append(f"The image cannot be shown. {error}")

    stamp = manifest.calendar.stamp(day, slot).replace(tzinfo=None)
    if slots is not None and stamp in slots.indexes["time"]:
        panels += _product_panels(slots.sel(time=stamp))

    drawn = None
    if panels:
        drawn = _draw(panels, stride=math.ceil(max(manifest.grid.shape) / _MOST_CELLS_A_SIDE))
    return SlotDisplay(picture=drawn, notes=notes, set_aside=set_aside)


def _nearest_slot(manifest: Manifest, day: date, frame: SetAside) -> int:
    calendar = manifest.calendar
    since_midnight = pd.to_datetime(frame["time"], utc=True) - calendar.stamp(day, 0)
    slot_length = pd.Timedelta(days=1) / calendar.slots_per_day
    slot = round(since_midnight / slot_length)
    return min(max(slot, 0), calendar.slots_per_day - 1)


def _image_panel(image: xr.Dataset) -> _Panel:
    title = "Image" if image["usable"] else "Image, set aside"
    return _Panel(image["reflectance"], title=title, label="reflectance", colours="gray", highest=1)


def _product_panels(slot: xr.Dataset) -> list[_Panel]:
    return [
        _Panel(slot["cloud_index"], title="Cloud index", label="", colours="Blues_r", highest=1),
        _Panel(slot["ghi"], title="GHI", label="W/m²", colours="inferno", highest=HIGHEST_W_M2),
    ]


def _draw(panels: list[_Panel], stride: int) -> str:
    # The values are read first, as only one thread can draw at a time.
    lattice = slice(None, None, stride)
    loaded = [panel.field.isel(lat=lattice, lon=lattice).load() for panel in panels]

    with styled():
        figure = Figure((4.4 * len(panels), 3.8))
        row_of_axes = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, panel, field in zip(row_of_axes, panels, loaded, strict=True):
            draw_field(axes, field, panel.title, label=panel.label, colours=panel.colours, highest=panel.highest)
            axes.set_facecolor(_UNKNOWN_COLOUR)
        return picture(figure)
