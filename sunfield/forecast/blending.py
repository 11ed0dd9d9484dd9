"""A nowcast's part in the first hours of a forecast."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.forecast.nowcast import HORIZON_MINUTES
from sunfield.grid import Window
from sunfield.sun import Values

_HOUR = timedelta(hours=1)
#: An older nowcast is not blended in.
_MAX_AGE = timedelta(hours=1)


@dataclass(frozen=True)
class HourlyNowcast:
    """A nowcast, brought to the first hours of a forecast.

    Attributes
    ----------
    index : array, (hour, row, column)
        The clear-sky index of each hour. It is NaN at night, and where the nowcast has no value.
    weights : array, (hour,)
        The nowcast's share of each hour: ``1 - (lead / horizon) ** 2``, at its mean lead time in that hour.
    """

    index: Values
    weights: Values

    def blended_into(self, model_index: Values, window: Window) -> Values:
        """Return a window's (hour, cell) clear-sky index, with the nowcast blended in wherever that has a value."""
        hours = len(self.weights)
        observed = self.index[:, *window.within()].reshape(hours, -1)
        modelled = model_index[:hours]
        blend = modelled + self.weights[:, None] * (observed - modelled)

        result = model_index.copy()
        result[:hours] = np.where(np.isnan(observed), modelled, blend)
        return result


def hourly_nowcast(nowcasts: xr.Dataset, init: datetime, at: datetime) -> HourlyNowcast | None:
    """Average the newest nowcast of the hour before `at` over the hours from `init` on. Return None if there is none.

    `nowcasts` is the product, sorted by `init_time`.
    """
    latest = pd.Timestamp(at).tz_convert(None)
    recent = nowcasts.sel(init_time=slice(latest - _MAX_AGE, latest))
    if not recent.sizes["init_time"]:
        return None
    newest = recent[["ghi", "ghi_clear"]].isel(init_time=-1).load()

    leads = newest.indexes["lead_time"]
    valid_times = leads + newest["init_time"].values
    hour_of_lead = np.asarray((valid_times - pd.Timestamp(init).tz_convert(None)) // _HOUR)

    indices = []
    horizon_shares = []
    for hour in range(hour_of_lead.max() + 1):
        is_in_hour = hour_of_lead == hour
        mean = newest.isel(lead_time=is_in_hour).mean("lead_time")
        indices.append(mean["ghi"] / mean["ghi_clear"].where(mean["ghi_clear"] > 0))
        horizon_shares.append(leads[is_in_hour].mean() / timedelta(minutes=HORIZON_MINUTES))
    return HourlyNowcast(index=np.array(indices), weights=1 - np.array(horizon_shares) ** 2)
