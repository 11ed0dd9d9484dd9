"""A PV system, apart from where it faces."""

import math
from dataclasses import dataclass

from sunfield.errors import SunfieldError
from sunfield.site.checks import check_number, is_one_of, unwrap_numbers

MOUNTINGS = ("open", "roof")
#: An inverter that is this many times larger or smaller than its modules was given in another unit.
_MOST_SIZE_RATIO = 10


@dataclass(frozen=True, kw_only=True)
class System:
    """Crystalline silicon modules and their inverter, as in PVWatts.

    Parameters
    ----------
    kwp : float
        The modules' rated power, in kW.
    losses : float, default 11.4
        Percent lost to dirt, mismatch, wiring and ageing. The default is PVWatts', less its 3 % for outages.
    mounting : {"open", "roof"}
        "open" has air behind the modules. "roof" is close above one, and so hotter.
    inverter_kw : float, optional
        The most that the inverter gives, in kW. By default it never clips.
    """

    kwp: float
    losses: float = 11.4
    mounting: str = "open"
    inverter_kw: float | None = None

    def __post_init__(self) -> None:
        unwrap_numbers(self)

        if not is_one_of(self.mounting, MOUNTINGS):
            raise SunfieldError(f'There is no mounting "{self.mounting}". Choose from {", ".join(MOUNTINGS)}.')

        check_number("kwp", self.kwp)
        if not 0 < self.kwp < math.inf:
            raise SunfieldError(f"The size is {self.kwp:g} kWp. It must be above 0.")

        # Losses between 0 and 1 were most likely meant as a fraction.
        check_number("losses", self.losses)
        if not (self.losses == 0 or 1 <= self.losses < 100):
            raise SunfieldError(f"The losses are {self.losses:g}. Give them in percent, such as 14, or 0 for none.")

        if self.inverter_kw is None:
            return
        check_number("inverter_kw", self.inverter_kw)
        if not self.kwp / _MOST_SIZE_RATIO <= self.inverter_kw <= self.kwp * _MOST_SIZE_RATIO:
            raise SunfieldError(f"An inverter of {self.inverter_kw:g} kW does not fit {self.kwp:g} kWp. Give it in kW.")
