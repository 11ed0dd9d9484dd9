"""Trying what a first run needs, all at once and without Prefect. Nothing is left in the store."""

import functools
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from schemas.config import Config
from sunfield.engine.workers import open_workers
from sunfield.errors import SunfieldError, explained
from sunfield.imagery.agency.archive import Archive
from sunfield.imagery.frames import FRAME_RULES, Frame, broken_rules, frame_table
from sunfield.imagery.scenes import VISIBLE, Scene, Source, Unreadable
from sunfield.physics.geometry import cos_to_sun, sun_directions
from sunfield.physics.packing import pack
from sunfield.store.location import open_objects
from sunfield.store.objects import Objects
from sunfield.store.work import IMAGE_STEPS
from tasks.domain import Domain

PATIENCE_SECONDS = 50.0
_SCANS_TRIED = 3


class Finding(NamedTuple):
    """A check that is not `finished` still has a thread waiting for it."""

    name: str
    passed: bool
    text: str
    finished: bool = True


def run_checks(config: Config, day: date | None = None) -> Iterator[Finding]:
    checks: dict[str, Callable[[], str]] = {
        "credentials": functools.partial(_credentials, config),
        "scan": functools.partial(_scan, config, day),
        "atmosphere": functools.partial(_atmosphere, config),
        "store": functools.partial(_store, config),
        "cluster": functools.partial(_cluster, config),
    }
    findings: dict[str, Finding] = {}

    def attempt(name: str) -> None:
        try:
            findings[name] = Finding(name, True, checks[name]())
        except Exception as error:
            findings[name] = Finding(name, False, " ".join(explained(error).split()))

    threads = {
        name: threading.Thread(target=attempt, args=(name,), name=f"check {name}", daemon=True) for name in checks
    }
    for thread in threads.values():
        thread.start()
    deadline = time.monotonic() + PATIENCE_SECONDS
    for name, thread in threads.items():
        thread.join(max(0.0, deadline - time.monotonic()))
        late = f"There was no answer in {PATIENCE_SECONDS:.0f} s. Check the network and the address."
        yield findings.get(name) or Finding(name, False, late, finished=False)


def _credentials(config: Config) -> str:
    if config.source.kind != "eumetsat":
        return "The images need no account."
    source, now = config.source.build(config.grid.build()), datetime.now(UTC)
    source.holdings()
    source.scenes(now - timedelta(minutes=1), now)
    return "EUMETSAT accepts the key and secret."


def _scan(config: Config, day: date | None) -> str:
    grid = config.grid.build()
    source = config.source.build(grid)
    holdings = source.holdings()
    faults = []
    for scene in _brightest(config, source, day)[:_SCANS_TRIED]:
        (image,) = [Unreadable(scene.problem)] if scene.problem else source.read([scene])
        if isinstance(image, Unreadable):
            faults.append(f"{scene.name}: {image.reason.rstrip('.')}.")
            continue
        cos_zenith = cos_to_sun(sun_directions(image.scan.unix_seconds), grid.cells(grid.whole).up)[0]
        frame = Frame.of(scene, image, pack(image.reflectance, IMAGE_STEPS[VISIBLE]), cos_zenith)
        if not (broken := broken_rules(frame_table([frame]), FRAME_RULES)):
            share = np.isfinite(image.reflectance).mean()
            return f"{scene.name} ({scene.time:%Y-%m-%d %H:%M} UTC) was decoded, and covers {share:.0%} of the grid."
        faults.append(f"{scene.name} is {broken[0]}.")
    raise SunfieldError(faults[0] if faults else f"No daylight scan was found. {holdings} Name a day with --date.")


def _brightest(config: Config, source: Source, day: date | None) -> list[Scene]:
    """Daylight scenes, the highest sun first. An archive is asked for a few days only."""
    calendar, up = config.calendar, config.grid.build().outline(4).up
    days = [day] if day else [calendar.yesterday(), calendar.yesterday() - timedelta(days=7), config.start]
    spans = [calendar.span(each) for each in days]
    if not (day or isinstance(source, Archive)):
        spans.append((datetime.min.replace(tzinfo=UTC) + timedelta(days=1), datetime.now(UTC)))
    for span in spans:
        if scenes := source.scenes(*span)[-10_000:]:
            heights = cos_to_sun(sun_directions([scene.time.timestamp() for scene in scenes]), up).max(axis=1)
            if sunlit := [scenes[number] for number in np.argsort(-heights) if heights[number] > 0.1]:
                return sorted(sunlit, key=lambda scene: bool(scene.problem))
    return []


def _atmosphere(config: Config) -> str:
    grid, settings = config.grid.build(), config.atmosphere
    if settings.cams:
        from sunfield.atmosphere.cams import Cams

        Cams(grid).check_access()
        return "CAMS accepts the key, and requests for both data sets."
    if settings.path:
        from sunfield.atmosphere.files import AtmosphereFiles

        return AtmosphereFiles(settings.path, grid).holdings()
    return "Nothing needs fetching."


def _store(config: Config) -> str:
    objects = Domain(config).store.objects
    _try_writing(objects)
    turns = "" if objects.honours_conditions() else " It ignores conditional writes, so runs will take turns."
    return f"{objects.url} can be written, read and deleted from.{turns}"


def _try_writing(objects: Objects) -> None:
    key = f".check-{uuid.uuid4().hex}"
    objects.write(key, key.encode())
    try:
        if objects.read(key) != key.encode():
            raise SunfieldError(f"{objects.url} did not give back what was written to it. Check the server.")
    finally:
        objects.delete_many([key])


def _cluster(config: Config) -> str:
    with open_workers(config.compute.scheduler, config.compute.threads) as workers:
        if config.compute.scheduler is None:
            return f"There is none: {workers.count} threads of this machine do the work."
        workers.map([functools.partial(_try_writing, open_objects(config.store))])
        return f"It has {workers.count} threads, and a worker can write to the store."
