"""A site's series as it is asked for: on a plane, with a system's power, in steps or sums."""

import functools
from dataclasses import replace

from sunfield.site.filling import averaged
from sunfield.site.long_wave import with_sky
from sunfield.site.periods import hours
from sunfield.site.plane import Plane
from sunfield.site.pv import power_stages
from sunfield.site.stand_ins import stand_in_notes
from sunfield.site.system import System
from sunfield.site.transposition import on_plane
from sunfield.stations.station import VARIABLES, Station

_LEADING_COLUMNS = ["start", "end", *VARIABLES]


def series_of(
    record: Station, plane: Plane, system: System | None = None, step: str | None = None, sky_model: str | None = None
) -> Station:
    """Return the record with `poa_*` in W/m2, averaged to `step`.

    A `system` adds `pv_power` in W. A `sky_model` adds the columns of `with_sky`.
    """
    series = averaged(record, step, functools.partial(_with_models, plane=plane, system=system, sky_model=sky_model))
    if not system:
        return series
    return replace(series, notes=(*series.notes, *stand_in_notes(record, "temp_air", "wind_speed")))


def _with_models(record: Station, plane: Plane, system: System | None, sky_model: str | None) -> Station:
    poa = on_plane(record, plane)
    modelled = poa.drop(columns="effective_irradiance")
    if system:
        modelled["pv_power"] = power_stages(record, poa, system)["ac"]

    weather = record.data.drop(columns=_LEADING_COLUMNS)
    data = record.data[_LEADING_COLUMNS].join(modelled).join(weather)
    series = replace(record, data=data)
    if sky_model:
        series = with_sky(series, sky_model)
    return series


def as_sums(series: Station) -> Station:
    """Turn each mean power into its row's energy, under a name that carries the unit."""
    data = series.data.copy()
    new_names = {name: f"{name}_kwh_m2" for name in data if name in VARIABLES or name.startswith("poa_")}
    if "pv_power" in data:
        new_names["pv_power"] = "pv_kwh"

    powers = list(new_names)
    data[powers] = data[powers].mul(hours(data) / 1000, axis=0)
    return replace(series, data=data.rename(columns=new_names))
