"""Cloud motion by optical flow on the clear-sky index, and the fields that it leads to.

Fields are (row, column). A vector or a position has a last axis of two, in OpenCV's order: column, then row.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sunfield.physics.compiled import Floats

#: How far back the images lie with which the newest is compared.
LAGS_MINUTES = (10, 15, 20, 30, 45, 60)

#: Single clouds grow and decay; what carries them is smooth on this scale.
_WIND_KM = 6.0
#: The motion over a wider area has a small weight, which counts where nothing nearby shows any.
_WIDE_WIND_KM = 60.0
_WIDE_WIND_WEIGHT = np.float32(0.05)
#: An image's contrast is averaged over this scale.
_TEXTURE_KM = 8.0
_MAX_SPEED_KM_PER_MINUTE = 3.0

#: The scale below which a forecast has no skill grows about as fast as the error of the wind.
_BLUR_KM_PER_HOUR = 6.0
#: Within the first hour, a cell of a coarse grid is blurred by this share of its size, as it hides its own clouds.
_BLUR_CELLS = 0.7
#: Single clouds also give way to the mean cloudiness round them: how fast, and over what distance for each hour.
_FADING_PER_HOUR = 0.2
_SURROUNDINGS_KM_PER_HOUR = 30.0
#: A wide kernel is slow and needs no detail, so it works on a smaller image, where it is about this wide.
_KERNEL_SIGMA_PIXELS = 4

#: Optical flow matches patches of 8 pixels, which must not span whole weather systems. So a coarse grid is enlarged.
_FLOW_PIXEL_KM = 2.5
_MAX_ENLARGEMENT = 4
_MAX_FLOW_PIXELS = 4e6
#: On a grid with a shorter side, clouds stand still.
_MIN_SIDE_CELLS = 8
#: Optical flow takes pictures of 8 bits. Their sides are padded to at least this length.
_MIN_PICTURE_SIDE = 64
_MAX_PICTURE_INDEX = 1.2
_GREY_LEVELS_PER_INDEX = 210

#: A cell that is farther than this from any that was seen gets no forecast.
_MAX_FILLED_KM = 300.0
_NOTHING_SEEN_KM = 1e6


class CellSize(NamedTuple):
    """The size of a cell, in the order of a field's axes."""

    height_km: float
    width_km: float


class EarlierImage(NamedTuple):
    """A clear-sky index that was scanned so long before the newest."""

    age_minutes: float
    field: Floats


def cloud_motion(latest: Floats, earlier: Sequence[EarlierImage], cell: CellSize) -> Floats:
    """Estimate the clouds' motion, by OpenCV's DIS optical flow between the newest image and each earlier one.

    The speeds are averaged over the images and over some kilometres, weighted by the newest image's contrast.

    Parameters
    ----------
    latest : array, (row, column)
        The newest clear-sky index. NaN is a cell that was not seen.
    earlier : sequence of EarlierImage
        With none, the clouds stand still.
    cell : CellSize

    Returns
    -------
    array, (row, column, 2)
        The motion in columns and in rows a minute.
    """
    if min(latest.shape) < _MIN_SIDE_CELLS:
        return np.zeros((*latest.shape, 2), np.float32)
    factor = _enlargement(latest.size, cell)
    if factor == 1:
        return _optical_flow(latest, earlier, cell)

    pixel = CellSize(height_km=cell.height_km / factor, width_km=cell.width_km / factor)
    enlarged = [EarlierImage(image.age_minutes, _enlarged(image.field, factor)) for image in earlier]
    cells_a_minute = _optical_flow(_enlarged(latest, factor), enlarged, pixel) / factor
    height, width = latest.shape
    return np.asarray(cv2.resize(cells_a_minute, (width, height), interpolation=cv2.INTER_AREA), np.float32)


def _enlargement(cell_count: int, cell: CellSize) -> int:
    wanted = round(min(cell) / _FLOW_PIXEL_KM)
    affordable = int((_MAX_FLOW_PIXELS / cell_count) ** 0.5)
    return max(1, min(wanted, affordable, _MAX_ENLARGEMENT))


def _enlarged(field: Floats, factor: int) -> Floats:
    return np.asarray(cv2.resize(field, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC), np.float32)


def _optical_flow(latest: Floats, earlier: Sequence[EarlierImage], cell: CellSize) -> Floats:
    height, width = latest.shape
    flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    flow.setFinestScale(0)
    newest_picture = _as_picture(latest, cell)

    # A clear or evenly overcast sky shows no motion, and takes that of its surroundings.
    contrast = np.nan_to_num(np.hypot(*np.gradient(latest)))
    texture = blurred(contrast, _TEXTURE_KM, cell) ** 2

    weighted_sum = np.zeros((height, width, 2), np.float32)
    weight_sum = np.full((height, width), 1e-12, np.float32)
    for image in earlier:
        shift_back = flow.calc(newest_picture, _as_picture(image.field, cell), None)  # type: ignore[call-overload]
        motion = -shift_back[:height, :width] / np.float32(image.age_minutes)
        km_per_minute = np.hypot(motion[..., 0] * cell.width_km, motion[..., 1] * cell.height_km)
        is_usable = (km_per_minute < _MAX_SPEED_KM_PER_MINUTE) & np.isfinite(image.field)
        weight = texture * is_usable
        weighted_sum = weighted_sum + motion * weight[..., None]
        weight_sum = weight_sum + weight
    return _spread(weighted_sum, cell) / _spread(weight_sum, cell)[..., None]


