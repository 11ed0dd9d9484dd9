"""The figures of the site report."""

import calendar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunfield.angles import wrapped
from sunfield.report.outlines import draw_outlines
from sunfield.report.page import OURS, THEIRS
from sunfield.site.horizon import AZIMUTHS_DEG, Horizon
from sunfield.site.local_time import clock_offset, local, zone_name
from sunfield.site.periods import at_step, middles
from sunfield.stations.station import Station
from sunfield.sun import sun_position, unix_seconds

#: A longer series is drawn as daily means.
_LONGEST_DRAWN_IN_FULL = pd.Timedelta(days=32)
#: A day with fewer hours is one that the record only touches, through a change of time zone.
_LEAST_HOURS_OF_A_DAY = 4
_KWH_A_DAY_PER_W = 0.024
_SUN_PATH_POINTS_AN_HOUR = 30
#: The map of the place reaches this far to the north and south, and 2.5 times that distance to the east and west.
_MAP_REACH_DEG = 6
_MAP_WIDTH_OVER_HEIGHT = 2.5
_COMPASS_POINTS = {0: "N", 90: "E", 180: "S", 270: "W"}


def bars(sums: pd.DataFrame, by_month: bool) -> Figure:
    """Draw GHI beside the light on the plane, for each day or as the mean of each calendar month."""
    if by_month:
        positions = sums["period"].str[-2:].astype(int)  # a period is named like 2024-06
        spacing = 1
    else:
        positions = pd.to_datetime(sums["period"])
        spacing = pd.Timedelta(days=1)
    means = sums[["ghi", "poa_global"]].groupby(positions).mean()

    figure = Figure((9, 3))
    axes = figure.subplots()
    shift = 0.2 * spacing
    width = 0.4 * spacing
    axes.bar(means.index - shift, means["ghi"], width, color=THEIRS, label="GHI")
    axes.bar(means.index + shift, means["poa_global"], width, color=OURS, label="On the plane")

    if by_month:
        axes.set_xticks(range(1, 13), calendar.month_abbr[1:])
        axes.set(xlim=(0.4, 12.6), ylabel="kWh/m², mean of each month")
    else:
        days_between_ticks = len(means) // 10 + 1
        ticks = means.index[::days_between_ticks]
        axes.set_xticks(ticks, [f"{day.day} {day:%b}" for day in ticks])
        axes.set(ylabel="kWh/m²")
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def time_series(series: Station, days: pd.DataFrame) -> Figure:
    """Draw GHI and the light on the plane: the rows for up to a month, and beyond that the means of `days`."""
    offset = clock_offset(series)
    rows = series.data
    times = local(middles(rows), offset)
    y_label = "W/m²"
    duration = rows["end"].iloc[-1] - rows["start"].iloc[0]
    if duration > _LONGEST_DRAWN_IN_FULL:
        rows = days[["ghi", "poa_global"]] / _KWH_A_DAY_PER_W
        times = pd.DatetimeIndex(days["period"]) + pd.Timedelta(hours=12)
        y_label = "W/m², daily mean"

    figure = Figure((7, 2.6))
    axes = figure.subplots()
    axes.plot(times, rows["poa_global"], color=OURS, label="On the plane", linewidth=0.9)
    axes.plot(times, rows["ghi"], color=THEIRS, label="GHI", linewidth=0.9)
    axes.set(ylabel=y_label, xlabel=zone_name(offset), ylim=(0, None))
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def heat_map(series: Station) -> Figure:
    """Draw the mean light on the plane by day of the year and hour of the local clock."""
    table = _by_hour_and_day(series)
    day_edges = np.append(table.columns, table.columns[-1] + 1)
    hour_edges = range(25)
    zone = zone_name(clock_offset(series))

    figure = Figure((9, 3.4))
    axes = figure.subplots()
    mesh = axes.pcolormesh(day_edges, hour_edges, table, cmap="inferno")
    axes.set(facecolor="0.85", xlabel="Day of the year (grey: no data)", ylabel=f"Hour, {zone}")
    axes.set_yticks(hour_edges[::6])
    axes.locator_params("x", integer=True)
    figure.colorbar(mesh, label="W/m² on the plane")
    return figure


def _by_hour_and_day(series: Station) -> pd.DataFrame:
    rows = series.data
    if series.interval < pd.Timedelta(hours=1):
        rows = at_step(series, "hour").data
    times = local(middles(rows), clock_offset(series))
    table = rows["poa_global"].groupby([times.hour, times.day_of_year]).mean().unstack()

    hours_known = table.count()
    least_hours = min(_LEAST_HOURS_OF_A_DAY, hours_known.max())
    table = table.loc[:, hours_known >= least_hours]

    every_day = range(table.columns.min(), table.columns.max() + 1)
    return table.reindex(index=range(24), columns=every_day)


