"""Opening a day's calibrated images, for whoever wants to see what a day was made from."""

import os
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.cache import fingerprint
from sunfield.errors import SunfieldError
from sunfield.imagery.scenes import THERMAL
from sunfield.physics.packing import unpack
from sunfield.store.arrays import TiledArray
from sunfield.store.image_records import Images
from sunfield.store.location import open_objects
from sunfield.store.manifest import Manifest, require_manifest
from sunfield.store.objects import Objects
from sunfield.store.records import Records, parsed
from sunfield.store.work import IMAGE_STEPS, LIVE, DayArray, Work


def open_images(store: str | os.PathLike[str], day: date | str, slots: slice = slice(None)) -> xr.Dataset:
    """Load the images of one day as they were put on the grid, set-aside frames included.

    Parameters
    ----------
    store : a folder or an ``s3://`` prefix, whose ``work/`` may be read.
    day : in the domain's own time.
    slots : which of the day's slots, counted from midnight. A whole day of the full disc takes 2.6 GB a channel.

    Returns
    -------
    ``reflectance`` and any infrared channels as (time, lat, lon), with the coordinates ``scene`` (the file's name) and
    ``usable``. If the day was taken in with several ``[source]`` settings, it is those of the published day.
    """
    return _images_of(open_objects(store), pd.Timestamp(day).date(), slots)


def images_record(objects: Objects, manifest: Manifest, day: date) -> Images:
    published = [fingerprint(record.settings.source) for _, record in Records(objects).published([day])]
    anywhere = Work(objects, manifest, "")
    variants = sorted(each for each in anywhere.variants().get(day, ()) if not each.endswith(LIVE))
    records = [parsed(objects.read(anywhere.record_key(day, each)), Images) for each in reversed(variants)]
    if not (record := min(filter(None, records), key=lambda each: each.settings not in published, default=None)):
        raise SunfieldError(f"{objects.url} has no images of {day}. Choose a day that `sunfield status` lists.")
    return record


def _images_of(objects: Objects, day: date, slots: slice) -> xr.Dataset:
    manifest = require_manifest(objects)
    record = images_record(objects, manifest, day)
    work = Work(objects, manifest, record.settings)
    try:
        if not (index := record.format_1 or work.read_indexes({day: record}).get(day)):
            raise SunfieldError(f"The images of {day} are no longer in {objects.url}/work. Run the day with --force.")
        steps, grid = range(manifest.calendar.slots_per_day)[slots], manifest.grid
        span = range(min(steps, default=0), max(steps, default=-1) + 1)
        channels = {}
        for role in index.shards or [name for name in objects.names(f"work/{day}") if name in IMAGE_STEPS]:
            if record.format_1:
                packed = TiledArray(objects, f"work/{day}/{role}", grid.shape, work.format(role)).read(span, grid.whole)
            else:
                packed = work.read(DayArray(day, role, index.shards[role]), span, grid.whole)
            values = unpack(packed[np.array(steps, int) - span.start], IMAGE_STEPS[role]).reshape(-1, *grid.shape)
            channels[role] = (("time", "lat", "lon"), values, {"units": "K" if role == THERMAL else "1"})
    finally:
        work.forget_cache()
    coordinates = {
        "time": [manifest.calendar.stamp(day, slot).replace(tzinfo=None) for slot in steps],
        "scene": ("time", [index.frames[slot].name if slot in index.frames else "" for slot in steps]),
        "usable": ("time", [slot in index.usable for slot in steps]),
    }
    return xr.Dataset(channels, coordinates | {"lat": grid.lat, "lon": grid.lon})