def _spread(values: Floats, cell: CellSize) -> Floats:
    return blurred(values, _WIND_KM, cell) + _WIDE_WIND_WEIGHT * blurred(values, _WIDE_WIND_KM, cell)


def _as_picture(index: Floats, cell: CellSize) -> NDArray[np.uint8]:
    filled, _ = _filled(index, cell)
    grey = np.nan_to_num(filled).clip(0, _MAX_PICTURE_INDEX) * _GREY_LEVELS_PER_INDEX
    padding = [(0, max(0, _MIN_PICTURE_SIDE - side)) for side in grey.shape]
    return np.pad(grey.astype(np.uint8), padding, "edge")


def advected(
    fields: Floats, motion: Floats, leads_minutes: Sequence[float], cell: CellSize
) -> Iterator[tuple[Floats, NDArray[np.bool_]]]:
    """Move fields along a steady motion, and smooth away the detail that will not last.

    Each cell is followed back along the motion, from one lead to the next, and takes the value at its origin.

    Parameters
    ----------
    fields : array, (row, column, field)
        NaN in the first field marks a cell that was not seen. It takes the nearest values that were.
    motion : array, (row, column, 2)
        As from `cloud_motion`.
    leads_minutes : sequence of float
        Ascending times since the fields were seen.
    cell : CellSize

    Yields
    ------
    moved : array, (row, column, field)
        The fields at one lead. They are NaN in cells over 300 km from any that was seen.
    is_inflow : bool array, (row, column)
        Where the origin lies outside the grid, or in a cell that was not seen.
    """
    filled, unseen_km = _filled(fields, cell)
    height, width = fields.shape[:2]
    far_edges = np.array([width, height]) - 0.5
    rows, columns = np.indices((height, width), np.float32)

    origin = np.dstack([columns, rows])
    previous_lead = 0.0
    for lead in leads_minutes:
        origin = origin - _sample(motion, origin) * np.float32(lead - previous_lead)
        previous_lead = lead

        moved = _aged(_sample(filled, origin), lead / 60, cell)
        moved[unseen_km > _MAX_FILLED_KM] = np.nan
        is_from_outside = ((origin < -0.5) | (origin > far_edges)).any(axis=2)
        is_from_unseen = _sample(unseen_km, origin) > 0
        yield moved, is_from_outside | is_from_unseen


def _aged(fields: Floats, hours: float, cell: CellSize) -> Floats:
    """Return the fields without the detail that will not have lasted so long."""
    wind_error_km = _BLUR_KM_PER_HOUR * hours
    hidden_clouds_km = _BLUR_CELLS * min(cell) * hours**0.5
    clouds = blurred(fields, math.hypot(wind_error_km, hidden_clouds_km), cell)
    surroundings = blurred(fields, _SURROUNDINGS_KM_PER_HOUR * hours, cell)
    lasting_share = np.float32(math.exp(-_FADING_PER_HOUR * hours))
    return surroundings + lasting_share * (clouds - surroundings)


def blurred(values: Floats, sigma_km: float, cell: CellSize) -> Floats:
    """Smooth a (row, column) or (row, column, field) array with a Gaussian kernel. The edges reflect."""
    if sigma_km == 0:
        return values
    height, width = values.shape[:2]
    sigma_rows = sigma_km / cell.height_km
    sigma_columns = sigma_km / cell.width_km

    reduction = max(1, int(min(sigma_rows, sigma_columns, height, width) / _KERNEL_SIGMA_PIXELS))
    small = cv2.resize(values, (width // reduction, height // reduction), interpolation=cv2.INTER_AREA)
    smooth = cv2.GaussianBlur(
        small, (0, 0), sigmaX=sigma_columns / reduction, sigmaY=sigma_rows / reduction, borderType=cv2.BORDER_REFLECT
    )
    return np.asarray(cv2.resize(smooth, (width, height), interpolation=cv2.INTER_LINEAR), np.float32)


def _sample(values: Floats, positions: Floats) -> Floats:
    columns = positions[..., 0]
    rows = positions[..., 1]
    sampled = cv2.remap(values, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(sampled, np.float32)


def _filled(fields: Floats, cell: CellSize) -> tuple[Floats, Floats]:
    """Give each unknown cell the nearest known value. Also return how many kilometres away that is."""
    is_unknown = np.isnan(np.atleast_3d(fields)[..., 0])
    if not is_unknown.any():
        return fields, np.zeros(is_unknown.shape, np.float32)
    if is_unknown.all():
        return fields, np.full(is_unknown.shape, _NOTHING_SEEN_KM, np.float32)
    distance_km, (rows, columns) = ndimage.distance_transform_edt(is_unknown, sampling=cell, return_indices=True)
    return fields[rows, columns], distance_km.astype(np.float32)
