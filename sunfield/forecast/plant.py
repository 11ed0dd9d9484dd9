"""Day-ahead bids of a solar-thermal plant with storage. Heat is counted as the electricity that it would make."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from sunfield.sun import SunOverIntervals, Values

#: At this DNI the field gives `solar_multiple` times the heat that the turbine can use.
_DESIGN_DNI_W_M2 = 850.0
#: Up to this DNI the field gives no heat.
_THRESHOLD_DNI_W_M2 = 100.0
#: A bid is planned over its own day and the next ones, which gives the heat that is left at midnight its value.
_PLANNED_DAYS = 4


def on_trough(dni: Values, start: pd.Series, step: pd.Timedelta, latitude: float, longitude: float) -> Values:
    """Return the beam on an aperture that follows the sun about a level north-south axis.

    The cosine of the angle of incidence is ``sqrt(1 - (sin(zenith) cos(azimuth)) ** 2)``. Each period's DNI, in W/m2,
    is multiplied by its mean over the part of the period in which the sun is up.
    """
    periods = pd.DataFrame({"start": start, "end": start + step})
    cos_zenith, azimuth_deg = SunOverIntervals(periods, latitude, longitude).position
    along_axis = np.sqrt(1 - cos_zenith**2) * np.cos(np.radians(azimuth_deg))
    cos_incidence = np.sqrt(1 - along_axis**2)

    is_up = cos_zenith > 0
    return dni * (cos_incidence * is_up).sum(axis=1) / is_up.sum(axis=1).clip(1)


@dataclass(frozen=True)
class Plant:
    """A solar field, a store of heat and a turbine. Its methods take arrays with a value for each period.

    Attributes
    ----------
    power_mw : float
        The turbine's power.
    storage_hours : float
        How long the full store can run the turbine.
    solar_multiple : float
        The field's heat at the design DNI, over what the turbine can use.
    penalty : float
        The share of the price that is paid for each MWh bid and not delivered.
    storage_loss : float
        The share of the stored heat that is lost in a day.
    step_hours : float
        The length of a period.
    """

    power_mw: float
    storage_hours: float
    solar_multiple: float
    penalty: float
    storage_loss: float = 0.0
    step_hours: float = 1.0

    @property
    def _periods_a_day(self) -> int:
        return round(24 / self.step_hours)

    @property
    def _full_period_mwh(self) -> float:
        return self.power_mw * self.step_hours

    @property
    def _capacity_mwh(self) -> float:
        return self.power_mw * self.storage_hours

    @property
    def _retention(self) -> float:
        """Return the share of the stored heat that lasts for one period."""
        return (1 - self.storage_loss) ** (self.step_hours / 24)

    def heat_mwh(self, dni: Values) -> Values:
        """Return the field's heat, which rises linearly with the DNI above a threshold."""
        share_of_design = (dni - _THRESHOLD_DNI_W_M2) / (_DESIGN_DNI_W_M2 - _THRESHOLD_DNI_W_M2)
        return self._full_period_mwh * self.solar_multiple * share_of_design.clip(0)

    def best_bid(self, heat_mwh: Values, price: Values, stored_mwh: float) -> Values:
        """Return the sales in MWh that earn most, starting with `stored_mwh` in the store.

        The unknowns of the linear programme are each period's sale, and then the heat in store at each period's end.
        What the balance leaves over is dumped::

            sold[t] + stored[t] - retention * stored[t - 1] <= heat[t]
        """
        count = len(heat_mwh)
        this_period = sparse.eye(count)
        period_before = sparse.eye(count, k=-1)
        balance = sparse.hstack([this_period, this_period - self._retention * period_before])

        available_mwh = np.array(heat_mwh, float)
        available_mwh[0] += self._retention * stored_mwh

        costs = np.concatenate([-price, np.zeros(count)])
        bounds = [(0, self._full_period_mwh)] * count + [(0, self._capacity_mwh)] * count
        solution = linprog(costs, A_ub=balance, b_ub=available_mwh, bounds=bounds)
        return solution.x[:count].clip(0)

    def operate(self, bid_mwh: Values, heat_mwh: Values, stored_mwh: float) -> pd.DataFrame:
        """Deliver the bid as far as heat and storage allow. A surplus cannot be sold: it is stored, or else dumped."""
        rows = []
        for bid, heat in zip(bid_mwh, heat_mwh, strict=True):
            available = self._retention * stored_mwh + heat
            delivered = min(bid, available)
            surplus = available - delivered
            stored_mwh = min(surplus, self._capacity_mwh)
            dumped = surplus - stored_mwh
            rows.append((bid, heat, delivered, stored_mwh, dumped))
        return pd.DataFrame(rows, columns=["bid_mwh", "heat_mwh", "delivered_mwh", "stored_mwh", "dumped_mwh"])

    def trade(self, forecast_dni: Values, actual_dni: Values, price: Values, repeat_day: bool = False) -> pd.DataFrame:
        """Bid day by day from the storage that is really left, which starts empty, and settle the bids.

        With `repeat_day`, the days after a bid's own are expected to be like it.
        """
        days = []
        stored_mwh = 0.0
        for first in range(0, len(price), self._periods_a_day):
            today = slice(first, first + self._periods_a_day)
            planned = slice(first, first + _PLANNED_DAYS * self._periods_a_day)
            expected_dni = forecast_dni[planned]
            if repeat_day:
                expected_dni = np.resize(forecast_dni[today], len(price[planned]))

            plan_mwh = self.best_bid(self.heat_mwh(expected_dni), price[planned], stored_mwh)
            day = self.operate(plan_mwh[: self._periods_a_day], self.heat_mwh(actual_dni[today]), stored_mwh)
            stored_mwh = day["stored_mwh"].iloc[-1]
            days.append(day)
        return self._settled(pd.concat(days, ignore_index=True), price)

    def compare(self, forecast_dni: Values, actual_dni: Values, price: Values) -> dict[str, pd.DataFrame]:
        """Return the settled periods of three strategies.

        "forecast" bids on the forecast. "persistence" expects the day before again, and takes the forecast on the
        first day. "perfect" knows all of the actual DNI from the start.
        """
        day_before_dni = np.concatenate([forecast_dni[: self._periods_a_day], actual_dni[: -self._periods_a_day]])
        heat_mwh = self.heat_mwh(actual_dni)
        perfect_bid_mwh = self.best_bid(heat_mwh, price, stored_mwh=0)
        return {
            "forecast": self.trade(forecast_dni, actual_dni, price),
            "persistence": self.trade(day_before_dni, actual_dni, price, repeat_day=True),
            "perfect": self._settled(self.operate(perfect_bid_mwh, heat_mwh, stored_mwh=0), price),
        }

    def _settled(self, periods: pd.DataFrame, price: Values) -> pd.DataFrame:
        shortfall_mwh = periods["bid_mwh"] - periods["delivered_mwh"]
        income = price * periods["delivered_mwh"]
        penalties = self.penalty * np.abs(price) * shortfall_mwh
        return periods.assign(revenue=income - penalties)
