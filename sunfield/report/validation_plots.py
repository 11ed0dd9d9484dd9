"""The figures of the validation report. Their `pairs` and `hours` are rows of `Comparison.pairs`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sunfield.angles import wrapped
from sunfield.climatology import altitude_m
from sunfield.grid import Grid
from sunfield.report.page import OURS, PEER, THEIRS
from sunfield.stations.station import VARIABLES, Station

_PAGE_WIDTH_INCHES = 10
_SINGLE_PANEL_WIDTH_INCHES = 5.5
_DAYS_SHOWN = 10

_MAX_LABELLED_STATIONS = 12
_MAX_LABEL_CHARACTERS = 40
_MAX_TITLE_CHARACTERS = 60

#: On the page, the map is this many times as wide as it is high.
_MAP_ASPECT = 2.2
_MAP_CELLS_PER_HALF_HEIGHT = 120
_SEA_COLOUR = "#dbe8f2"

#: The colour scales reach at least this far, so that small errors look small.
_MIN_BIAS_SCALE_PERCENT = 5.0
_MIN_ERROR_SCALE_W_M2 = 10.0


class _Curve(NamedTuple):
    """A column of the pairs, and how it is drawn."""

    column: str
    label: str
    colour: str


_CURVES = (
    _Curve("measured", "Measured", THEIRS),
    _Curve("modelled", "Sunfield", OURS),
    _Curve("peer", "Peer", PEER),
)


def station_map(grid: Grid, stations: Sequence[Station], bias_percent: pd.Series) -> Figure:
    """Draw the stations that lie in the grid over the terrain, coloured by `bias_percent`, which is indexed by name."""
    places = _places_in(grid, stations)
    if places.empty:
        lats = pd.Series([grid.south, grid.north])
        lons = pd.Series([grid.west, grid.east])
    else:
        lats = places["lat"]
        lons = places["lon"]
    cos_latitude = np.cos(np.radians(lats.mean()))
    view = _view_round(lats, lons, cos_latitude)

    figure = Figure((_PAGE_WIDTH_INCHES, 4.3))
    axes = figure.subplots()
    _draw_terrain(axes, view)
    outline = Rectangle(
        (grid.west, grid.south),
        width=grid.east - grid.west,
        height=grid.north - grid.south,
        fill=False,
        edgecolor=OURS,
    )
    axes.add_patch(outline)

    bias = bias_percent.reindex(places["name"])
    limit = max(_MIN_BIAS_SCALE_PERCENT, np.nan_to_num(bias.abs().max()))
    dots = axes.scatter(
        places["lon"],
        places["lat"],
        s=70,
        c=bias,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        edgecolors="k",
        plotnonfinite=True,
    )
    figure.colorbar(dots, label="Hourly GHI bias (%)", shrink=0.85)
    if len(places) <= _MAX_LABELLED_STATIONS:
        for place in places.itertuples():
            label = str(place.name)[:_MAX_LABEL_CHARACTERS]
            axes.annotate(label, xy=(place.lon, place.lat), xytext=(7, 5), textcoords="offset points")

    axes.set(xlim=(view.west, view.east), ylim=(view.south, view.north), aspect=1 / cos_latitude)
    axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    return figure


def _places_in(grid: Grid, stations: Sequence[Station]) -> pd.DataFrame:
    """Return the `name`, `lat` and `lon` of the stations in the grid, with longitudes counted as its own are."""
    middle_lon = (grid.west + grid.east) / 2
    rows = [(station.name, station.latitude, wrapped(station.longitude, middle_lon)) for station in stations]
    places = pd.DataFrame(rows, columns=["name", "lat", "lon"])
    is_inside = places["lat"].between(grid.south, grid.north) & places["lon"].between(grid.west, grid.east)
    return places[is_inside]


def _view_round(lats: pd.Series, lons: pd.Series, cos_latitude: float) -> Grid:
    """Return a grid of the map's shape that holds these points with a margin, and stops short of the poles."""
    to_fit_latitudes_deg = 0.5 * (lats.max() - lats.min()) + 0.8
    to_fit_longitudes_deg = 0.26 * (lons.max() - lons.min()) * cos_latitude + 0.4
    half_height_deg = max(to_fit_latitudes_deg, to_fit_longitudes_deg)
    half_width_deg = min(_MAP_ASPECT * half_height_deg / cos_latitude, 179)

    middle_lat = (lats.max() + lats.min()) / 2
    middle_lon = (lons.max() + lons.min()) / 2
    west = middle_lon - half_width_deg
    east = middle_lon + half_width_deg
    south = max(middle_lat - half_height_deg, -89)
    north = min(middle_lat + half_height_deg, 89)
    return Grid(west, east, south, north, half_height_deg / _MAP_CELLS_PER_HALF_HEIGHT)


def _draw_terrain(axes: Axes, view: Grid) -> None:
    terrain_m = altitude_m(view, view.whole).reshape(view.shape)
    land_m = np.ma.masked_equal(terrain_m, 0)
    axes.set_facecolor(_SEA_COLOUR)
    # The scale reaches beyond the terrain at both ends, so that land is neither white nor too dark for the labels.
    axes.pcolormesh(view.lon, view.lat, land_m, cmap="Greys", vmin=-600, vmax=max(terrain_m.max() * 2, 2500))


