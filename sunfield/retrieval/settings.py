"""What a user may set, and within what limits. A configuration and `sunfield.retrieve` are both checked here."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sunfield.atmosphere.state import LIMITS
from sunfield.errors import SunfieldError
from sunfield.grid import Grid
from sunfield.physics import models
from sunfield.retrieval.method import METHODS, Method

MAX_CELLS = 50_000_000
#: The lengths of a slot that divide an hour.
SLOT_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)

_MODELS: dict[str, dict[str, Any]] = {
    "normalisation": models.NORMALISATIONS,
    "clear_sky": models.CLEAR_SKIES,
    "clear_sky_index": models.CLEAR_SKY_INDICES,
    "diffuse_fraction": models.DIFFUSE_FRACTIONS,
}


def _divides_an_hour(minutes: int) -> int:
    if minutes not in SLOT_MINUTES:
        raise ValueError("it must divide an hour, as 5, 10, 15 and 30 do")
    return minutes


SlotMinutes = Annotated[int, Field(ge=1, le=60), AfterValidator(_divides_an_hour)]
UtcOffsetHours = Annotated[int, Field(ge=-12, le=14)]
MethodName = Literal["sunfield", "satellight"]
Longitude = Annotated[float, Field(ge=-360, le=360)]
VisibleWavelengthUm = Annotated[float, Field(ge=0.4, le=1.0)]


class GridSettings(BaseModel):
    """The edges of a grid's cells in degrees, which must be a whole number of steps apart."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    west: Longitude
    east: Longitude
    south: float = Field(ge=-90, le=90)
    north: float = Field(ge=-90, le=90)
    step: float = Field(ge=0.001, le=5)

    @model_validator(mode="after")
    def _is_a_lattice(self) -> Self:
        if self.north <= self.south:
            raise ValueError("north must be greater than south")
        if not 0 < self.east - self.west <= 360:
            raise ValueError("east must be greater than west; across the antimeridian, count on past 180")
        self._check_whole_steps("north", self.south, self.north)
        self._check_whole_steps("east", self.west, self.east)

        cells = self.build().whole.size
        if cells > MAX_CELLS:
            raise ValueError(f"it has {cells:,} cells and the limit is {MAX_CELLS:,}; use a larger step or two domains")
        return self

    def _check_whole_steps(self, name: str, low: float, high: float) -> None:
        steps = (high - low) / self.step
        if abs(steps - round(steps)) > 1e-3 or steps < 0.5:
            fitting = round(low + math.ceil(steps) * self.step, 6)
            raise ValueError(f"the limits are cell edges, a whole number of steps apart; try {name} = {fitting}")

    def build(self) -> Grid:
        return Grid(**self.model_dump())


