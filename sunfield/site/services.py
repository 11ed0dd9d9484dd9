"""A site's weather from NASA POWER, and its terrain from PVGIS. Each answer is kept in the cache."""

import contextlib
import io
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from datetime import date, timedelta
from http import HTTPStatus

import pandas as pd
import pvlib
import requests

from sunfield.angles import wrapped
from sunfield.cache import cache_folder, fingerprint, write_atomically
from sunfield.errors import SunfieldError
from sunfield.remote import retry
from sunfield.site.horizon import Horizon
from sunfield.stations.station import Station

NASA_POWER = "nasa-power"
PVGIS = "pvgis"
#: NASA's names, and pvlib's. The models of a module's temperature take the wind at 10 m.
_NASA_PARAMETERS = {"T2M": "temp_air", "T2MDEW": "temp_dew", "RH2M": "relative_humidity", "WS10M": "wind_speed"}
_NASA_FIRST_YEAR = 2001
#: Within this time, NASA replaces its quick analysis with MERRA-2.
_NASA_PROVISIONAL = timedelta(days=120)
_LONGEST_QUOTED_ERROR = 300

_Request = Callable[[], pd.DataFrame]


def is_named(service: str, choice: object) -> bool:
    """Tell whether the user's choice names the service. A file of that name wins."""
    if not isinstance(choice, str | os.PathLike):
        return False
    name = os.fspath(choice)
    return name.lower() == service and not os.path.isfile(name)  # noqa: PTH113


def nasa_weather(station: Station) -> pd.DataFrame:
    """Fetch the weather for the years of the record, in pvlib's names and units, indexed by the middle of each hour."""
    today = date.today()
    first_year = max(station.data["start"].iloc[0].year, _NASA_FIRST_YEAR)
    last_year = min(station.data["end"].iloc[-1].year, today.year)
    if first_year > last_year:
        raise SunfieldError(f"NASA POWER has hours from {_NASA_FIRST_YEAR} to today only. Give a table of the weather.")

    years = [_nasa_year(station, year, today) for year in range(first_year, last_year + 1)]
    weather = pd.concat(years).rename(columns=_NASA_PARAMETERS)
    return weather.set_axis(weather.index + pd.Timedelta(minutes=30))


def _nasa_year(station: Station, year: int, today: date) -> pd.DataFrame:
    url = os.environ.get("SUNFIELD_NASA_POWER_URL") or pvlib.iotools.nasa_power.URL
    latitude = round(station.latitude, 2)
    longitude = round(wrapped(station.longitude), 2)
    start = date(year, 1, 1)
    end = min(date(year, 12, 31), today)

    def request() -> pd.DataFrame:
        parameters = list(_NASA_PARAMETERS)
        weather, _ = pvlib.iotools.get_nasa_power(
            latitude, longitude, start, end, parameters, map_variables=False, url=url
        )
        return weather

    # An answer that may still change is kept for today only.
    is_provisional = end > today - _NASA_PROVISIONAL
    valid_on = today if is_provisional else False
    cache_key = (url, (latitude, longitude), year, valid_on)
    return _cached_or_fetched(f"NASA POWER's weather of {year}", cache_key, request)


def pvgis_horizon(station: Station) -> Horizon:
    """Fetch the skyline of the terrain around the station."""
    url = os.environ.get("SUNFIELD_PVGIS_URL") or pvlib.iotools.pvgis.URL
    url = url.rstrip("/") + "/"
    latitude = round(station.latitude, 5)
    longitude = round(wrapped(station.longitude), 5)

    def request() -> pd.DataFrame:
        elevation_deg, _ = pvlib.iotools.get_pvgis_horizon(latitude, longitude, url, timeout=retry.TIMEOUT_SECONDS)
        return elevation_deg.to_frame()

    cache_key = (url, (latitude, longitude))
    profile = _cached_or_fetched("PVGIS' horizon", cache_key, request)
    return Horizon.of_profile(azimuth_deg=profile.index, elevation_deg=profile.iloc[:, 0])


def _cached_or_fetched(what: str, cache_key: object, request: _Request) -> pd.DataFrame:
    path = cache_folder("sites") / f"{fingerprint(cache_key)}.parquet"
    with contextlib.suppress(OSError, ValueError):
        return pd.read_parquet(path)

    table = retry.with_retries(lambda: _attempt(what, request), what)

    content = io.BytesIO()
    table.to_parquet(content)
    write_atomically(path, content.getvalue())
    return table


def _attempt(what: str, request: _Request) -> pd.DataFrame:
    """Make the request once, and sort its faults into those that are worth another try and those that are not."""
    try:
        return _with_timeout(request)
    except requests.HTTPError as error:
        if _is_busy_or_broken(error.response):
            raise retry.TransientError(str(error)) from None
        reason = str(error)[:_LONGEST_QUOTED_ERROR]
        raise retry.DownloadError(f"Could not get {what}: {reason}. Check the position.") from None
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise retry.TransientError(f"no usable answer came ({type(error).__name__})") from None


def _is_busy_or_broken(response: requests.Response | None) -> bool:
    if response is None:
        return False
    status = response.status_code
    return status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR


def _with_timeout(request: _Request) -> pd.DataFrame:
    """Run the request on a thread, which is left behind if it stays silent.

    This is needed because pvlib's client of NASA POWER takes no timeout.
    """
    answer: Future[pd.DataFrame] = Future()

    def run() -> None:
        try:
            answer.set_result(request())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return answer.result(retry.TIMEOUT_SECONDS)
