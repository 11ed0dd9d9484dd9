"""Means over longer periods, in which a gap is never counted as zero."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sunfield import sums
from sunfield.errors import SunfieldError
from sunfield.site.local_time import day_offset, local
from sunfield.site.step import parse_step
from sunfield.stations.station import WEATHER, Station
from sunfield.sun import Values, unix_seconds
from sunfield.validation.matching import integrate, interval_means

_SHORTEST_GAP_ROW = pd.Timedelta(minutes=5)
_MOST_GAP_YEARS = 20
_SECONDS_PER_DAY = 86400
#: A row with a lower sun does not count as a gap in the daylight.
_LEAST_DAYLIGHT_COS_ZENITH = 0.02
#: A period with less clear-sky energy than this is night, and lacks nothing.
_LEAST_POSSIBLE_J_M2 = 1
#: These columns go on through the night, so their means are weighted by time and not by the clear sky.
_ROUND_THE_CLOCK = (*WEATHER, "temp_sky")


def middles(rows: pd.DataFrame) -> pd.DatetimeIndex:
    """Return the time halfway between each row's `start` and `end`."""
    return pd.DatetimeIndex(rows["start"] + (rows["end"] - rows["start"]) / 2)


def hours(rows: pd.DataFrame) -> pd.Series:
    """Return each row's length in hours."""
    return (rows["end"] - rows["start"]) / pd.Timedelta(hours=1)


def rows_between(edges: pd.DatetimeIndex) -> pd.DataFrame:
    """Return a row of `start` and `end` for each two neighbouring edges."""
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:]})


def with_gap_rows(station: Station, first: pd.Timestamp, last: pd.Timestamp) -> Station:
    """Return the station with empty rows wherever it has none from `first` to `last`."""
    data = station.data

    # A gap may lie before the first row, between any two, and after the last.
    gap_starts_s = np.r_[first.timestamp(), unix_seconds(data["end"])]
    gap_ends_s = np.r_[unix_seconds(data["start"]), last.timestamp()]
    is_gap = gap_starts_s < gap_ends_s
    if not is_gap.any():
        return station
    gap_starts_s = gap_starts_s[is_gap]
    gap_ends_s = gap_ends_s[is_gap]
    _check_total_gap(station.name, gap_starts_s, gap_ends_s)

    step_s = max(station.interval, _SHORTEST_GAP_ROW).total_seconds()
    row_starts_s = []
    row_ends_s = []
    for start_s, end_s in zip(gap_starts_s, gap_ends_s, strict=True):
        edges_s = np.r_[np.arange(start_s, end_s, step_s), end_s]
        row_starts_s.append(edges_s[:-1])
        row_ends_s.append(edges_s[1:])

    empty_rows = pd.DataFrame(
        {
            "start": pd.to_datetime(np.concatenate(row_starts_s), unit="s", utc=True),
            "end": pd.to_datetime(np.concatenate(row_ends_s), unit="s", utc=True),
        }
    )
    return replace(station, data=pd.concat([data, empty_rows]).sort_values("start", ignore_index=True))


def _check_total_gap(station_name: str, starts_s: Values, ends_s: Values) -> None:
    lengths_s = ends_s - starts_s
    if lengths_s.sum() <= _MOST_GAP_YEARS * 365.25 * _SECONDS_PER_DAY:
        return

    longest = np.argmax(lengths_s)
    start = pd.Timestamp(starts_s[longest], unit="s")
    end = pd.Timestamp(ends_s[longest], unit="s")
    raise SunfieldError(
        f"{station_name} has nothing from {start:%Y-%m-%d} to {end:%Y-%m-%d}, and gaps may add up to "
        f"{_MOST_GAP_YEARS} years. Look for a stray date, or choose days with --start and --end."
    )