def orientations(shares: pd.DataFrame, latitude: float) -> Figure:
    """Draw a result of `orientation_map`, with a star on the best tilt and azimuth."""
    centre = _azimuth_of_equator(latitude)
    azimuths = np.arange(centre - 180, centre + 181, 15)
    tilts = shares.index
    percent = 100 * shares[azimuths % 360]

    figure = Figure((9, 3.6))
    axes = figure.subplots()
    bands = axes.contourf(azimuths, tilts, percent, levels=np.arange(0, 101, 5), cmap="inferno")
    figure.colorbar(bands, label="% of the best")
    lines = axes.contour(azimuths, tilts, percent, levels=[60, 80, 90, 95], colors="0.2", linewidths=0.6)
    axes.clabel(lines, fmt="%d %%")

    best_tilt, best_azimuth = shares.stack().idxmax()
    axes.plot(wrapped(best_azimuth, centre), best_tilt, "k*", markersize=12, clip_on=False)
    axes.set(ylabel="Tilt (°)")
    _set_compass(axes, centre)
    return figure


def sun_path(record: Station, horizon: Horizon | None) -> Figure:
    """Draw the sun's path at the solstices and the March equinox, with the horizon if there is one."""
    centre = _azimuth_of_equator(record.latitude)
    figure = Figure((9, 3.6))
    axes = figure.subplots()
    for day, colour in (("21 June", OURS), ("21 March", "0.4"), ("21 December", THEIRS)):
        _draw_path_of_day(axes, record, day, colour, centre)

    if horizon:
        azimuths = wrapped(AZIMUTHS_DEG, centre)
        order = np.argsort(azimuths)
        axes.fill_between(azimuths[order], horizon.elevation_deg[order], color="0.75", label="Horizon")

    axes.set(ylim=(0, 90), ylabel="Elevation (°)")
    _set_compass(axes, centre)
    figure.legend(loc="outside upper right", ncols=4, markerscale=4)
    return figure


def _draw_path_of_day(axes: Axes, record: Station, day: str, colour: str, centre: int) -> None:
    step = pd.Timedelta(hours=1) / _SUN_PATH_POINTS_AN_HOUR
    clock_times = pd.date_range(f"{day} 2001", periods=24 * _SUN_PATH_POINTS_AN_HOUR, freq=step, tz="UTC")
    times = clock_times - clock_offset(record)
    cos_zenith, azimuth = sun_position(unix_seconds(times), record.latitude, record.longitude)
    azimuth = wrapped(azimuth, centre)
    elevation = np.degrees(np.arcsin(cos_zenith))
    axes.plot(azimuth, elevation, ".", color=colour, markersize=2, label=day)

    for hour in range(24):
        at = hour * _SUN_PATH_POINTS_AN_HOUR
        if elevation[at] > 0:
            point = (azimuth[at], elevation[at])
            axes.plot(*point, "o", color=colour, markersize=4)
            axes.annotate(
                str(hour), xy=point, xytext=(0, 4), textcoords="offset points", ha="center", color=colour, size=8
            )


def location(record: Station) -> Figure:
    """Draw the site among the coasts and borders around it."""
    lat = record.latitude
    lon = wrapped(record.longitude)
    # The degrees of longitude that are as long as one of latitude. At a pole this would be endless.
    stretch = 1 / max(np.cos(np.radians(lat)), 0.1)
    lon_reach = _MAP_WIDTH_OVER_HEIGHT * stretch * _MAP_REACH_DEG

    figure = Figure((9, 3.6))
    axes = figure.subplots()
    axes.set_xlim(lon - lon_reach, lon + lon_reach)
    axes.set_ylim(lat - _MAP_REACH_DEG, lat + _MAP_REACH_DEG)
    axes.set(aspect=stretch, xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    draw_outlines(axes, colour="0.3", edge="white")
    axes.plot(lon, lat, "o", color=OURS, markersize=9, markeredgecolor="white")
    return figure


def _azimuth_of_equator(latitude: float) -> int:
    return 180 if latitude >= 0 else 0


def _set_compass(axes: Axes, centre: int) -> None:
    """Make the x axis a full circle of azimuths around `centre`."""
    ticks = range(centre - 180, centre + 181, 45)
    labels = [_azimuth_label(tick % 360) for tick in ticks]
    axes.set(xlabel="Azimuth (°)", xticks=ticks, xticklabels=labels, xlim=(ticks[0], ticks[-1]))


def _azimuth_label(azimuth: int) -> str:
    if azimuth in _COMPASS_POINTS:
        return f"{azimuth} {_COMPASS_POINTS[azimuth]}"
    return str(azimuth)
