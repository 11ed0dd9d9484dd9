"""Aerosol, water and ozone from CAMS: what to ask for, and how to read the answer."""

import math
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from sunfield.atmosphere.fields import CAMS_REANALYSIS, AtmosphereField, joined_by_quantity
from sunfield.atmosphere.gridded import fields_over, open_gridded
from sunfield.atmosphere.jobs import Jobs
from sunfield.grid import Grid
from sunfield.remote.retry import DownloadError

FORECASTS = "cams-global-atmospheric-composition-forecasts"
REANALYSIS = "cams-global-reanalysis-eac4"
FIRST_REANALYSIS = date(2003, 1, 1)
_FIRST_FORECAST = date(2015, 1, 2)
_FIRST_NOON_RUN = date(2016, 6, 21)
#: The reanalysis reaches at least this far, and never to within some months of today. The catalogue knows the rest.
_KNOWN_REANALYSIS = date(2023, 12, 31)
_REANALYSIS_DELAY = timedelta(days=60)
_VARIABLES = [
    "total_aerosol_optical_depth_550nm",
    "total_aerosol_optical_depth_865nm",
    "total_column_water_vapour",
    "total_column_ozone",
]
#: A forecast can be ordered this long after its run began.
READY_AFTER = timedelta(hours=10)
_STEP_HOURS = 3
_STEP = timedelta(hours=_STEP_HOURS)
#: A forecast ends after five days.
_LAST_STEP = 40
#: How long a job is waited for.
QUEUE_SECONDS = 1800.0
#: The area that is ordered reaches this far beyond the grid, for interpolation.
_MARGIN_DEG = 1


@dataclass(frozen=True)
class CamsPeriod:
    """A span of time to order from the forecast that began at `run`, or from the reanalysis if that is None."""

    start: datetime
    end: datetime
    run: datetime | None = None

    @classmethod
    def of_day(cls, start: datetime, is_reanalysis: bool) -> "CamsPeriod":
        """Return what is asked of CAMS for the day that begins at `start`.

        A forecast is that of the last 00 UTC run before the day, so that a backfill and the schedule get the same.
        """
        run = None if is_reanalysis else midnight_run(start)
        return cls(start, start + timedelta(days=1), run)

    @property
    def dataset(self) -> str:
        return FORECASTS if self.run else REANALYSIS

    @property
    def origin(self) -> str:
        if self.run:
            return f"CAMS forecast of {self.run:%Y-%m-%d %H} UTC"
        return CAMS_REANALYSIS


def midnight_run(moment: datetime) -> datetime:
    """Return the start of the last run of 00 UTC that began by `moment`, which is in UTC."""
    return moment.replace(hour=0, minute=0, second=0, microsecond=0)


def _last_run(moment: datetime) -> datetime:
    if moment.hour >= 12 and moment.date() >= _FIRST_NOON_RUN:
        return midnight_run(moment) + timedelta(hours=12)
    return midnight_run(moment)


