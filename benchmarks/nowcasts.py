"""The nowcast's figures in docs/forecasts.md: `python -m benchmarks.nowcasts [CASE ...]`. Part of `make accuracy`.

The "later retrieval" is the slot product, which a backfill makes once the whole day's images are in.
"""

import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.cases import CALIFORNIA, GOLDEN, METEOSAT, Case, stations_of
from sunfield import open_product
from sunfield.forecast import nowcast
from sunfield.forecast.motion import LAGS_MINUTES
from sunfield.grid import Grid
from sunfield.physics.packing import CLOUD_INDEX_STEP
from sunfield.physics.quality import GAP_FILLED, NO_DATA, TWILIGHT
from sunfield.retrieval.method import Method
from sunfield.stations.station import Station

_STARTS_PER_TRIAL = 210
#: A scan is made some minutes after its slot's stamp, and within this.
_SCANNED_WITHIN = pd.Timedelta("4min")
#: The forecasters see the images of this long before the start.
_LOOK_BACK = pd.Timedelta("1h")
#: No nowcast starts until the reference has this much history.
_SPIN_UP = pd.Timedelta(days=30)
#: A slot counts as daylight where the clear-sky GHI exceeds this.
_DAYLIGHT_W_M2 = 100
_NOT_FROM_AN_IMAGE = NO_DATA | GAP_FILLED | TWILIGHT
_LEAD_STEP_MINUTES = 15
_PYSTEPS_IMAGES = 4


class Trial(NamedTuple):
    """A case on which nowcasts are scored, with the leads and the `inner` rows and columns that count."""

    case: Case
    leads_minutes: tuple[int, ...]
    inner: tuple[slice, slice] = (slice(None), slice(None))

    @property
    def leads(self) -> pd.TimedeltaIndex:
        return pd.to_timedelta(self.leads_minutes, "min")


AFTERNOON = Trial(METEOSAT, leads_minutes=(15, 60, 120), inner=(slice(70, -70), slice(110, -110)))
TRIALS = (
    Trial(GOLDEN, leads_minutes=(30, 60, 120)),
    Trial(CALIFORNIA, leads_minutes=(30, 60, 120)),
    AFTERNOON,
)


def starts_of(trial: Trial, slots: xr.Dataset) -> pd.DatetimeIndex:
    """Return the times at which a trial's nowcasts start.

    They are evenly spread over the slots after the first month that have an image, and that have daylight and a value
    at each lead and an hour before.
    """
    if trial == AFTERNOON:
        return pd.date_range("2020-04-01 12:15", "2020-04-01 14:00", freq="15min")

    has_daylight_value = slots["ghi"].notnull() & (slots["ghi_clear"] > _DAYLIGHT_W_M2)
    is_known = has_daylight_value.all(("lat", "lon")).to_series()
    is_from_an_image = (slots["quality"] & _NOT_FROM_AN_IMAGE) == 0
    is_start = is_known & is_from_an_image.all(("lat", "lon")).to_series()
    for offset in (*trial.leads, -_LOOK_BACK):
        is_start &= is_known.shift(freq=-offset).reindex(is_start.index, fill_value=False)
    is_start &= is_start.index > pd.Timestamp(trial.case.first) + _SPIN_UP

    candidates = is_start.index[is_start]
    chosen = np.linspace(0, len(candidates) - 1, _STARTS_PER_TRIAL).astype(int)
    return candidates[chosen]


def _cloud_index_by_age(slots: xr.Dataset, start: pd.Timestamp) -> dict[int, np.ndarray]:
    """Return the later retrieval's cloud index in the hour up to `start`, by its age in minutes."""
    past = slots["cloud_index"].sel(time=slice(start - _LOOK_BACK, start)).dropna("time", how="all")
    ages_minutes = (start - past.indexes["time"]) // pd.Timedelta("1min")
    return dict(zip(ages_minutes, past.values.astype(np.float32), strict=True))


def _grid_of(slots: xr.Dataset) -> Grid:
    return Grid(
        west=slots.attrs["geospatial_lon_min"],
        east=slots.attrs["geospatial_lon_max"],
        south=slots.attrs["geospatial_lat_min"],
        north=slots.attrs["geospatial_lat_max"],
        step=round(float(slots["lat"][1] - slots["lat"][0]), 6),
    )


def motion_alone(slots: xr.Dataset, start: pd.Timestamp, leads_minutes: Sequence[int]) -> np.ndarray:
    """Return clear-sky indices (lead, lat, lon) by Sunfield's advection, started from the later retrieval."""
    by_age = _cloud_index_by_age(slots, start)
    lagged = {age: field for age, field in by_age.items() if age in (0, *LAGS_MINUTES)}

    every_lead = range(0, max(leads_minutes) + 1, _LEAD_STEP_MINUTES)
    packed_indices = nowcast.future_indices(_grid_of(slots), Method(), lagged, every_lead)["ghi"]
    wanted = [every_lead.index(lead) for lead in leads_minutes]
    return packed_indices[wanted] * CLOUD_INDEX_STEP


