"""The state of each day, and the images behind it."""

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
from sunfield.store.images import images_record, open_images
from sunfield.store.manifest import Manifest
from sunfield.store.objects import Objects
from sunfield.store.records import AtmosphereSettings, DaySettings, Records
from sunfield.store.work import Work

_RECORDS_TRIED = 5
_MOST_CELLS_DRAWN = 500


def states(objects: Objects, manifest: Manifest, first: date, last: date) -> pd.DataFrame:
    """As `sunfield status` gives them. There is no configuration here, so the newest day's settings stand for it."""
    records = Records(objects)
    newest = [record.settings for _, record in records.published(records.days("published")[-_RECORDS_TRIED:])]
    settings = (
        newest[-1] if newest else DaySettings(source={}, retrieval={}, atmosphere=AtmosphereSettings(), spectral=False)
    )
    method = Method(
        **{each.name: settings.retrieval[each.name] for each in fields(Method) if each.name in settings.retrieval}
    )
    store = DomainStore(objects, manifest, {}, Work(objects, manifest, fingerprint(settings.source)))
    return day_states(store, Recipe(manifest.grid, manifest.calendar, method, settings), first, last)


def years(objects: Objects) -> list[int]:
    records = Records(objects)
    days = [*records.days("published"), *records.days("gap"), *records.days("failed"), *records.unfinished()]
    if not days:
        raise SunfieldError("No day has been run yet. Run `sunfield run` or `sunfield backfill`.")
    return list(range(min(days).year, max(days).year + 1))


@dataclass(frozen=True)
class Moment:
    """One slot of a day. `notes` say what cannot be shown, and why."""

    picture: str | None
    notes: list[str]
    #: By slot.
    set_aside: list[tuple[int, SetAside]]


class _Panel(NamedTuple):
    field: xr.DataArray
    title: str
    label: str
    colours: str
    highest: float


def moment(objects: Objects, manifest: Manifest, slots: xr.Dataset | None, day: date, slot: int) -> Moment:
    panels, notes, set_aside = [], [], []
    calendar, stamp = manifest.calendar, manifest.calendar.stamp(day, slot).replace(tzinfo=None)
    try:
        midnight, length = calendar.stamp(day, 0), pd.Timedelta(days=1) / calendar.slots_per_day
        for frame in images_record(objects, manifest, day).set_aside:
            at = round((pd.to_datetime(frame["time"], utc=True) - midnight) / length)
            set_aside.append((min(max(at, 0), calendar.slots_per_day - 1), frame))
        image = open_images(objects.url, day, slice(slot, slot + 1)).isel(time=0)
        if image["scene"].item() and "reflectance" in image:
            title = "Image" if image["usable"] else "Image, set aside"
            panels.append(_Panel(image["reflectance"], title, "reflectance", "gray", 1))
        elif image["scene"].item():
            notes.append("The image cannot be shown: it is no longer in work/.")
        else:
            notes.append("This slot has no image.")
    except (SunfieldError, OSError) as error:
        notes.append(f"The image cannot be shown. {error}")
    if slots is not None and stamp in slots.indexes["time"]:
        now = slots.sel(time=stamp)
        panels += [
            _Panel(now["cloud_index"], "Cloud index", "", "Blues_r", 1),
            _Panel(now["ghi"], "GHI", "W/m²", "inferno", HIGHEST_W_M2),
        ]
    if not panels:
        return Moment(None, notes, set_aside)
    stride = slice(None, None, -(-max(manifest.grid.shape) // _MOST_CELLS_DRAWN))
    loaded = [each._replace(field=each.field.isel(lat=stride, lon=stride).load()) for each in panels]
    with styled():
        figure = Figure((4.4 * len(panels), 3.8))
        for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], loaded, strict=True):
            draw_field(axes, *panel)
            axes.set_facecolor("#b9d8c2")  # grey would pass for a value
        return Moment(picture(figure), notes, set_aside)
