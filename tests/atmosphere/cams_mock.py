"""The Atmosphere Data Store: its job protocol, and which fields its two data sets hold."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import xarray as xr

KEY = "key-77e1"
_MOST_FIELDS = 10_000
_READY_AFTER = pd.Timedelta(hours=10)
_FIRST_MIDNIGHT_RUN = pd.Timestamp("2015-01-01")
_FIRST_NOON_RUN = pd.Timestamp("2016-06-21")
_SPACING_DEG = 0.4


class AtmosphereStore:
    """A handler for `mock_service`, whose jobs all have its `status` unless they ask for what is not there.

    The aerosol rises by `daily_rise` with each day of the month on which a run began, or for which the reanalysis is
    valid. A job's number is its position in `orders`.
    """

    def __init__(self, aod550, daily_rise=0.0):
        self.aod550 = aod550
        self.daily_rise = daily_rise
        self.status = "successful"
        self.now = pd.Timestamp.now("UTC").tz_localize(None)
        self.last_reanalysis = "2023-12-31"
        self.orders = []
        self.deleted = set()

    def __call__(self, request):
        route = request.route
        if route.endswith("/messages"):
            return request.reply({})
        if "/collections/" in route:
            interval = ["2003-01-01T00:00:00Z", f"{self.last_reanalysis}T00:00:00Z"]
            return request.reply({"extent": {"temporal": {"interval": [interval]}}})
        if route.startswith("/files/"):
            number = int(route.removeprefix("/files/"))
            return request.reply(self._archive(self.orders[number]))

        if request.headers["PRIVATE-TOKEN"] != KEY:
            return request.reply({"title": "unauthorised"}, 401)
        if route.endswith("/execution"):
            return self._accept(request)
        if "/jobs/" in route:
            number = int(route.partition("/jobs/")[2].split("/")[0])
            return self._job(request, number)
        return request.reply({"id": route.split("/")[-1]})

    def _accept(self, request):
        order = json.loads(request.body)["inputs"]
        order["dataset"] = request.route.split("/")[-2]
        self.orders.append(order)
        job = f"{request.server.url}/retrieve/v1/jobs/{len(self.orders) - 1}"
        return request.reply({"links": [{"rel": "monitor", "href": job}]})

    def _job(self, request, number):
        root = request.server.url
        order = self.orders[number]
        if number in self.deleted:
            return request.reply({"title": "job not found"}, 404)
        if request.command == "DELETE":
            self.deleted.add(number)

        if not request.route.endswith("/results"):
            status = self.status if self._holds(order) else "failed"
            links = [{"rel": "self", "href": f"{root}/retrieve/v1/jobs/{number}"}]
            return request.reply({"status": status, "links": links})
        if not self._holds(order):
            return request.reply({"title": "MARS returned no data"}, 400)
        asset = {"href": f"{root}/files/{number}", "file:size": len(self._archive(order))}
        return request.reply({"asset": {"value": asset}})

    def _holds(self, order):
        times = _times(order)
        if not _is_forecast(order):
            return order["dataset"].endswith("eac4") and times[-1].normalize() <= pd.Timestamp(self.last_reanalysis)
        is_out = times[-1] + _READY_AFTER <= self.now
        field_count = len(times) * len(order["leadtime_hour"]) * len(order["variable"])
        return all(map(_run_exists, times)) and is_out and field_count <= _MOST_FIELDS

    def _archive(self, order):
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("data_sfc.nc", bytes(self._dataset(order).to_netcdf(engine="scipy")))
        return content.getvalue()

    def _dataset(self, order):
        axes = {}
        time_axis = "valid_time"
        if _is_forecast(order):
            axes["forecast_period"] = pd.to_timedelta([int(hour) for hour in order["leadtime_hour"]], "h")
            time_axis = "forecast_reference_time"
        axes[time_axis] = _times(order)
        north, west, south, east = order["area"]
        axes["latitude"] = np.arange(north, south, -_SPACING_DEG)
        axes["longitude"] = np.arange(west, east, _SPACING_DEG)

        ones = xr.DataArray(np.ones([len(axis) for axis in axes.values()]), axes)
        aod550 = self.aod550 + self.daily_rise * ones[time_axis].dt.day
        aod865 = aod550 * 0.636  # an Ångström exponent of 1
        values = {"aod550": aod550, "aod865": aod865, "tcwv": 15, "gtco3": 0.007}
        dataset = xr.Dataset({name: ones * value for name, value in values.items()})
        if _is_forecast(order):
            dataset.coords["valid_time"] = dataset.forecast_reference_time + dataset.forecast_period
        return dataset


def _is_forecast(order):
    return "leadtime_hour" in order


def _run_exists(start):
    if start.hour == 0:
        return start >= _FIRST_MIDNIGHT_RUN
    return start >= _FIRST_NOON_RUN


def _times(order):
    first, last = order["date"].split("/")
    stamps = []
    for day in pd.date_range(first, last):
        stamps += [f"{day.date()} {time}" for time in order["time"]]
    return pd.DatetimeIndex(stamps)
