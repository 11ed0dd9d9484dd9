"""Faults of the instruments. Each check gives, by variable, which rows fail it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pvanalytics.quality import irradiance as qcrad

from sunfield.stations.station import VARIABLES, Station

#: For each variable that a check judges, whether each row fails it.
Failures = dict[str, NDArray[np.bool_]]

_DAY_S = 86400
_SECONDS_PER_DEGREE = 240

#: What a working sensor can read in the dark. Older thermopiles reach -8 on clear nights.
_MAX_OFFSET_W_M2 = 10.0
_MIN_REPORTED_OFFSET_W_M2 = 2
_NIGHT_ZENITH_DEG = 100

#: BSRN's comparison is not made where the parts add up to less than this. A GHI of twice as much fails all the same.
_MIN_COMPARED_W_M2 = 50

_STUCK_FOR = pd.Timedelta(minutes=90)
_STUCK_ROWS = 5
#: With the sun this high, a pyranometer reads at least this much under any cloud.
_HIGH_SUN_COS_ZENITH = 0.25
_MIN_HIGH_SUN_W_M2 = 2

_TRACKER_EVIDENCE = pd.Timedelta(minutes=20)
_TRACKER_EVIDENCE_ROWS = 2
#: GHI is as under a clear sky if that gives over this much, and GHI reaches this share of it.
_BRIGHT_CLEAR_SKY_W_M2 = 150
_BRIGHT_CLEAR_SKY_INDEX = 0.85
_ALL_DIFFUSE_FRACTION = 0.85
_NO_BEAM_W_M2 = 20
#: A GHI that exceeds DHI by this much holds a beam.
_PLAIN_BEAM_W_M2 = 100


def solar_days(station: Station) -> NDArray[np.int64]:
    """Return a number for each row's day, which runs from one local solar midnight to the next."""
    solar_time_s = station.sun.seconds.mean(axis=1) + _SECONDS_PER_DEGREE * station.longitude
    return (solar_time_s // _DAY_S).astype(np.int64)


def outside_limits(station: Station) -> Failures:
    """Find values above BSRN's extremely rare limits (Long and Shi 2008), or by day below any sensor's offset."""
    data = station.data
    no_lower_limits = {f"{name}_lb": -np.inf for name in VARIABLES}
    # The zenith is that of the mean cosine, which suits a mean irradiance.
    zenith_deg = pd.Series(np.degrees(np.arccos(station.sun.mean_cos_zenith)), index=data.index)
    ghi_passes, dhi_passes, dni_passes = qcrad.check_irradiance_limits_qcrad(
        zenith_deg,
        station.sun.normal_w_m2,
        ghi=data["ghi"],
        dni=data["dni"],
        dhi=data["dhi"],
        limits=qcrad.QCRAD_LIMITS_EXTREME | no_lower_limits,
    )

    is_day = station.sun.mean_cos_zenith > 0
    failures = {}
    for name, passes in {"ghi": ghi_passes, "dni": dni_passes, "dhi": dhi_passes}.items():
        is_too_low = is_day & (data[name] < -_MAX_OFFSET_W_M2)
        failures[name] = (~passes | is_too_low).to_numpy()
    return failures


def unclosed(station: Station) -> Failures:
    """Find values that fail BSRN's comparisons: GHI against the sum of its parts, and DHI against GHI."""
    ghi = station.data["ghi"]
    dni = station.data["dni"]
    dhi = station.data["dhi"]
    cos_zenith = station.sun.clear_sky["cos_zenith"]
    zenith_deg = np.degrees(np.arccos(cos_zenith))
    closes, is_below_global = qcrad.check_irradiance_consistency_qcrad(zenith_deg, ghi, dhi, dni, outside_domain=True)

    sum_of_parts = dhi + dni * cos_zenith
    fails_comparison = ~closes & (ghi + sum_of_parts).notna()
    lacks_parts = (ghi > 2 * _MIN_COMPARED_W_M2) & (sum_of_parts < _MIN_COMPARED_W_M2)
    is_open = (fails_comparison | lacks_parts).to_numpy()
    is_too_diffuse = (~is_below_global & (ghi + dhi).notna()).to_numpy()
    return {"ghi": is_open | is_too_diffuse, "dni": is_open, "dhi": is_open | is_too_diffuse}


def stuck(station: Station) -> Failures:
    """Find values that stay the same for an hour and a half. Near 0 that is normal at night and for DNI under cloud."""
    failures = {}
    for name in VARIABLES:
        values = station.data[name].to_numpy()
        is_suspect = np.abs(values) > _MAX_OFFSET_W_M2
        if name != "dni":
            is_suspect |= (station.sun.mean_cos_zenith > _HIGH_SUN_COS_ZENITH) & (values < _MIN_HIGH_SUN_W_M2)

        needed_rows = _STUCK_FOR / station.interval
        if name == "dhi":
            # A clear sky's diffuse light can hold its whole number of W/m2 for long.
            needed_rows *= 2
        run = _number_runs(values[1:] != values[:-1])
        failures[name] = _count_in_run(is_suspect, run) >= max(_STUCK_ROWS, needed_rows)
    return failures


def night_offsets(station: Station) -> tuple[Failures, list[str]]:
    """Find the days whose night does not read 0, which carry that error throughout, and describe any usual offset."""
    day_of_row = solar_days(station)
    zenith_deg, _ = station.sun.middle
    is_night = zenith_deg > _NIGHT_ZENITH_DEG

    failures = {}
    findings = []
    for name in VARIABLES:
        at_night = station.data[name].where(is_night)
        offset_of_day_w_m2 = at_night.groupby(day_of_row).transform("median")
        failures[name] = (offset_of_day_w_m2.abs() > _MAX_OFFSET_W_M2).to_numpy()

        if at_night.notna().any():
            usual_offset_w_m2 = at_night.median()
            if abs(usual_offset_w_m2) >= _MIN_REPORTED_OFFSET_W_M2:
                findings.append(f"{name} has a night offset of {usual_offset_w_m2:+.1f} W/m2.")
    return failures, findings


def tracker_off(station: Station) -> Failures:
    """Find stretches without a beam in which the pyranometers see the sun (after Long and Shi 2008).

    Either GHI is as under a clear sky and all of it diffuse, or GHI far exceeds DHI. In the first case the shade has
    left the diffuse sensor, so DHI fails as well as DNI.
    """
    ghi = station.data["ghi"].to_numpy()
    dni = station.data["dni"].to_numpy()
    dhi = station.data["dhi"].to_numpy()
    clear_ghi = station.sun.clear_sky["ghi"].to_numpy()

    is_bright = (clear_ghi > _BRIGHT_CLEAR_SKY_W_M2) & (ghi > _BRIGHT_CLEAR_SKY_INDEX * clear_ghi)
    is_all_diffuse = dhi > _ALL_DIFFUSE_FRACTION * ghi
    is_unshaded = is_bright & is_all_diffuse
    sees_sun = is_unshaded | (ghi - dhi > _PLAIN_BEAM_W_M2) | (is_bright & np.isnan(dhi))
    has_no_beam = (dni < _NO_BEAM_W_M2) | (np.isnan(dni) & is_all_diffuse)

    day_of_row = solar_days(station)
    beam_changes = has_no_beam[1:] != has_no_beam[:-1]
    day_changes = day_of_row[1:] != day_of_row[:-1]
    stretch = _number_runs(beam_changes | day_changes)

    needed_rows = max(_TRACKER_EVIDENCE_ROWS, _TRACKER_EVIDENCE / station.interval)
    is_off = (_count_in_run(has_no_beam & sees_sun, stretch) >= needed_rows) & (clear_ghi > 0)
    has_lost_shade = _count_in_run(is_unshaded, stretch) >= needed_rows
    return {"dni": is_off, "dhi": is_off & has_lost_shade}


def _number_runs(changes: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return the number of each row's run, given whether each row after the first begins a new one."""
    return np.cumsum(np.r_[True, changes])


def _count_in_run(holds: NDArray[np.bool_], run: NDArray[np.int64]) -> np.ndarray:
    """Return, for each row, in how many rows of its run a condition holds."""
    return np.bincount(run, holds)[run]
