"""The channels of each imager that can fill the roles of `sunfield.imagery.scenes`."""

from collections.abc import Mapping
from dataclasses import dataclass

from sunfield.imagery.scenes import SHORTWAVE, THERMAL


@dataclass(frozen=True)
class SensorChannels:
    """The `visible` channels to choose from, the default first, and the `infrared` ones by role."""

    visible: tuple[str, ...]
    infrared: Mapping[str, str]


ABI = SensorChannels(visible=("C02", "C01", "C03"), infrared={SHORTWAVE: "C05", THERMAL: "C13"})
AHI = SensorChannels(visible=("B03", "B01", "B02", "B04"), infrared={SHORTWAVE: "B05", THERMAL: "B13"})
SEVIRI = SensorChannels(visible=("VIS006", "VIS008", "HRV"), infrared={SHORTWAVE: "IR_016", THERMAL: "IR_108"})
FCI = SensorChannels(visible=("vis_06", "vis_05", "vis_08"), infrared={SHORTWAVE: "nir_16", THERMAL: "ir_105"})
FCI_HIGH_RESOLUTION = SensorChannels(visible=("vis_06",), infrared={THERMAL: "ir_105"})
MVIRI = SensorChannels(visible=("VIS",), infrared={THERMAL: "IR"})
