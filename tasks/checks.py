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
from sunfield.engine.cluster import open_workers
from sunfield.errors import SunfieldError, explained
from sunfield.grid import Grid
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
#: Of a source of files, only the last so many scenes are considered.
_MOST_SCENES = 10_000
#: A scan is tried only if the sun is at least this high somewhere on the grid.
_LEAST_COS_ZENITH = 0.1


class Finding(NamedTuple):
    """The outcome of one check."""

    name: str
    passed: bool
    text: str
    #: A check that is not finished still has a thread waiting for it.
    finished: bool = True


def run_checks(config: Config, day: date | None = None) -> Iterator[Finding]:
    """Run every check at once, and yield their findings in order. `day` is the day on which a scan is tried."""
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
            findings[name] = Finding(name, passed=True, text=checks[name]())
        except Exception as error:
            findings[name] = Finding(name, passed=False, text=" ".join(explained(error).split()))

    # A service that never answers must not keep the process alive, so these are daemons.
    threads = {}
    for name in checks:
        threads[name] = threading.Thread(target=attempt, args=(name,), name=f"check {name}", daemon=True)
        threads[name].start()

    deadline = time.monotonic() + PATIENCE_SECONDS
    no_answer = f"There was no answer in {PATIENCE_SECONDS:.0f} s. Check the network and the address."
    for name, thread in threads.items():
        thread.join(max(0.0, deadline - time.monotonic()))
        yield findings.get(name, Finding(name, passed=False, text=no_answer, finished=False))


def _credentials(config: Config) -> str:
    if config.source.kind != "eumetsat":
        return "The images need no account."
    source = config.source.build(config.grid.build())
    source.holdings()
    now = datetime.now(UTC)
    source.scenes(now - timedelta(minutes=1), now)
    return "EUMETSAT accepts the key and secret."


def _scan(config: Config, day: date | None) -> str:
    grid = config.grid.build()
    source = config.source.build(grid)
    holdings = source.holdings()

    faults = []
    for scene in _daylight_scenes(config, source, day)[:_SCANS_TRIED]:
        try:
            return _try_scene(source, scene, grid)
        except _UnusableSceneError as fault:
            faults.append(str(fault))
    if faults:
        raise SunfieldError(faults[0])
    raise SunfieldError(f"No daylight scan was found. {holdings} Name a day with --date.")


class _UnusableSceneError(Exception):
    """A scene is unreadable, or would be set aside."""


def _try_scene(source: Source, scene: Scene, grid: Grid) -> str:
    if scene.problem:
        raise _UnusableSceneError(f"{scene.name}: {scene.problem.rstrip('.')}.")
    (image,) = source.read([scene])
    if isinstance(image, Unreadable):
        raise _UnusableSceneError(f"{scene.name}: {image.reason.rstrip('.')}.")

    (cos_zenith,) = cos_to_sun(sun_directions(image.scan.unix_seconds), grid.cells(grid.whole).up)
    frame = Frame.of(scene, image, pack(image.reflectance, IMAGE_STEPS[VISIBLE]), image.reflectance, cos_zenith)
    broken = broken_rules(frame_table([frame]), FRAME_RULES)
    if broken:
        raise _UnusableSceneError(f"{scene.name} is {broken[0]}.")

    share = np.isfinite(image.reflectance).mean()
    return f"{scene.name} ({scene.time:%Y-%m-%d %H:%M} UTC) was decoded, and covers {share:.0%} of the grid."


def _daylight_scenes(config: Config, source: Source, day: date | None) -> list[Scene]:
    """Return scenes with the highest sun first, and those that are listed as faulty last."""
    up = config.grid.build().outline(4).up
    for start, end in _periods_to_try(config, source, day):
        scenes = source.scenes(start, end)[-_MOST_SCENES:]
        if not scenes:
            continue

        sun = sun_directions([scene.time.timestamp() for scene in scenes])
        cos_zenith = cos_to_sun(sun, up).max(axis=1)
        sunlit = [scenes[number] for number in np.argsort(-cos_zenith) if cos_zenith[number] > _LEAST_COS_ZENITH]
        if sunlit:
            return sorted(sunlit, key=lambda scene: bool(scene.problem))
    return []


def _periods_to_try(config: Config, source: Source, day: date | None) -> list[tuple[datetime, datetime]]:
    calendar = config.calendar
    if day:
        return [calendar.span(day)]

    # An archive is asked for a few days only. Files on a disk may be of any time.
    yesterday = calendar.yesterday()
    periods = [calendar.span(each) for each in (yesterday, yesterday - timedelta(days=7), config.start)]
    if not isinstance(source, Archive):
        periods.append((datetime.min.replace(tzinfo=UTC) + timedelta(days=1), datetime.now(UTC)))
    return periods


def _atmosphere(config: Config) -> str:
    grid = config.grid.build()
    if config.atmosphere.cams:
        from sunfield.atmosphere.cams import Cams

        Cams(grid).check_access()
        return "CAMS accepts the key, and requests for both data sets."
    if config.atmosphere.path:
        from sunfield.atmosphere.files import AtmosphereFiles

        return AtmosphereFiles(config.atmosphere.path, grid).holdings()
    return "Nothing needs fetching."


def _store(config: Config) -> str:
    objects = Domain(config).store.objects
    _try_writing(objects)
    text = f"{objects.url} can be written, read and deleted from."
    if not objects.honours_conditions():
        text += " It ignores conditional writes, so runs will take turns."
    return text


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