def means_over(station: Station, periods: pd.DataFrame, known: pd.DataFrame | None = None) -> pd.DataFrame:
    """Average each column over each period, allowing for gaps.

    Coverage is the share of the clear-sky energy for which there is a value. The rest is taken to have the same
    clear-sky index, and below the station's `min_coverage` the mean is NaN. That suits parts of a day. For longer
    periods, the gaps are first filled by a `FilledRecord`.

    Parameters
    ----------
    station : Station
        The rows to average.
    periods : DataFrame
        `start` and `end`, in UTC.
    known : DataFrame, optional
        What was known before the station's gaps were filled, as in `FilledRecord`.

    Returns
    -------
    DataFrame
        For each period: `start`, `end`, the station's columns, `coverage` from 0 to 1 (that of the worst column), and
        `potential`, the mean GHI of a clear sky in W/m2.
    """
    start = pd.DatetimeIndex(periods["start"])
    end = pd.DatetimeIndex(periods["end"])
    length_s = unix_seconds(end) - unix_seconds(start)

    whole = with_gap_rows(station, start.min(), end.max())
    data = whole.data
    clear_sky = whole.sun.clear_sky

    def share_with_values(name: str, clear: pd.Series) -> np.ndarray:
        return 1 - _share(integral(data, clear.where(data[name].isna(), 0), periods), integral(data, clear, periods))

    possible = integral(data, clear_sky["ghi"], periods)
    if known is not None:
        is_beyond = (data["end"] <= known["start"].iloc[0]) | (data["start"] >= known["end"].iloc[-1])
        possible = integral(known, known["potential"], periods)
        possible += integral(data, clear_sky["ghi"].where(is_beyond, 0), periods)

    means = {}
    coverages = []
    for name in data.columns.drop(["start", "end"]):
        if name in _ROUND_THE_CLOCK:
            means[name] = interval_means(data, start, end, station.min_coverage, [name])[name].to_numpy()
            continue

        valued_share = share_with_values(name, clear_sky["ghi"])
        coverage = valued_share
        if known is not None:
            # What is derived from the components is known where GHI is.
            known_j_m2 = integral(known, known.get(name, known["ghi"]), periods)
            coverage = np.minimum(coverage, 1 - _share(possible - known_j_m2, possible))
        coverages.append(coverage)

        if name == "dni":
            valued_share = share_with_values(name, clear_sky["dni"])
        mean = sums.ratio(integral(data, data[name], periods) / length_s, valued_share, otherwise=np.nan)
        means[name] = np.where(sums.is_enough(coverage, station.min_coverage), mean, np.nan)

    means["coverage"] = np.min(coverages, axis=0)
    means["potential"] = possible / length_s
    return pd.concat([periods[["start", "end"]], pd.DataFrame(means, index=periods.index)], axis=1)


def integral(rows: pd.DataFrame, values: pd.Series, periods: pd.DataFrame) -> np.ndarray:
    """Integrate the rows' values over each period, from W/m2 to J/m2. NaN adds nothing."""
    table = rows[["start", "end"]].assign(values=values)
    energy_j_m2, _ = integrate(table, "values", pd.DatetimeIndex(periods["start"]), pd.DatetimeIndex(periods["end"]))
    return energy_j_m2


def _share(part_j_m2: np.ndarray, possible_j_m2: np.ndarray) -> np.ndarray:
    """Return a share of the clear sky's energy, free of the rounding that differences of long sums leave."""
    share = np.divide(
        part_j_m2, possible_j_m2, out=np.zeros_like(part_j_m2), where=possible_j_m2 > _LEAST_POSSIBLE_J_M2
    )
    return share.round(9).clip(0, 1)


def periods_of(station: Station, step: str) -> pd.DataFrame:
    """Return the `start` and `end` of the periods that hold the record. `parse_step` says what a step may be."""
    offset = day_offset(station)
    first, last = local(middles(station.data.iloc[[0, -1]]), offset)
    local_edges = parse_step(step).edges(first, last)

    if local_edges[1] - local_edges[0] < station.interval:
        minutes = station.interval.total_seconds() / 60
        raise SunfieldError(f'The source has a step of {minutes:g} min, so "{step}" is too fine. Choose a longer one.')
    return rows_between((local_edges - offset).tz_localize("UTC"))


def at_step(station: Station, step: str) -> Station:
    """Return the station's means, with their `coverage`, at a step of less than a day."""
    means = means_over(station, periods_of(station, step))
    return replace(station, data=means.drop(columns="potential"))


def filled_from_days_around(values: pd.DataFrame, times: pd.DatetimeIndex) -> pd.DataFrame:
    """Fill each gap from the values at the same time of day, before and after it."""
    return values.groupby(times.time).transform(lambda same_time: same_time.interpolate(limit_direction="both"))


def gap_note(station: Station) -> str | None:
    """Return a sentence on the daylight for which there is no GHI, if there is any."""
    whole = with_gap_rows(station, first=station.data["start"].iloc[0], last=station.data["end"].iloc[-1])
    is_day = whole.sun.mean_cos_zenith > _LEAST_DAYLIGHT_COS_ZENITH
    lost = whole.data[whole.data["ghi"].isna() & is_day]
    if lost.empty:
        return None
    return (
        f"{station.name} has gaps: {hours(lost).sum():,.1f} hours of daylight have no value, the first at "
        f"{lost['start'].iloc[0]:%Y-%m-%d %H:%M} UTC. They are never counted as zero."
    )
