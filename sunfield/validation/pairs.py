"""All pairs of modelled and measured values at a set of stations, with what the scores are split by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.stations.sampling import read_cells
from sunfield.stations.station import VARIABLES, Station
from sunfield.sun import sun_position, unix_seconds
from sunfield.validation.cloud_spread import cloud_spread
from sunfield.validation.matching import comparable_rows, in_short_steps, interval_means, is_offset, pair_series

PERIODS = ("hourly", "daily", "monthly")
#: An hour is scored if the sun is nearer to the zenith than this at its middle.
MAX_ZENITH_DEG = 80.0

_MIN_DAYS_IN_MONTH = 20
#: An hour that is made from slots needs all of them, but for rounding.
_FULL_COVERAGE = 0.999
#: No zone is further ahead of UTC, so this long after a local midnight the date in UTC is the local one.
_MAX_UTC_OFFSET = pd.Timedelta(hours=14)
_HOUR = pd.Timedelta(hours=1)
_DEGREES_PER_HOUR = 15

_COLUMNS = ["station", "period", "variable", "start", "end", "modelled", "measured", "peer"]
_HOURLY_COLUMNS = ["zenith_deg", "solar_hour", "clear_sky_index", "cloud_spread", "modelled_detail", "measured_detail"]


@dataclass(frozen=True)
class Comparison:
    """The pairs of modelled and measured values at a set of stations.

    Attributes
    ----------
    pairs : pandas.DataFrame
        A row for each pair: `station`, `period`, `variable`, `start`, `end`, and the `modelled`, `measured` and `peer`
        values in W/m2. Hours also have `zenith_deg`, `solar_hour`, `clear_sky_index`, `cloud_spread`, and both sides
        without their daily cycle as `modelled_detail` and `measured_detail`.
    expected : dict
        For each (station, variable, period) that should have pairs: why it has none, or "" if it has some.
    peers : dict
        The name of the peer of each station that has one.
    """

    pairs: pd.DataFrame
    expected: dict[tuple[str, str, str], str]
    peers: dict[str, str]

    def unpaired_peers(self) -> list[str]:
        """Return a sentence for each peer that has nothing to set beside a station's hourly pairs."""
        hours = self.pairs[self.pairs["period"] == "hourly"]
        sentences = []
        for station, peer_hours in hours.groupby("station")["peer"].count().items():
            if peer_hours == 0 and station in self.peers:
                sentences.append(
                    f"{station}: the peer {self.peers[station]} has no values in the hours that were scored. "
                    "Check its dates."
                )
        return sentences


class _PeriodPairs(NamedTuple):
    """One station's way to a period's pairs: the product's series, all that `matched` it, and what is `scored`."""

    modelled: pd.DataFrame
    matched: pd.DataFrame
    scored: pd.DataFrame


def compare(
    products: Mapping[str, xr.Dataset],
    stations: Sequence[Station],
    peers: Mapping[str, Station],
    with_spread: bool = False,
) -> Comparison:
    """Pair each station's measurements with the cell that holds it, by the hour, the day and the month.

    Parameters
    ----------
    products : mapping
        The products "hourly", "daily" and "slots".
    stations : sequence of Station
        The measurements. The stations have distinct names.
    peers : mapping
        Another product's series for some stations, by the station's name.
    with_spread : bool
        Whether to work out `cloud_spread`, which reads the slots round each station. Otherwise it is NaN.
    """
    hourly_series = read_cells(products["hourly"], stations)
    daily_series = read_cells(products["daily"], stations)
    spreads = [pd.Series(dtype=float)] * len(stations)
    if with_spread:
        spreads = cloud_spread(products["slots"], stations)

    tables = []
    expected = {}
    for station, hourly, daily, spread in zip(stations, hourly_series, daily_series, spreads, strict=True):
        variables = _expected_variables(station)
        if hourly is None or daily is None:
            for name in variables:
                for period in PERIODS:
                    expected[station.name, name, period] = "outside the grid"
            continue

        if station.interval <= _HOUR and is_offset(station.data, hourly):
            hourly = _on_the_stations_hours(products["slots"], station)
        for period, pairs in _pair_by_period(station, hourly, daily, peers.get(station.name), spread).items():
            if len(pairs.scored):
                tables.append(pairs.scored.assign(station=station.name, period=period))
            for name in variables:
                expected[station.name, name, period] = _why_no_pairs(pairs, station, name, period)

    all_pairs = pd.concat(tables or [pd.DataFrame()], ignore_index=True)
    return Comparison(
        pairs=all_pairs.reindex(columns=_COLUMNS + _HOURLY_COLUMNS),
        expected=expected,
        peers={station_name: peer.name for station_name, peer in peers.items()},
    )


def _expected_variables(station: Station) -> list[str]:
    """Return the variables that the station has measured. One without any gets rows for GHI, which say so."""
    measured = [name for name in VARIABLES if station.data[name].notna().any()]
    return measured or ["ghi"]


