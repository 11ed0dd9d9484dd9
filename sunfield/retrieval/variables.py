"""What the retrieval gives: each variable's CF attributes and packing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sunfield.physics import quality
from sunfield.physics.packing import CLOUD_INDEX_STEP, COVERAGE_STEP, FILL, IRRADIANCE_STEP_W_M2


@dataclass(frozen=True)
class Variable:
    """A published variable, which is stored as 16-bit integers."""

    attributes: Mapping[str, Any]
    #: The value of one packed unit. Flags have none.
    step: float | None = None
    fill: int = FILL
    #: Days that were published by an earlier `METHOD_REVISION` lack the variable.
    since_revision: int = 0

    def stored_attributes(self) -> dict[str, Any]:
        """Return the attributes together with those by which a CF reader unpacks the values."""
        if not self.step:
            return dict(self.attributes)
        return {**self.attributes, "scale_factor": self.step, "_FillValue": self.fill}

    def with_attributes(self, **attributes: str) -> "Variable":
        return replace(self, attributes={**self.attributes, **attributes})


def irradiance_variable(long_name: str, standard_name: str | None) -> Variable:
    attributes = {"long_name": long_name}
    if standard_name:
        attributes["standard_name"] = standard_name
    attributes["units"] = "W m-2"
    return Variable(attributes, IRRADIANCE_STEP_W_M2)


def _mismatch_variable(technology: str) -> Variable:
    return Variable({"long_name": f"spectral mismatch factor of horizontal {technology}", "units": "1"}, step=0.001)


IRRADIANCES = {
    "ghi": irradiance_variable("global horizontal irradiance", "surface_downwelling_shortwave_flux_in_air"),
    "dni": irradiance_variable("direct normal irradiance", "surface_direct_along_beam_shortwave_flux_in_air"),
    "dhi": irradiance_variable("diffuse horizontal irradiance", "surface_diffuse_downwelling_shortwave_flux_in_air"),
    "ghi_clear": irradiance_variable(
        "clear-sky global horizontal irradiance", "surface_downwelling_shortwave_flux_in_air_assuming_clear_sky"
    ),
    "dni_clear": irradiance_variable("clear-sky direct normal irradiance", None),
}
_GHI_UNCERTAINTY = irradiance_variable(
    "standard error of ghi: 80 % of errors lie within 1.28 times this",
    "surface_downwelling_shortwave_flux_in_air standard_error",
)
_DNI_UNCERTAINTY = irradiance_variable(
    "standard error of dni: 80 % of errors lie within 1.28 times this",
    "surface_direct_along_beam_shortwave_flux_in_air standard_error",
)
_CLOUD_INDEX = Variable({"long_name": "cloud index: 0 is clear, 1 is thick cloud", "units": "1"}, CLOUD_INDEX_STEP)
_COVERAGE = Variable({"long_name": "share of the interval for which irradiance is known", "units": "1"}, COVERAGE_STEP)
_QUALITY = Variable(
    {
        "long_name": "quality flags",
        "standard_name": "quality_flag",
        "flag_masks": list(quality.MEANINGS),
        "flag_meanings": " ".join(quality.MEANINGS.values()),
    },
    fill=quality.NO_DATA,
)


def _irradiances(cell_methods: str) -> dict[str, Variable]:
    return {
        name: variable.with_attributes(cell_methods=cell_methods, ancillary_variables="quality")
        for name, variable in IRRADIANCES.items()
    }


# The variables of each product. The daily and the monthly one have `MEANS`.
INSTANTS = _irradiances("time: point") | {"cloud_index": _CLOUD_INDEX, "quality": _QUALITY}
MEANS = _irradiances("time: mean") | {"coverage": _COVERAGE, "quality": _QUALITY}
HOURLY = MEANS | {
    "ghi_uncertainty": _GHI_UNCERTAINTY,
    "dni_uncertainty": replace(_DNI_UNCERTAINTY, since_revision=3),
}
SERIES = {
    name: IRRADIANCES[name].with_attributes(cell_methods="time: mean") for name in ("ghi", "dni", "dhi", "ghi_clear")
}
SPECTRAL = {
    "par": irradiance_variable(
        "photosynthetically active radiation, 400 to 700 nm", "surface_downwelling_photosynthetic_radiative_flux_in_air"
    ),
    "illuminance": Variable({"long_name": "global horizontal illuminance", "units": "lx"}, step=10.0),
    "mismatch_csi": _mismatch_variable("c-Si"),
    "mismatch_asi": _mismatch_variable("a-Si"),
    "mismatch_cdte": _mismatch_variable("CdTe"),
    "mismatch_cigs": _mismatch_variable("CIGS"),
}
