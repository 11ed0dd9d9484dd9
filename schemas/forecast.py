"""The `[forecast]` table, and the variables of the forward products."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from schemas.sections import LocalPath, SecretEndpoint, Section
from sunfield.physics.quality import NO_DATA
from sunfield.retrieval.variables import IRRADIANCES, Variable, irradiance_variable

#: The limit on cells times lead times, all of which are held in memory.
MAX_FORECAST_VALUES = 150_000_000


class ForecastConfig(Section):
    """The `[forecast]` table: which forward products are made, and from which weather model's files."""

    nowcast: bool = False
    days_ahead: bool = False
    path: LocalPath | None = None
    endpoint: SecretEndpoint | None = None
    mirror: SecretEndpoint | None = None
    radiation: Literal["instant", "running-mean", "hourly", "daily", "accumulated"] | None = None
    albedo: float | None = Field(None, ge=0, lt=1)
    cloud_model: Literal["zillman", "osp", "msp0", "mspz0"] = "zillman"
    cloud_fit: LocalPath | None = None
    aeronet: LocalPath | None = None


def _as_hourly_mean(variable: Variable) -> Variable:
    attributes = {**variable.attributes, "comment": "The mean of the hour from init_time + lead_time."}
    return replace(variable, attributes=attributes)


#: The variables of the nowcast, which are instants.
NOWCAST = {
    "ghi": IRRADIANCES["ghi"],
    "dni": IRRADIANCES["dni"],
    "ghi_clear": IRRADIANCES["ghi_clear"],
    "quality": Variable(
        attributes={"long_name": "quality flags", "flag_masks": [1, 64], "flag_meanings": "no_data inflow"},
        fill=NO_DATA,
    ),
}

_FORECAST_QUANTITIES = {
    "ghi": IRRADIANCES["ghi"],
    "dni": IRRADIANCES["dni"],
    "dhi": IRRADIANCES["dhi"],
    "ghi_clear": IRRADIANCES["ghi_clear"],
    "ghi_model": irradiance_variable("the weather model's own global horizontal irradiance", standard_name=None),
    "cloud_cover": Variable(attributes={"long_name": "the weather model's cloud cover", "units": "1"}, step=0.001),
    "aod550": Variable(attributes={"long_name": "aerosol optical depth at 550 nm", "units": "1"}, step=0.001),
}
#: The variables of the forecast for the days ahead, which are hourly means.
FORECAST = {name: _as_hourly_mean(variable) for name, variable in _FORECAST_QUANTITIES.items()}
