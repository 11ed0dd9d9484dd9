"""Opening a day's calibrated images, for whoever wants to see what a day was made from."""

import os
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.cache import fingerprint
from sunfield.errors import SunfieldError
from sunfield.imagery.scenes import THERMAL
from sunfield.physics.packing import unpack
from sunfield.store.image_records import Format1Images, ImageIndex, ImagesRecord
from sunfield.store.location import open_objects
from sunfield.store.manifest import Manifest, require_manifest
from sunfield.store.objects import Objects
from sunfield.store.records import Records, parsed
from sunfield.store.work import IMAGE_STEPS, DayArray, Work, whole_day_variants


def open_images(store: str | os.PathLike[str], day: date | str, slots: slice = slice(None)) -> xr.Dataset:
    """Load the images of one day as they were put on the grid, set-aside frames included.

    Parameters
    ----------
    store : str or path
        A folder, which may begin with ``~``, or an ``s3://`` prefix. Its ``work/`` must be readable.
    day : date or str
        The day, in the domain's own time.
    slots : slice, optional
        Which of the day's slots to load, counted from midnight. A whole day of the full disc takes 2.6 GB a channel.

    Returns
    -------
    xarray.Dataset
        ``reflectance`` and any infrared channels as (time, lat, lon), with NaN where there is no image. ``time`` is in
        UTC, and along it are the coordinates ``scene`` (the file's name) and ``usable``. If the day was taken in with
        several ``[source]`` settings, these are the images of the published day.

    Raises
    ------
    SunfieldError
        If the store has no images of the day, or no longer has them.
    """
    objects = open_objects(store)
    local_day = _as_day(day)
    manifest = require_manifest(objects)
    record = images_record(objects, manifest, local_day)
    return load_images(objects, manifest, record, local_day, slots)


def _as_day(day: date | str) -> date:
    try:
        stamp = pd.Timestamp(day)
    except (TypeError, ValueError):
        stamp = pd.NaT
    if pd.isna(stamp):
        raise SunfieldError(f"{day!r} is not a day. Write it as YYYY-MM-DD.")
    return stamp.date()


def images_record(objects: Objects, manifest: Manifest, day: date) -> ImagesRecord:
    """Return the record of a day's images. Of several, prefer the one with the settings of the published day."""
    published_settings = None
    for _, published in Records(objects).published([day]):
        published_settings = fingerprint(published.settings.source)

    # Listing the variants and naming their records need no settings.
    work = Work(objects, manifest, settings="")
    records = []
    # In reverse order, a record of format 1 comes last.
    for variant in reversed(whole_day_variants(day, work.variants())):
        record = parsed(objects.read(work.record_key(day, variant)), ImagesRecord)
        if record is not None:
            records.append(record)
    if not records:
        raise SunfieldError(f"{objects.url} has no images of {day}. Choose a day that `sunfield status` lists.")

    for record in records:
        if record.settings == published_settings:
            return record
    return records[0]


def load_images(objects: Objects, manifest: Manifest, record: ImagesRecord, day: date, slots: slice) -> xr.Dataset:
    """Load the images as `open_images` does, for a caller that has read the day's record already."""
    wanted_slots = range(manifest.calendar.slots_per_day)[slots]

    work = Work(objects, manifest, record.settings)
    try:
        index = record.format_1 or work.read_indexes({day: record}).get(day)
        if index is None:
            raise SunfieldError(f"The images of {day} are no longer in {objects.url}/work. Run the day with --force.")
        channels = index.shards or work.format_1_channels(day)
        variables = {channel: _read_channel(work, day, index, channel, wanted_slots) for channel in channels}
    finally:
        work.forget_cache()

    return xr.Dataset(variables, _coordinates(manifest, day, index, wanted_slots))


def _read_channel(work: Work, day: date, index: ImageIndex, channel: str, slots: range) -> xr.Variable:
    grid = work.manifest.grid
    # The slots may skip or run backwards, but are read as one unbroken range.
    unbroken = range(0)
    if slots:
        unbroken = range(min(slots), max(slots) + 1)

    if isinstance(index, Format1Images):
        packed = work.format_1_array(day, channel).read(unbroken, grid.whole)
    else:
        packed = work.read(DayArray(day, channel, index.shards[channel]), unbroken, work.manifest.in_images(grid.whole))

    positions = np.array(slots, int) - unbroken.start
    values = unpack(packed[positions], IMAGE_STEPS[channel]).reshape(-1, *grid.shape)
    units = "K" if channel == THERMAL else "1"
    return xr.Variable(("time", "lat", "lon"), values, attrs={"units": units})


def _coordinates(manifest: Manifest, day: date, index: ImageIndex, slots: range) -> dict[str, Any]:
    calendar = manifest.calendar
    scene_names = {slot: frame.name for slot, frame in index.frames.items()}
    return {
        "time": [calendar.stamp(day, slot).replace(tzinfo=None) for slot in slots],
        "scene": ("time", [scene_names.get(slot, "") for slot in slots]),
        "usable": ("time", [slot in index.usable for slot in slots]),
        "lat": manifest.grid.lat,
        "lon": manifest.grid.lon,
    }
