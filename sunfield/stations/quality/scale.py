"""Check that a record's irradiance is of the size that the sun at its place allows. If not, its unit is wrong."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sunfield.stations.station import Station


class _ScaleBounds(NamedTuple):
    """The shares of a clear sky's variable, the `reference`, between which a variable's brightest values lie.

    The least share is `least_factor` times that of GHI.
    """

    reference: str
    least_factor: float
    most_share: float


_BOUNDS = {
    "ghi": _ScaleBounds(reference="ghi", least_factor=1.0, most_share=1.6),
    "dni": _ScaleBounds(reference="dni", least_factor=0.02, most_share=1.8),
    "dhi": _ScaleBounds(reference="ghi", least_factor=0.1, most_share=1.2),
}
#: The longer a record is, the greater the share of a clear sky's GHI that its brightest values must reach.
_SPANS_DAYS = (1, 5, 30)
_LEAST_GHI_SHARES = (0.02, 0.15, 0.45)

_BRIGHTEST_QUANTILE = 0.98
_MAX_SAMPLED_ROWS = 5000
_MIN_JUDGED_ROWS = 3
_MIN_CLEAR_GHI_W_M2 = 30
_OVERCAST_DNI_W_M2 = 3
_DAY_S = 86400


def unlikely_scales(station: Station) -> list[str]:
    """Return a sentence for each variable whose brightest values are far from those of a clear sky."""
    sample = _sampled(station)
    span_days = (station.data["end"].max() - station.data["start"].min()).total_seconds() / _DAY_S
    least_ghi_share = np.interp(span_days, _SPANS_DAYS, _LEAST_GHI_SHARES)
    clear_sky = sample.sun.clear_sky

    findings = []
    for name, bounds in _BOUNDS.items():
        values = sample.data[name]
        is_judged = values.notna() & (clear_sky["ghi"] > _MIN_CLEAR_GHI_W_M2)
        may_be_overcast = name == "dni" and values.max() < _OVERCAST_DNI_W_M2 and span_days < _SPANS_DAYS[-1]
        if is_judged.sum() < _MIN_JUDGED_ROWS or may_be_overcast:
            continue

        brightest = values[is_judged].quantile(_BRIGHTEST_QUANTILE)
        brightest_clear = clear_sky[bounds.reference][is_judged].quantile(_BRIGHTEST_QUANTILE)
        share = brightest / brightest_clear
        if share > bounds.most_share:
            fault = "high"
        elif 0 < share < bounds.least_factor * least_ghi_share:
            fault = "low"
        else:
            continue
        findings.append(
            f"{name} is too {fault} for this place: its brightest values are {share:.2g} times the clear sky's "
            f"{bounds.reference}. If its unit is another, give that with the option units."
        )
    return findings


def _sampled(station: Station) -> Station:
    """Return the station with few enough rows to be quick. They are drawn at random, but the same each time."""
    rows = np.random.default_rng(0).permutation(len(station.data))[:_MAX_SAMPLED_ROWS]
    return replace(station, data=station.data.iloc[np.sort(rows)])
