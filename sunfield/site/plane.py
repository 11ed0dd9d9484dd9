"""The surface that receives the light."""

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sunfield.errors import SunfieldError
from sunfield.site.checks import check_number, check_path, check_switch, is_one_of, unwrap_numbers, wrong_argument

if TYPE_CHECKING:
    from sunfield.site.horizon import Horizon

MODELS = ("perez", "klucher", "isotropic")


@dataclass(frozen=True, kw_only=True)
class Plane:
    """A roof, a facade or a tracker.

    Parameters
    ----------
    tilt : float, default 0
        Degrees from the horizontal, up to 90.
    azimuth : float, optional
        Degrees clockwise from north. By default the plane faces the equator.
    tracking : bool, default False
        Turn about one axis, which `tilt` and `azimuth` then describe.
    max_angle : float, default 60
        Degrees that a tracker can turn to either side.
    ground_cover : float, default 0.35
        The width of a tracker's rows over their pitch.
    backtrack : bool, default True
        Turn back so that the rows do not shade each other. Otherwise they do.
    model : {"perez", "klucher", "isotropic"}
        The model of the diffuse sky.
    albedo : float, optional
        The ground's albedo, from 0 to 1. By default it is the source's column of that name, or else 0.2.
    horizon : path, optional
        A table of the skyline or of the corners of obstacles, or "pvgis" to fetch the terrain's skyline.
    height_m : float, default 0
        The plane's height, on the scale of the obstacles' heights.
    """

    tilt: float = 0.0
    azimuth: float | None = None
    tracking: bool = False
    max_angle: float = 60.0
    ground_cover: float = 0.35
    backtrack: bool = True
    model: str = "perez"
    albedo: float | None = None
    horizon: "str | os.PathLike[str] | Horizon | None" = None
    height_m: float = 0.0

    def __post_init__(self) -> None:
        unwrap_numbers(self)

        if not is_one_of(self.model, MODELS):
            raise SunfieldError(f'There is no sky model "{self.model}". Choose from {", ".join(MODELS)}.')

        check_number("ground_cover", self.ground_cover)
        if not 0 < self.ground_cover <= 1:
            raise SunfieldError(f"The ground cover is {self.ground_cover:g}. It must be above 0 and at most 1.")

        _check_range("tilt", self.tilt, highest=90)
        if self.azimuth is not None:
            _check_range("azimuth", self.azimuth, highest=360, hint="; south is 180")
        if self.albedo is not None:
            _check_range("albedo", self.albedo, highest=1)
        _check_range("max_angle", self.max_angle, highest=90)

        check_switch("tracking", self.tracking)
        check_switch("backtrack", self.backtrack)
        _check_horizon(self.horizon)

        check_number("height_m", self.height_m)
        if not math.isfinite(self.height_m):
            raise wrong_argument("height_m", self.height_m, "Give the plane's height in metres.")

    def azimuth_at(self, latitude: float) -> float:
        """Return the azimuth in degrees from north: the one that was given, or else that of the equator."""
        if self.azimuth is not None:
            return self.azimuth
        return 180.0 if latitude >= 0 else 0.0


def _check_range(name: str, value: float, highest: float, hint: str = "") -> None:
    check_number(name, value)
    if not 0 <= value <= highest:
        raise SunfieldError(f"The {name} is {value:g}. It must be between 0 and {highest}{hint}.")


def _check_horizon(horizon: object) -> None:
    if horizon is None:
        return

    # This brings in numpy and pandas, which `import sunfield` must not wait for.
    from sunfield.site.horizon import Horizon

    if not isinstance(horizon, Horizon):
        check_path("horizon", horizon)