def scatter_density(hours: pd.DataFrame) -> Figure:
    """Draw modelled against measured values, with the number of hours as colour."""
    figure, panels = _panel_for_each_variable(hours, height_inches=3.4)
    for axes, pairs in panels:
        top = 1.05 * max(pairs["measured"].max(), pairs["modelled"].max(), 1)
        cells = axes.hexbin(
            pairs["measured"], pairs["modelled"], gridsize=40, extent=(0, top, 0, top), mincnt=1, linewidths=0.1
        )
        most_hours = np.asarray(cells.get_array()).max()
        cells.set_norm(LogNorm(vmin=1, vmax=max(10, most_hours)))
        axes.axline((0, 0), slope=1, color="0.4", linewidth=0.8)
        axes.set(xlabel="Measured (W/m²)", ylabel="Sunfield (W/m²)", aspect=1)
        _set_unit(figure.colorbar(cells, ax=axes, shrink=0.7, format="%g"), "hours")
    return figure


def exceedance(hours: pd.DataFrame) -> Figure:
    """Draw how often each level is exceeded. With a peer, only the hours that it has are counted."""
    figure, panels = _panel_for_each_variable(hours, height_inches=3.0)
    share_percent = np.linspace(0, 100, 201)
    for axes, pairs in panels:
        if pairs["peer"].notna().any():
            pairs = pairs.dropna(subset="peer")
        for curve in _curves_in(pairs):
            levels = np.percentile(pairs[curve.column], 100 - share_percent)
            axes.plot(share_percent, levels, color=curve.colour, label=curve.label)
        axes.set(xlabel="Share of daytime hours above (%)", ylabel="W/m²", xlim=(0, 100), ylim=(0, None))
    figure.axes[-1].legend()
    return figure


def time_series(pairs: pd.DataFrame, station: str, variable: str) -> Figure:
    """Draw one station's last days by the hour, and its whole period by the day."""
    own = pairs[(pairs["station"] == station) & (pairs["variable"] == variable)]
    hours = own[own["period"] == "hourly"]
    last_hours = hours[hours["start"] > hours["start"].max() - pd.Timedelta(days=_DAYS_SHOWN)]
    days = own[own["period"] == "daily"]
    shown = {period: rows for period, rows in {"hourly": last_hours, "daily": days}.items() if len(rows)}

    figure = Figure((_PAGE_WIDTH_INCHES, 2.5 * len(shown)))
    panels = figure.subplots(len(shown), squeeze=False)[:, 0]
    for axes, (period, rows) in zip(panels, shown.items(), strict=True):
        series = _broken_at_gaps(rows)
        for curve in _curves_in(rows):
            values = series[curve.column].astype(float)
            axes.plot(values, color=curve.colour, label=curve.label, linewidth=1.1, marker=".", markersize=3)
        title = f"{station[:_MAX_TITLE_CHARACTERS]}: {period} {variable.upper()}"
        axes.set(title=title, ylabel="W/m²", ylim=(0, None))

    handles, labels = panels[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper right", ncols=3)
    return figure


def _broken_at_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Index the rows by their middles, with a missing value at each gap to keep the lines from crossing it."""
    middles = rows["start"] + (rows["end"] - rows["start"]) / 2
    gap_starts = rows["end"][rows["end"] != rows["start"].shift(-1)]
    times = pd.concat([middles, gap_starts]).sort_values()
    return rows.set_axis(middles).reindex(times)


def error_by_hour_and_month(hours: pd.DataFrame) -> Figure:
    """Draw the mean error for each hour of solar time and each month of the year."""
    figure, panels = _panel_for_each_variable(hours, height_inches=3.2)
    months = range(1, 13)
    month_edges = np.arange(13) + 0.5
    hour_edges = np.arange(25)
    for axes, pairs in panels:
        error = pairs["modelled"] - pairs["measured"]
        mean_error = error.groupby([pairs["solar_hour"], pairs["start"].dt.month]).mean()
        table = mean_error.unstack().reindex(index=range(24), columns=months).astype(float)
        limit = max(_MIN_ERROR_SCALE_W_M2, mean_error.abs().quantile(0.95))

        axes.set_facecolor("0.9")
        mesh = axes.pcolormesh(month_edges, hour_edges, table, cmap="RdBu_r", vmin=-limit, vmax=limit)
        shown_hours = (pairs["solar_hour"].min() - 1, pairs["solar_hour"].max() + 2)
        axes.set(ylabel="Local mean solar time (h)", ylim=shown_hours)
        axes.set_xticks(months, list("JFMAMJJASOND"))
        _set_unit(figure.colorbar(mesh, ax=axes, shrink=0.8), "W/m²")
    return figure


def _panel_for_each_variable(
    pairs: pd.DataFrame, height_inches: float
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """Return a figure with a row of titled panels, and each panel with the pairs of its variable."""
    names = [name for name in VARIABLES if (pairs["variable"] == name).any()]
    width_inches = _PAGE_WIDTH_INCHES if len(names) > 1 else _SINGLE_PANEL_WIDTH_INCHES
    figure = Figure((width_inches, height_inches))

    panels = []
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        axes.set_title(name.upper())
        panels.append((axes, pairs[pairs["variable"] == name]))
    return figure, panels


def _curves_in(pairs: pd.DataFrame) -> list[_Curve]:
    return [curve for curve in _CURVES if pairs[curve.column].notna().any()]


def _set_unit(colour_bar: Colorbar, unit: str) -> None:
    colour_bar.ax.set_title(unit, fontsize=8, fontweight="normal")
