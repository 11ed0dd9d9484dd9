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

from sunfield.atmosphere.fields import AtmosphereField
from sunfield.atmosphere.files import joined
from sunfield.atmosphere.gridded import fields_over, open_gridded
from sunfield.atmosphere.jobs import Jobs
from sunfield.grid import Grid
from sunfield.remote.retry import DownloadError

FORECASTS, REANALYSIS = "cams-global-atmospheric-composition-forecasts", "cams-global-reanalysis-eac4"
FIRST_REANALYSIS, _FIRST_FORECAST, _FIRST_NOON_RUN = date(2003, 1, 1), date(2015, 1, 2), date(2016, 6, 21)
#: The reanalysis reaches at least this far, and never to within some months of today. The catalogue knows the rest.
_KNOWN_REANALYSIS, _REANALYSIS_DELAY = date(2023, 12, 31), timedelta(days=60)
_VARIABLES = [
    *(f"total_aerosol_optical_depth_{nm}nm" for nm in (550, 865)),
    *("total_column_water_vapour", "total_column_ozone"),
]
READY_AFTER = timedelta(hours=10)
_STEP, _LAST_STEP = timedelta(hours=3), 40
QUEUE_SECONDS = 1800.0


@dataclass(frozen=True)
class Period:
    """Some hours, from the forecast that began at `run`, or else from the reanalysis."""

    start: datetime
    end: datetime
    run: datetime | None = None

    @property
    def dataset(self) -> str:
        return FORECASTS if self.run else REANALYSIS


def midnight_run(moment: datetime) -> datetime:
    return moment.replace(hour=0, minute=0, second=0, microsecond=0)


@dataclass(frozen=True)
class Cams:
    grid: Grid
    jobs: Jobs = field(default_factory=Jobs)

    def between(
        self, start: datetime, end: datetime, known_at: datetime | None = None, patience_seconds: float | None = None
    ) -> list[AtmosphereField]:
        """From the last run before `start` that was ready at `known_at`. A job that takes too long is cancelled."""
        if start.date() < FIRST_REANALYSIS:
            return []
        known_at = known_at or datetime.now(UTC)
        latest = min(start, known_at - READY_AFTER)
        run = midnight_run(latest) + timedelta(hours=12 * (latest.hour >= 12 and latest.date() >= _FIRST_NOON_RUN))
        period = Period(start, end, run if start.date() >= _FIRST_FORECAST else None)
        job, patience = self.order([period]), patience_seconds or QUEUE_SECONDS
        deadline, is_ready = time.monotonic() + patience, False
        try:
            is_ready = self.jobs.wait(job, lambda: time.monotonic() > deadline)
        finally:
            if not is_ready:
                self.jobs.cancel(job)
        if not is_ready:
            raise DownloadError(f"CAMS did not deliver: it was still queued after {patience / 60:.0f} minutes.")
        with tempfile.TemporaryDirectory() as folder:
            return self.fields(self.jobs.download(job, Path(folder)), period)

    def check_access(self) -> None:
        """A licence that has not been accepted shows only when something is ordered."""
        recent, old = midnight_run(datetime.now(UTC) - timedelta(days=2)), datetime(2020, 1, 1, tzinfo=UTC)
        for period in (Period(recent, recent, recent), Period(old, old)):
            self.jobs.cancel(self.order([period]))

    def is_reanalysed(self, day: date) -> bool:
        is_old = day < datetime.now(UTC).date() - _REANALYSIS_DELAY
        return day <= _KNOWN_REANALYSIS or (is_old and day <= self._last_reanalysis)

    @cached_property
    def _last_reanalysis(self) -> date:
        return self.jobs.last_day(REANALYSIS) or _KNOWN_REANALYSIS

    def order(self, periods: Sequence[Period]) -> str:
        """One job for periods in order, which begin at the same time of day and are of one data set."""
        first, last = periods[0], periods[-1]
        request: dict[str, object] = {"variable": _VARIABLES, "area": self._area(), "data_format": "netcdf_zip"}
        if first.run and last.run:
            steps = range(
                (first.start - first.run) // _STEP, min(math.ceil((first.end - first.run) / _STEP), _LAST_STEP) + 1
            )
            request |= {"date": f"{first.run.date()}/{last.run.date()}", "time": [f"{first.run:%H:%M}"]}
            request |= {"leadtime_hour": [str(3 * step) for step in steps], "type": ["forecast"]}
        else:
            request |= {"date": f"{first.start.date()}/{last.end.date()}"}
            request |= {"time": [f"{hour:02}:00" for hour in range(0, 24, 3)]}
        return self.jobs.submit(first.dataset, request)

    def fields(self, files: Sequence[Path], period: Period) -> list[AtmosphereField]:
        """One period's share of a job's result."""
        origin = f"CAMS forecast of {period.run:%Y-%m-%d %H} UTC" if period.run else "CAMS reanalysis"
        margin = _STEP - timedelta(seconds=1)
        pieces: dict[str, list[AtmosphereField]] = {}
        for path in files:
            with open_gridded(path) as dataset:
                if period.run and "forecast_reference_time" in dataset.dims:
                    runs = dataset["forecast_reference_time"].values
                    dataset = dataset.isel(
                        forecast_reference_time=runs == np.datetime64(period.run.replace(tzinfo=None))
                    )
                for each in fields_over(
                    dataset, Path(origin), origin, self.grid, period.start - margin, period.end + margin
                ):
                    pieces.setdefault(each.name, []).append(each)
        return [joined(each) for each in pieces.values()]

    def _area(self) -> list[float]:
        """North, west, south and east, with a margin for interpolation."""
        west, east = math.floor(self.grid.west) - 1, math.ceil(self.grid.east) + 1
        sides = (west, east) if west >= -180 and east <= 180 else (-180, 180)
        return [min(math.ceil(self.grid.north) + 1, 90), sides[0], max(math.floor(self.grid.south) - 1, -90), sides[1]]