def _on_the_stations_hours(slots: xr.Dataset, station: Station) -> pd.DataFrame:
    """Average the slots over hours that are not the product's, such as DWD's hours of solar time."""
    (instants,) = read_cells(slots, [station])
    assert instants is not None

    hours = station.data[["start", "end"]]
    if station.interval <= _HOUR / 2:
        starts = pd.date_range(hours["start"].min(), hours["end"].max() - _HOUR, freq=_HOUR)
        hours = pd.DataFrame({"start": starts, "end": starts + _HOUR})
    means = interval_means(
        instants,
        start=pd.DatetimeIndex(hours["start"]),
        end=pd.DatetimeIndex(hours["end"]),
        min_coverage=_FULL_COVERAGE,
        names=(*VARIABLES, "ghi_clear"),
    )
    return hours.join(means.set_axis(hours.index))


def _pair_by_period(
    station: Station, hourly: pd.DataFrame, daily: pd.DataFrame, peer: Station | None, spread: pd.Series
) -> dict[str, _PeriodPairs]:
    hours = _with_conditions(_pair_with_peer(hourly, station, peer), hourly, station, spread)
    high_sun_hours = hours[hours["zenith_deg"] < MAX_ZENITH_DEG]
    days = _pair_with_peer(daily, station, peer)
    return {
        "hourly": _PeriodPairs(modelled=hourly, matched=hours, scored=high_sun_hours),
        "daily": _PeriodPairs(modelled=daily, matched=days, scored=days),
        "monthly": _PeriodPairs(modelled=daily, matched=days, scored=_monthly_means(days)),
    }


def _pair_with_peer(modelled: pd.DataFrame, station: Station, peer: Station | None) -> pd.DataFrame:
    pairs = pair_series(modelled, station)
    if peer is None or pairs.empty:
        return pairs.assign(peer=np.nan)

    if is_offset(peer.data, modelled):
        peer = in_short_steps(peer)
    peer_values = pair_series(modelled, peer).rename(columns={"measured": "peer"})
    return pairs.merge(peer_values[["start", "variable", "peer"]], how="left")


def _with_conditions(pairs: pd.DataFrame, modelled: pd.DataFrame, station: Station, spread: pd.Series) -> pd.DataFrame:
    """Add the columns that only hourly pairs have."""
    middle = pairs["start"] + (pairs["end"] - pairs["start"]) / 2
    middle_s = unix_seconds(middle)
    cos_zenith, _ = sun_position(middle_s, station.latitude, station.longitude)
    solar_time_hours = middle_s / 3600 + station.longitude / _DEGREES_PER_HOUR

    # The sky is classed by the measured GHI, and by the product's where there is none.
    modelled_by_start = modelled.set_index("start")
    measured_ghi = pairs[pairs["variable"] == "ghi"].set_index("start")["measured"]
    clear_sky_index = measured_ghi.combine_first(modelled_by_start["ghi"]) / modelled_by_start["ghi_clear"]

    return pairs.assign(
        zenith_deg=np.degrees(np.arccos(cos_zenith)),
        solar_hour=np.floor(solar_time_hours % 24),
        clear_sky_index=clear_sky_index.reindex(pairs["start"]).to_numpy(),
        cloud_spread=spread.reindex(middle.dt.floor("h")).to_numpy(),
        modelled_detail=_without_daily_cycle(pairs, "modelled"),
        measured_detail=_without_daily_cycle(pairs, "measured"),
    )


def _without_daily_cycle(pairs: pd.DataFrame, side: str) -> pd.Series:
    """Return each hour less the mean of itself and the hours beside it, or NaN if one of those is missing."""
    before = pairs.shift(1)
    after = pairs.shift(-1)
    has_hour_before = (before["end"] == pairs["start"]) & (before["variable"] == pairs["variable"])
    has_hour_after = (after["start"] == pairs["end"]) & (after["variable"] == pairs["variable"])
    running_mean = (before[side] + pairs[side] + after[side]) / 3
    return (pairs[side] - running_mean).where(has_hour_before & has_hour_after)


def _monthly_means(days: pd.DataFrame) -> pd.DataFrame:
    """Average over the same days on both sides, and for a peer only if it has all of them."""
    month = (days["start"] + _MAX_UTC_OFFSET).dt.strftime("%Y-%m")
    groups = days.groupby(["variable", month.rename("month")])
    day_counts = groups.size()
    means = groups.agg(
        start=("start", "min"),
        end=("end", "max"),
        modelled=("modelled", "mean"),
        measured=("measured", "mean"),
    )
    means["peer"] = groups["peer"].mean().where(groups["peer"].count() == day_counts)
    return means[day_counts >= _MIN_DAYS_IN_MONTH].reset_index()


def _why_no_pairs(pairs: _PeriodPairs, station: Station, variable: str, period: str) -> str:
    """Return why a variable has no pairs to score, or "" if it has some."""
    if (pairs.scored["variable"] == variable).any():
        return ""

    measured = station.data.dropna(subset=variable)
    if measured.empty:
        return "no measurements that pass quality control"

    if (pairs.matched["variable"] == variable).any():
        if period == "hourly":
            return "no overlap with the sun high enough"
        return f"no month has {_MIN_DAYS_IN_MONTH} paired days"

    known = pairs.modelled.dropna(subset=variable)
    is_while_measuring = (known["end"] > measured["start"].min()) & (known["start"] < measured["end"].max())
    if not is_while_measuring.any():
        return "no overlap: the product has no values while the station measured"
    if comparable_rows(measured, pairs.modelled).empty:
        return "the station's intervals are longer than the product's or offset from them"
    return "no overlap: the measurements have gaps wherever the product has values"
