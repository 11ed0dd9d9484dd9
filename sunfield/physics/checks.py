"""Per-step summaries of packed (time, cell) values, from which the quality gates build their tables.

The kernels cast each sum back to 32 bits, as Numba would widen it to 64 and halve the width of the vectors.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import Floats, Packed, kernel
from sunfield.physics.geometry import cos_to_sun
from sunfield.physics.packing import CLOUD_INDEX_STEP, FILL, IRRADIANCE_STEP_W_M2, REFLECTANCE_STEP

#: Rounding GHI, DNI and DHI leaves their closure out by no more than this.
_CLOSURE_STEPS = np.float32(2)


class Limits(NamedTuple):
    """The range of a variable in its own unit, and the step in which it is packed."""

    low: float
    high: float
    step: float = IRRADIANCE_STEP_W_M2


#: No product may hold a value outside these limits.
LIMITS = {
    "ghi": Limits(low=0, high=1700),
    "dni": Limits(low=0, high=1420),
    "dhi": Limits(low=0, high=1200),
    "ghi_clear": Limits(low=0, high=1450),
    "dni_clear": Limits(low=0, high=1420),
    "cloud_index": Limits(low=-0.5, high=1.5, step=CLOUD_INDEX_STEP),
    "ground": Limits(low=-1.0, high=3.0, step=REFLECTANCE_STEP),  # low sun stretches reflectivity far beyond 0 to 1
}


def range_counts(variables: Mapping[str, Packed]) -> dict[str, NDArray[np.int64]]:
    """Count for each step how many of the variables' values are `checked`, and how many are `out_of_range`."""
    counts = np.zeros((1, 2), np.int64)
    for name, values in variables.items():
        limits = LIMITS[name]
        low_steps = round(limits.low / limits.step)
        high_steps = round(limits.high / limits.step)
        counts = counts + count_outside(values, low_steps, high_steps)
    return {"checked": counts[:, 0], "out_of_range": counts[:, 1]}


@kernel
def count_flagged(flags: Packed, bit: int) -> NDArray[np.int64]:
    """Count for each step the cells whose flags have that bit."""
    counts = np.zeros(len(flags), np.int64)
    wanted = np.int16(bit)
    for step in range(len(flags)):
        row = flags[step]
        count = np.int32(0)
        for cell in range(len(row)):
            is_flagged = np.int16(row[cell] & wanted) != 0
            count = np.int32(count + is_flagged)
        counts[step] = count
    return counts


@kernel
def count_outside(values: Packed, low: int, high: int) -> NDArray[np.int64]:
    """Count the values that are known, and those of them that lie outside `low` to `high`, as (step, 2)."""
    counts = np.zeros((len(values), 2), np.int64)
    least = np.int16(low)
    most = np.int16(high)
    for step in range(len(values)):
        row = values[step]
        known = np.int32(0)
        outside = np.int32(0)
        for cell in range(len(row)):
            is_known = row[cell] != FILL
            is_outside = is_known & ((row[cell] < least) | (row[cell] > most))
            known = np.int32(known + is_known)
            outside = np.int32(outside + is_outside)
        counts[step, 0] = known
        counts[step, 1] = outside
    return counts


@kernel
def count_faults(ghi: Packed, dni: Packed, dhi: Packed, sun: Floats, up: Floats) -> NDArray[np.int64]:
    """Count the cells that do not close to within rounding, and those that are not 0 at night, as (step, 2).

    A cell closes if GHI = DHI + DNI cos(zenith), or if all three are unknown. `sun` holds the direction to the sun as
    (step, 3), and `up` the vertical as (3, cell).
    """
    counts = np.zeros((len(ghi), 2), np.int64)
    for step in range(len(ghi)):
        cos_zenith = cos_to_sun(sun[step : step + 1], up)[0]
        step_ghi = ghi[step]
        step_dni = dni[step]
        step_dhi = dhi[step]
        unclosed = np.int32(0)
        lit_at_night = np.int32(0)

        for cell in range(len(step_ghi)):
            total = step_ghi[cell]
            beam = step_dni[cell]
            diffuse = step_dhi[cell]

            residual = np.float32(total) - np.float32(diffuse) - np.float32(beam) * cos_zenith[cell]
            lacks_any = (total == FILL) | (beam == FILL) | (diffuse == FILL)
            lacks_all = (total == FILL) & (beam == FILL) & (diffuse == FILL)
            is_unclosed = ~lacks_all & (lacks_any | (abs(residual) > _CLOSURE_STEPS))
            unclosed = np.int32(unclosed + is_unclosed)

            is_night = cos_zenith[cell] <= 0.0
            is_lit = (total != 0) | (beam != 0) | (diffuse != 0)
            lit_at_night = np.int32(lit_at_night + (is_night & is_lit))

        counts[step, 0] = unclosed
        counts[step, 1] = lit_at_night
    return counts
