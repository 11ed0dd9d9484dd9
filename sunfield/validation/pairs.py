"""All pairs of modelled and measured values at a set of stations, with what the scores are split by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sunfield.stations.sampling import read_cells
from sunfield.stations.station import VARIABLES, Station
from sunfield.sun import sun_position, unix_seconds
from sunfield.validation.cloud_spread import cloud_spread
from sunfield.validation.matching import comparable_rows, in_short_steps, interval_means, is_offset, pair_series

PERIODS = ("hourly", "daily", "monthly")
MAX_ZENITH_DEG = 80.0
_MIN_DAYS_IN_MONTH = 20
_HOUR = pd.Timedelta(hours=1)
_COLUMNS = ["station", "period", "variable", "start", "end", "modelled", "measured", "peer"]
_HOURLY_COLUMNS = ["zenith_deg", "solar_hour", "clear_sky_index", "cloud_spread", "modelled_detail", "measured_detail"]


@dataclass(frozen=True)
class Comparison:
    """`pairs` has a row for each. `expected` maps each (station, variable, period) to why it has none, or to ""."""

    pairs: pd.DataFrame
    expected: dict[tuple[str, str, str], str]
    peers: dict[str, str]

    def unpaired_peers(self) -> list[str]:
        """A sentence for each peer that has nothing to set beside a station's hourly pairs."""
        found = self.pairs[self.pairs["period"] == "hourly"].groupby("station")["peer"].count()
        return [
            f"{station}: the peer {self.peers[station]} has no values in the hours that were scored. Check its dates."
            for station in found.index[found == 0]
            if station in self.peers
        ]


def compare(
    products: Mapping[str, xr.Dataset],
    stations: Sequence[Station],
    peers: Mapping[str, Station],
    with_spread: bool = False,
) -> Comparison:
    """`products` holds "hourly", "daily" and "slots". Stations have distinct names, by which `peers` are keyed."""
    series = {name: read_cells(products[name], stations) for name in ("hourly", "daily")}
    spreads = cloud_spread(products["slots"], stations) if with_spread else [pd.Series(dtype=float)] * len(stations)
    tables = []
    expected: dict[tuple[str, str, str], str] = {}
    for station, hourly, daily, spread in zip(stations, series["hourly"], series["daily"], spreads, strict=True):
        measured = [name for name in VARIABLES if station.data[name].notna().any()] or ["ghi"]
        if hourly is None or daily is None:
            expected |= {(station.name, name, period): "outside the grid" for name in measured for period in PERIODS}
            continue
        if station.interval <= _HOUR and is_offset(station.data, hourly):
            hourly = _on_the_stations_intervals(products["slots"], station)
        peer = peers.get(station.name)
        hours = _described(_paired(hourly, station, peer), hourly, station, spread)
        days = _paired(daily, station, peer)
        for period, modelled, matched, scored in (
            ("hourly", hourly, hours, hours[hours["zenith_deg"] < MAX_ZENITH_DEG]),
            ("daily", daily, days, days),
            ("monthly", daily, days, _months(days)),
        ):
            tables.append(scored.assign(station=station.name, period=period))
            for name in measured:
                reason = (
                    "" if (scored["variable"] == name).any() else _why_none(modelled, station, name, matched, period)
                )
                expected[station.name, name, period] = reason
    pairs = pd.concat([table for table in tables if len(table)] or [pd.DataFrame()], ignore_index=True)
    return Comparison(
        pairs.reindex(columns=_COLUMNS + _HOURLY_COLUMNS), expected, {key: peer.name for key, peer in peers.items()}
    )