def pysteps(slots: xr.Dataset, start: pd.Timestamp, leads_minutes: Sequence[int]) -> np.ndarray:
    """Return clear-sky indices (lead, lat, lon) by pysteps, started from the later retrieval.

    The motion is Lucas-Kanade's on up to four images, and the extrapolation is semi-Lagrangian.
    """
    from pysteps import extrapolation, motion

    by_age = _cloud_index_by_age(slots, start)
    ages_minutes = sorted(by_age)[:_PYSTEPS_IMAGES]
    oldest_first = np.array([1 - by_age[age] for age in reversed(ages_minutes)])
    velocity = motion.get_method("LK")(oldest_first)

    # pysteps counts time in intervals between images.
    interval_minutes = ages_minutes[1]
    timesteps = [lead / interval_minutes for lead in leads_minutes]
    extrapolate = extrapolation.get_method("semilagrangian")
    return extrapolate(
        oldest_first[-1],
        velocity,
        timesteps,
        outval="min",
        map_coordinates_mode="nearest",
        allow_nonfinite_values=True,
    )


def _indices_by_forecaster(
    trial: Trial, slots: xr.Dataset, nowcasts: xr.Dataset, start: pd.Timestamp
) -> dict[str, np.ndarray]:
    """Return each forecaster's clear-sky index. Persistence comes first, as the others are compared with it."""
    published = nowcasts.sel(init_time=start).load()
    index = (published["ghi"] / published["ghi_clear"]).reset_coords(drop=True)
    indices = {
        "Persistence": index.values[0],
        "Sunfield": index.sel(lead_time=trial.leads).values,
        "Persistence of the later retrieval": 1 - _cloud_index_by_age(slots, start)[0],
        "Our advection of the later retrieval": motion_alone(slots, start, trial.leads_minutes),
    }
    if find_spec("pysteps"):
        indices["pysteps on the later retrieval"] = pysteps(slots, start, trial.leads_minutes)
    return indices


def rmse(trial: Trial, slots: xr.Dataset, nowcasts: xr.Dataset, station: Station | None) -> pd.DataFrame:
    """Return the RMSE of GHI in W/m², with a row for each truth and forecaster and a column for each lead."""
    squared_errors = []
    for start in nowcasts.indexes["init_time"]:
        valid_times = start + trial.leads
        later = slots.sel(time=valid_times)[["ghi", "ghi_clear"]].load()

        for forecaster, index in _indices_by_forecaster(trial, slots, nowcasts, start).items():
            ghi = later["ghi_clear"] * index
            error = (ghi - later["ghi"]).values[:, *trial.inner]
            mean_square_by_lead = np.nanmean(error**2, axis=(1, 2))
            squared_errors.append(("retrieval", forecaster, *mean_square_by_lead))

            if station:
                at_station = ghi.sel(lat=station.latitude, lon=station.longitude, method="nearest").values
                square_by_lead = (at_station - _half_hour_means(station, valid_times)) ** 2
                squared_errors.append(("station", forecaster, *square_by_lead))

    table = pd.DataFrame(squared_errors, columns=["against", "forecast", *trial.leads_minutes])
    return table.groupby(["against", "forecast"], sort=False).mean() ** 0.5


def _half_hour_means(station: Station, times: pd.DatetimeIndex) -> list[float]:
    """Return the mean measured GHI of the half hour round each time."""
    ghi = station.data.set_index("start")["ghi"]
    half_width = pd.Timedelta("15min")
    means = []
    for time in times.tz_localize("UTC"):
        is_near = (ghi.index >= time - half_width) & (ghi.index < time + half_width)
        means.append(ghi[is_near].mean())
    return means


def run(trial: Trial, store: Path) -> None:
    """Backfill a trial's case, make its nowcasts, and print their scores. Call it within a `prefect_session`."""
    from flows import forward

    config = trial.case.produce(store)
    slots = open_product(store, "slots")
    if trial == AFTERNOON:
        scan_delay = pd.Timedelta(0)
    else:
        scan_delay = _SCANNED_WITHIN
        slots = slots.load()

    for start in starts_of(trial, slots):
        at = (start + scan_delay).to_pydatetime()
        forward.nowcast(str(trial.case.path), at=at, store=str(store))
    nowcasts = open_product(store, "nowcast")

    station = None
    if trial.case == GOLDEN:
        station = stations_of(config)[0]
    errors = rmse(trial, slots, nowcasts, station)
    persistence = errors.groupby("against").transform("first")
    percent_below = 100 * (1 - errors / persistence)

    print(f"\n{trial.case.name}, {nowcasts.sizes['init_time']} starts: RMSE in W/m², and % below persistence")
    print(pd.concat([errors, percent_below], axis=1).round(1).to_string(), flush=True)


def main() -> None:
    from flows.cli.prefect_session import prefect_session

    if not find_spec("pysteps"):
        print("pysteps is not installed, and is left out.")

    chosen = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder, prefect_session():
        for trial in TRIALS:
            if not chosen or trial.case.name in chosen:
                run(trial, Path(folder, trial.case.name))


if __name__ == "__main__":
    main()