@dataclass(frozen=True)
class Cams:
    """The source of CAMS' forecasts and reanalysis over one grid."""

    grid: Grid
    jobs: Jobs = field(default_factory=Jobs)

    def between(
        self, start: datetime, end: datetime, known_at: datetime | None = None, patience_seconds: float | None = None
    ) -> list[AtmosphereField]:
        """Order a period, wait for it, and return its fields.

        They are from the last run before `start` that was ready at `known_at`, by default now. Before the first
        forecast they are from the reanalysis, and before that there are none. A job that is not ready within
        `patience_seconds` is cancelled, and `DownloadError` is raised.
        """
        if start.date() < FIRST_REANALYSIS:
            return []
        run = None
        if start.date() >= _FIRST_FORECAST:
            known_at = known_at or datetime.now(UTC)
            run = _last_run(min(start, known_at - READY_AFTER))
        period = CamsPeriod(start, end, run)

        job = self.order([period])
        self._wait_or_cancel(job, patience_seconds or QUEUE_SECONDS)
        with tempfile.TemporaryDirectory() as folder:
            return self.fields(self.jobs.download(job, Path(folder)), period)

    def _wait_or_cancel(self, job: str, patience_seconds: float) -> None:
        deadline = time.monotonic() + patience_seconds
        is_ready = False
        try:
            is_ready = self.jobs.wait(job, gives_up=lambda: time.monotonic() > deadline)
        finally:
            if not is_ready:
                self.jobs.cancel(job)
        if not is_ready:
            raise DownloadError(f"CAMS did not deliver: it was still queued after {patience_seconds / 60:.0f} minutes.")

    def check_access(self) -> None:
        """Order from both data sets, and cancel at once: only an order shows that a licence has not been accepted."""
        recent = midnight_run(datetime.now(UTC) - timedelta(days=2))
        reanalysed = datetime(2020, 1, 1, tzinfo=UTC)
        for period in (CamsPeriod(start=recent, end=recent, run=recent), CamsPeriod(start=reanalysed, end=reanalysed)):
            self.jobs.cancel(self.order([period]))

    def is_reanalysed(self, day: date) -> bool:
        """Return whether the reanalysis reaches a day. The catalogue is asked only if there is doubt."""
        if day <= _KNOWN_REANALYSIS:
            return True
        if day >= datetime.now(UTC).date() - _REANALYSIS_DELAY:
            return False
        return day <= self._last_reanalysis

    @cached_property
    def _last_reanalysis(self) -> date:
        return self.jobs.last_day(REANALYSIS) or _KNOWN_REANALYSIS

    def order(self, periods: Sequence[CamsPeriod]) -> str:
        """Submit one job, and return its identifier.

        The periods are in order, begin at the same time of day, and are of one data set.
        """
        request = {"variable": _VARIABLES, "area": self._area(), "data_format": "netcdf_zip"}
        return self.jobs.submit(periods[0].dataset, request | _requested_times(periods[0], periods[-1]))

    def fields(self, files: Sequence[Path], period: CamsPeriod) -> list[AtmosphereField]:
        """Read one period's share of a job's result, with the step on either side if it begins or ends between two."""
        margin = _STEP - timedelta(seconds=1)
        first = period.start - margin
        last = period.end + margin

        pieces = []
        for path in files:
            with open_gridded(path) as dataset:
                of_run = _only_run(dataset, period.run)
                pieces += fields_over(of_run, Path(period.origin), period.origin, self.grid, first, last)
        return joined_by_quantity(pieces)

    def _area(self) -> list[float]:
        """Return north, west, south and east. An area across the date line becomes the whole way round."""
        north = min(math.ceil(self.grid.north) + _MARGIN_DEG, 90)
        south = max(math.floor(self.grid.south) - _MARGIN_DEG, -90)
        west = math.floor(self.grid.west) - _MARGIN_DEG
        east = math.ceil(self.grid.east) + _MARGIN_DEG
        if west < -180 or east > 180:
            return [north, -180, south, 180]
        return [north, west, south, east]


def _requested_times(first: CamsPeriod, last: CamsPeriod) -> dict[str, object]:
    if not (first.run and last.run):
        return {
            "date": f"{first.start.date()}/{last.end.date()}",
            "time": [f"{hour:02}:00" for hour in range(0, 24, _STEP_HOURS)],
        }
    first_step = (first.start - first.run) // _STEP
    last_step = min(math.ceil((first.end - first.run) / _STEP), _LAST_STEP)
    return {
        "date": f"{first.run.date()}/{last.run.date()}",
        "time": [f"{first.run:%H:%M}"],
        "leadtime_hour": [str(_STEP_HOURS * step) for step in range(first_step, last_step + 1)],
        "type": ["forecast"],
    }


def _only_run(dataset: xr.Dataset, run: datetime | None) -> xr.Dataset:
    if not run or "forecast_reference_time" not in dataset.dims:
        return dataset
    is_wanted = dataset["forecast_reference_time"].values == np.datetime64(run.replace(tzinfo=None))
    return dataset.isel(forecast_reference_time=is_wanted)
