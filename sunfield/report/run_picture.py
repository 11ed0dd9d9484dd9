"""A small picture of what a run has published, for its artifact."""

import base64
import io
import math
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sunfield.grid import Grid
from sunfield.physics.packing import IRRADIANCE_STEP_W_M2, unpack
from sunfield.store.arrays import DamagedShardError
from sunfield.store.domain import DomainStore

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS_A_SIDE = 200
#: Of a longer run on a large grid, only the last days are read.
_MOST_VALUES_READ = 200_000_000


class _MeanGhi(NamedTuple):
    """The mean GHI in W/m2, as a (lat, lon) map and for each day. It is NaN where nothing is known."""

    by_cell: np.ndarray
    by_day: np.ndarray


def run_picture(store: DomainStore, days: Sequence[date], failed: Collection[date]) -> str | None:
    """Return a data URL of the mean GHI as a map, and by day with the failed days marked.

    It is None if the values cannot be read.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    most_days = max(1, _MOST_VALUES_READ // store.grid.whole.size)
    days = days[-most_days:]
    try:
        means = _read_means(store, days)
    except DamagedShardError:
        return None

    figure = Figure((7.6, 2.4), dpi=90)
    FigureCanvasAgg(figure)
    # Each is placed by its left, bottom, width and height, as shares of the figure.
    map_axes = figure.add_axes((0.08, 0.2, 0.27, 0.67))
    scale_axes = figure.add_axes((0.36, 0.2, 0.012, 0.67))
    day_axes = figure.add_axes((0.52, 0.2, 0.46, 0.67))
    _draw_map(map_axes, scale_axes, means.by_cell, store.grid)
    _draw_days(day_axes, means.by_day, days, failed)
    for axes in (map_axes, scale_axes, day_axes):
        axes.tick_params(labelsize=8)
        axes.title.set_fontsize(10)

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f"data:image/png;base64,{encoded}"


def _draw_map(axes: "Axes", scale_axes: "Axes", ghi: np.ndarray, grid: Grid) -> None:
    axes.set(facecolor="0.85", title="Mean GHI, W/m²")
    extent = (grid.west, grid.east, grid.south, grid.north)
    image = axes.imshow(ghi, cmap="inferno", origin="lower", aspect="auto", extent=extent)
    axes.figure.colorbar(image, cax=scale_axes)


def _draw_days(axes: "Axes", ghi: np.ndarray, days: Sequence[date], failed: Collection[date]) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    day_after = days[-1] + timedelta(days=1)
    edges = np.array([*days, day_after], "datetime64[D]")
    axes.stairs(np.nan_to_num(ghi), edges, fill=True, color="#e8a33d")

    title = "By day"
    failed_noons = [np.datetime64(day) + np.timedelta64(12, "h") for day in days if day in failed]
    if failed_noons:
        axes.vlines(failed_noons, ymin=0, ymax=1, colors="#c1121f", transform=axes.get_xaxis_transform())
        title += "; failed days in red"
    axes.set(title=title, ylim=(0, None))

    locator = AutoDateLocator(minticks=2, maxticks=6)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def _read_means(store: DomainStore, days: Sequence[date]) -> _MeanGhi:
    """Average the daily GHI over the days and over the grid, from a lattice of its cells."""
    grid = store.grid
    stride = math.ceil(max(grid.shape) / _MOST_CELLS_A_SIDE)
    lattice_shape = [math.ceil(side / stride) for side in grid.shape]

    daily = store.products["daily"]
    array = daily.array("ghi")
    steps = range(daily.steps(days[0]).start, daily.steps(days[-1]).stop)
    steps_at_once = array.format.shape[0]

    cell_sums = np.zeros(lattice_shape)
    cell_counts = np.zeros(lattice_shape)
    day_means = []
    for first in steps[::steps_at_once]:
        batch = range(first, min(first + steps_at_once, steps.stop))
        packed = array.read(batch, grid.whole).reshape(-1, *grid.shape)
        ghi = unpack(packed[:, ::stride, ::stride], IRRADIANCE_STEP_W_M2)
        is_known = np.isfinite(ghi)

        cell_sums += np.nansum(ghi, axis=0)
        cell_counts += is_known.sum(axis=0)
        day_means.append(_mean(np.nansum(ghi, axis=(1, 2)), is_known.sum(axis=(1, 2))))
    return _MeanGhi(by_cell=_mean(cell_sums, cell_counts), by_day=np.concatenate(day_means))


def _mean(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return sums / np.where(counts > 0, counts, np.nan)
