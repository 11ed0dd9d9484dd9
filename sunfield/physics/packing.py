"""Values as 16-bit integers, the form in which they are stored and passed between steps."""

import numpy as np

from sunfield.physics.compiled import Field, Floats, Packed, kernel
from sunfield.physics.elementary import NAN, clip, known_or

#: This stands for NaN. No value packs to it.
FILL = -32768
#: No packed value is further from 0.
MAX_STEPS = np.float32(32767)

IRRADIANCE_STEP_W_M2 = 0.1
REFLECTANCE_STEP = 1e-4
TEMPERATURE_STEP_K = 0.05
CLOUD_INDEX_STEP = 1e-3
COVERAGE_STEP = 1e-3


def pack(values: Floats, step: float, out: Packed | None = None) -> Packed:
    """Round values to whole steps, and NaN to `FILL`. Values beyond the range saturate; they never wrap round.

    The result is written to `out` if that is given, which must be contiguous.
    """
    if out is None:
        out = np.empty(values.shape, np.int16)
    assert out.flags.c_contiguous and out.size == values.size

    flat_values = np.ravel(values).astype(np.float32, copy=False)
    _pack(flat_values, np.float32(1 / step), out.reshape(-1))
    return out


def unpack(packed: Packed, step: float) -> Floats:
    """Return the values that whole steps stand for, with NaN for `FILL`."""
    return _unpack(np.ravel(packed), np.float32(step)).reshape(packed.shape)


@kernel
def _pack(values: Floats, steps_per_unit: Field, packed: Packed) -> None:
    for i in range(values.size):
        steps = np.rint(clip(values[i] * steps_per_unit, -MAX_STEPS, MAX_STEPS))
        packed[i] = np.int32(known_or(steps, np.float32(FILL)))


@kernel
def _unpack(packed: Packed, step: Field) -> Floats:
    values = np.empty(packed.size, np.float32)
    for i in range(packed.size):
        values[i] = NAN if packed[i] == FILL else np.float32(packed[i]) * step
    return values