def _on_the_stations_intervals(slots: xr.Dataset, station: Station) -> pd.DataFrame:
    """For hours that are not the product's, such as DWD's hours of solar time."""
    (instants,) = read_cells(slots, [station])
    assert instants is not None
    rows = station.data[["start", "end"]]
    if station.interval <= _HOUR / 2:
        hours = pd.date_range(rows["start"].min(), rows["end"].max() - _HOUR, freq=_HOUR)
        rows = pd.DataFrame({"start": hours, "end": hours + _HOUR})
    start, end = (pd.DatetimeIndex(rows[edge]) for edge in rows)
    means = interval_means(instants, start, end, 0.999, (*VARIABLES, "ghi_clear"))
    return rows.join(means.set_axis(rows.index))


def _paired(modelled: pd.DataFrame, station: Station, peer: Station | None) -> pd.DataFrame:
    pairs = pair_series(modelled, station)
    if peer is None or pairs.empty:
        return pairs.assign(peer=np.nan)
    theirs = pair_series(modelled, in_short_steps(peer) if is_offset(peer.data, modelled) else peer)
    return pairs.merge(theirs[["start", "variable", "measured"]].rename(columns={"measured": "peer"}), how="left")


def _described(pairs: pd.DataFrame, modelled: pd.DataFrame, station: Station, spread: pd.Series) -> pd.DataFrame:
    middle = pairs["start"] + (pairs["end"] - pairs["start"]) / 2
    cos_zenith, _ = sun_position(unix_seconds(middle), station.latitude, station.longitude)
    ghi = pairs[pairs["variable"] == "ghi"].set_index("start")["measured"]
    by_start = modelled.set_index("start")
    return pairs.assign(
        zenith_deg=np.degrees(np.arccos(cos_zenith)),
        solar_hour=(unix_seconds(middle) / 3600 + station.longitude / 15) % 24 // 1,
        clear_sky_index=(ghi.combine_first(by_start["ghi"]) / by_start["ghi_clear"]).reindex(pairs["start"]).to_numpy(),
        cloud_spread=spread.reindex(middle.dt.floor("h")).to_numpy(),
        **{f"{side}_detail": _without_daily_cycle(pairs, side) for side in ("modelled", "measured")},
    )


def _without_daily_cycle(pairs: pd.DataFrame, side: str) -> pd.Series:
    """Each hour less the mean of itself and the hours beside it."""
    before, after = pairs.shift(1), pairs.shift(-1)
    inside = (before["end"] == pairs["start"]) & (after["start"] == pairs["end"])
    inside &= (before["variable"] == pairs["variable"]) & (after["variable"] == pairs["variable"])
    return (pairs[side] - (before[side] + pairs[side] + after[side]) / 3).where(inside)


def _months(days: pd.DataFrame) -> pd.DataFrame:
    """Means over the same days on both sides, and for a peer only if it has all of them."""
    month = (days["start"] + pd.Timedelta(hours=14)).dt.strftime("%Y-%m")
    groups = days.groupby(["variable", month.rename("month")])
    means = groups.agg(
        start=("start", "min"), end=("end", "max"), modelled=("modelled", "mean"), measured=("measured", "mean")
    )
    means["peer"] = groups["peer"].mean().where(groups["peer"].count() == groups.size())
    return means[groups.size() >= _MIN_DAYS_IN_MONTH].reset_index()


def _why_none(modelled: pd.DataFrame, station: Station, variable: str, matched: pd.DataFrame, period: str) -> str:
    measured = station.data.dropna(subset=variable)
    if measured.empty:
        return "no measurements that pass quality control"
    if (matched["variable"] == variable).any():
        return (
            "no overlap with the sun high enough"
            if period == "hourly"
            else f"no month has {_MIN_DAYS_IN_MONTH} paired days"
        )
    known = modelled.dropna(subset=variable)
    if not ((known["end"] > measured["start"].min()) & (known["start"] < measured["end"].max())).any():
        return "no overlap: the product has no values while the station measured"
    if comparable_rows(measured, modelled).empty:
        return "the station's intervals are longer than the product's or offset from them"
    return "no overlap: the measurements have gaps wherever the product has values"
