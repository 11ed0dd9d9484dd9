"""The three components of irradiance, from whichever of them a record has."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib

from sunfield.errors import SunfieldError
from sunfield.site.periods import gap_note, middles
from sunfield.stations.station import VARIABLES, Station

#: The columns beside the irradiance that a site's models can use.
USED_WEATHER = ("albedo", "temp_air", "temp_dew", "relative_humidity", "wind_speed")
_LONGEST_ROW = pd.Timedelta(hours=3)
#: With a lower sun, dividing by the cosine would turn noise into DNI.
_LOWEST_BEAM_COS_ZENITH = 0.05
#: Where DIRINT ends.
_TWILIGHT_ZENITH_DEG = 87


def completed(station: Station) -> Station:
    """Return the station with `ghi`, `dni` and `dhi` in every row that allows it.

    A missing component follows from the other two by GHI = DHI + DNI cos(zenith). If both DNI and DHI are missing,
    they come from pvlib's DIRINT. What cannot be derived stays NaN, and negative values become 0. Of the other columns
    only `USED_WEATHER` are kept. The notes tell of split rows and of gaps.
    """
    if station.interval > _LONGEST_ROW:
        raise SunfieldError(
            f"{station.name} has rows longer than 3 hours, which do not show where the sun was. "
            "Use finer data, or make hours from monthly means with `sunfield synthetic-year`."
        )

    ghi = station.data["ghi"].clip(lower=0)
    dni = station.data["dni"].clip(lower=0)
    dhi = station.data["dhi"].clip(lower=0)
    mean_cos_zenith = station.sun.mean_cos_zenith
    beam_cos_zenith = station.sun.clear_sky["cos_zenith"]
    notes = list(station.notes)

    ghi = ghi.fillna(dhi + dni * beam_cos_zenith)

    # The beam on the horizontal comes from DHI, or else from DNI, or else from GHI alone.
    beam = (ghi - dhi).clip(lower=0)
    beam = beam.fillna(np.minimum(dni * beam_cos_zenith, ghi))
    has_ghi_alone = ghi.notna() & beam.isna() & (mean_cos_zenith > 0)
    if has_ghi_alone.any():
        beam = beam.fillna(np.minimum(_dirint_dni(station, ghi) * beam_cos_zenith, ghi))
        notes.append(f"{has_ghi_alone.sum():,} rows have GHI alone, and are split by DIRINT.")
    # At night it is 0, unless GHI is unknown.
    beam = beam.mask(mean_cos_zenith == 0, 0 * ghi)

    derived_dni = beam / beam_cos_zenith.clip(lower=_LOWEST_BEAM_COS_ZENITH)
    derived_dni = np.minimum(derived_dni, station.sun.normal_w_m2)
    data = station.data.assign(ghi=ghi, dni=dni.fillna(derived_dni), dhi=dhi.fillna(ghi - beam))

    weather = [name for name in USED_WEATHER if name in data and data[name].notna().any()]
    station = replace(station, data=data[["start", "end", *VARIABLES, *weather]].reset_index(drop=True))

    gaps = gap_note(station)
    if gaps:
        notes.append(gaps)
    return replace(station, notes=tuple(notes))


def _dirint_dni(station: Station, ghi: pd.Series) -> np.ndarray:
    times = middles(station.data)
    ghi = ghi.set_axis(times)
    zenith_deg = pd.Series(np.asarray(station.sun.middle[0]), index=times)
    pressure_pa = pvlib.atmosphere.alt2pres(station.altitude_m or 0)

    # DIRINT judges the sky by the change from row to row, and would take twilight for a passing cloud.
    ghi_by_day = ghi.where(zenith_deg < _TWILIGHT_ZENITH_DEG)
    with_neighbours = pvlib.irradiance.dirint(ghi_by_day, zenith_deg, times, pressure_pa)
    row_by_row = pvlib.irradiance.dirint(ghi, zenith_deg, times, pressure_pa, use_delta_kt_prime=False)
    return with_neighbours.fillna(row_by_row).fillna(0).to_numpy()
