"""The nowcast's own images of the running day."""

from datetime import date, datetime
from typing import NamedTuple

from sunfield.store.image_records import ImagesRecord
from sunfield.store.lock import Ticket
from sunfield.store.work import LIVE, Work


class NewestFrame(NamedTuple):
    """The frame from which a nowcast starts."""

    #: When it was taken, and the time of its slot.
    time: datetime
    stamp: datetime


def newest_usable_frame(work: Work, day: date, record: ImagesRecord | None) -> NewestFrame | None:
    if record is None or not record.usable:
        return None
    index = work.read_indexes({day: record})[day]
    slot = max(index.usable)
    return NewestFrame(index.frames[slot].time, work.manifest.calendar.stamp(day, slot))


def forget_earlier_images(work: Work, ticket: Ticket) -> None:
    """Delete what earlier nowcasts took in, but for what the running day's record still stands on."""
    variants = work.variants()
    running = dict(work.records([work.live_day] if work.live_day else [], variants))
    needed: set[str] = set()
    for day, index in work.read_indexes(running).items():
        needed |= running[day].object_names(index)

    old_records = []
    old_objects = []
    for day, of_day in variants.items():
        for variant in of_day:
            if day in running and variant == work.variant(day):
                old_objects += work.own_objects(day, variant, but=needed)
            elif variant.endswith(LIVE):
                old_objects += work.own_objects(day, variant)
                old_records.append(work.record_key(day, variant))

    # The records go last, so that objects which an interruption leaves behind are found again.
    ticket.confirm()
    work.objects.delete_many(old_objects)
    work.objects.delete_many(old_records)