class MethodSettings(BaseModel):
    """Changes to a named method. Whatever is not set comes from that."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    normalisation: str | None = None
    clear_sky: str | None = None
    clear_sky_index: str | None = None
    clearness_line: tuple[float, float] | None = None
    diffuse_fraction: str | None = None
    linke_turbidity: float | None = Field(None, ge=1, le=10)
    history_days: int | None = Field(None, ge=1, le=90)
    history_minutes: int | None = Field(None, ge=1, le=60)
    ground_margin: float | None = Field(None, ge=0.005, le=0.2)
    plausible_ground: float | None = Field(None, ge=0.1, le=0.8)
    cloud_reference: Literal["geometric", "percentile"] | None = None
    cloud_reflectivity: float | None = Field(None, ge=0.4, le=1.5)
    ground_shading: bool | None = None
    cloud_height_km: float | None = Field(None, ge=0, le=12)
    smoothing_km: float | None = Field(None, ge=0, le=20)
    snow: bool | None = None
    sun_glint: bool | None = None
    max_solar_zenith_deg: float | None = Field(None, ge=60, le=85)
    max_gap_minutes: float | None = Field(None, ge=0, le=360)
    min_coverage: float | None = Field(None, gt=0, le=1)

    @field_validator(*_MODELS)
    @classmethod
    def _is_a_model(cls, name: str, info: ValidationInfo) -> str:
        known = _MODELS[str(info.field_name)]
        tidy_name = name.lower().replace("_", "-")
        if tidy_name not in known:
            raise ValueError(f"it must be one of {', '.join(known)}")
        return tidy_name

    def build(self, method_name: str) -> Method:
        """Apply the settings to a method. Raise ValueError if they contradict each other."""
        method = replace(METHODS[method_name], **self.model_dump(exclude_none=True))
        method = self._with_matching_parts(method)

        if (method.clear_sky_index == "clearness") != (method.clearness_line is not None):
            raise ValueError('clear_sky_index = "clearness" and clearness_line = [slope, intercept] go together')
        if method.linke_turbidity and method.clear_sky == "lookup":
            raise ValueError(
                'linke_turbidity needs a clear_sky that uses it, such as "esra"; or set [atmosphere] aod550'
            )
        return method

    def _with_matching_parts(self, method: Method) -> Method:
        """Give whoever chooses one part of the classical method the parts that go with it."""
        suits_table = method.normalisation == "rayleigh" and method.cloud_reference == "geometric"
        if method.looks_clouds_up and not suits_table:
            if self.clear_sky_index:
                raise ValueError(
                    'clear_sky_index = "lookup" needs normalisation = "rayleigh" and cloud_reference = "geometric"'
                )
            method = replace(method, clear_sky_index="capped")

        if method.diffuse_fraction == "lookup" and not method.looks_clouds_up:
            if self.diffuse_fraction:
                raise ValueError('diffuse_fraction = "lookup" needs clear_sky_index = "lookup"')
            method = replace(method, diffuse_fraction="beam-index")
        return method


def _constant(name: str) -> Any:
    lowest, highest = LIMITS[name]
    return Field(None, ge=lowest, le=highest)


class AtmosphereConstants(BaseModel):
    """Quantities of the atmosphere that a user has fixed for all places and times."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    aod550: float | None = _constant("aod550")
    angstrom_alpha: float | None = _constant("angstrom_alpha")
    scattering_albedo: float | None = _constant("scattering_albedo")
    water_cm: float | None = _constant("water_cm")
    ozone_du: float | None = _constant("ozone_du")
    albedo: float | None = _constant("albedo")

    @property
    def constants(self) -> dict[str, float]:
        return self.model_dump(include=set(AtmosphereConstants.model_fields), exclude_none=True)


def check_atmosphere_is_used(method: Method, atmosphere: AtmosphereConstants) -> None:
    """Raise ValueError if anything was said of the atmosphere, and the method would ignore it."""
    if method.clear_sky != "lookup" and atmosphere.model_fields_set:
        raise ValueError(
            f'the clear sky "{method.clear_sky}" ignores [atmosphere]; remove it, or set clear_sky = "lookup"'
        )


class RetrieveArguments(BaseModel):
    """The arguments of `sunfield.retrieve` that are keys of a configuration too, under the same rules."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    satellite_longitude: Longitude
    wavelength_um: VisibleWavelengthUm
    product: Literal["slots", "hourly", "daily"]
    grid: GridSettings | None
    slot_minutes: SlotMinutes | None
    utc_offset: UtcOffsetHours | None
    # Images in memory may be stamped in local time, which a larger offset than a configuration's puts right.
    scan_offset_seconds: float
    calibrated: bool
    method: MethodName
    atmosphere: AtmosphereConstants
    retrieval: MethodSettings

    @classmethod
    def checked(cls, **arguments: Any) -> Self:
        """Validate the arguments, or raise a SunfieldError that names each bad one."""
        _check_names("setting", arguments["retrieval"], MethodSettings)
        _check_names("atmosphere", arguments["atmosphere"], AtmosphereConstants)
        try:
            return cls(**arguments)
        except ValidationError as invalid:
            problems = []
            for error in invalid.errors():
                # The retrieval's settings are arguments of their own.
                name = ".".join(str(part) for part in error["loc"] if part != "retrieval")
                problems.append(problem_text(name, error["msg"]))
            raise SunfieldError(" ".join(problems)) from None

    @model_validator(mode="after")
    def _models_agree(self) -> Self:
        check_atmosphere_is_used(self.retrieval.build(self.method), self.atmosphere)
        return self


def problem_text(key: str, pydantic_message: str) -> str:
    """Return one of pydantic's messages as a sentence about a key, which is empty for a table as a whole."""
    message = pydantic_message.removeprefix("Value error, ").replace("Input should", "it must")
    if not message.endswith(("?", ".")):
        message += "."
    if not key:
        return message
    return f"{key}: {message}"


def _check_names(kind: str, given: Any, model: type[BaseModel]) -> None:
    if not isinstance(given, Mapping):
        return  # the model says what it must be
    for name in given:
        if name not in model.model_fields:
            raise SunfieldError(f"There is no {kind} {name!r}. Choose from {', '.join(model.model_fields)}.")
