"""Elementary functions that vectorise. The C library's are one call for each value, and ten times slower."""

import numpy as np

from sunfield.physics.compiled import Field, inlined

NAN = np.float32(np.nan)

_LN_2 = np.float32(0.69314718)
_LOG2_E = np.float32(1.44269504)
_DEGREES_PER_RADIAN = np.float32(57.2957795)

# A float32 is mantissa * 2**exponent. Its bits hold the exponent plus a bias, above those of the mantissa.
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_BITS_OF_ROOT_HALF = 0x3F3504F3


@inlined
def clip(x: Field, low: Field, high: Field) -> Field:
    """Limit `x` to a range. NaN stays NaN."""
    if x < low:
        return low
    return high if x > high else x


@inlined
def known_or(value: Field, otherwise: Field) -> Field:
    """Return `value`, or `otherwise` if that is NaN."""
    return otherwise if np.isnan(value) else value


@inlined
def lerp(first: Field, second: Field, share: Field) -> Field:
    """Interpolate linearly, from `first` at a share of 0 to `second` at 1."""
    return first + share * (second - first)


@inlined
def exp(x: Field) -> Field:
    """Return e**x to a relative 1e-5, saturating beyond |x| = 80."""
    # e**x = 2**whole * e**rest, where the rest is small enough for a short Taylor series.
    octaves = clip(x, -80.0, 80.0) * _LOG2_E
    whole = np.floor(octaves + 0.5)
    rest = (octaves - whole) * _LN_2
    series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1 / 6 + rest * (1 / 24 + rest * (1 / 120 + rest / 720.0)))))

    exponent = np.int32(known_or(whole, 0.0))
    power_of_two = np.int32((exponent + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float32)
    return series * power_of_two


@inlined
def log(x: Field) -> Field:
    """Return the natural logarithm of a positive number, to 1e-6. Zero gives -88, and NaN stays NaN."""
    # x = mantissa * 2**octaves, with a mantissa between sqrt(1/2) and sqrt(2).
    bits = np.float32(x).view(np.int32)
    octaves = np.int32(np.int32(bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (octaves << _MANTISSA_BITS)).view(np.float32)

    # ln(mantissa) = 2 artanh(s)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    series = 2.0 * s * (1.0 + s * s * (1 / 3 + s * s * (1 / 5 + s * s / 7.0)))
    if np.isnan(x):
        return x
    return np.float32(octaves) * _LN_2 + series


@inlined
def power(base: Field, exponent: Field) -> Field:
    """Return base**exponent, for a base that is not negative."""
    return exp(exponent * log(base))


@inlined
def sin(x: Field) -> Field:
    """Return the sine for |x| <= pi/2, to 4e-6, by its Taylor series."""
    square = x * x
    return x * (1.0 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040 - square / 362880.0))))


@inlined
def elevation_deg(cos_zenith: Field) -> Field:
    """Return the sun's height above the horizon, to 0.004 degrees (Abramowitz and Stegun 1964, eq. 4.4.45).

    It is 0 at night.
    """
    x = clip(cos_zenith, 0.0, 1.0)
    cubic = 1.5707288 + x * (-0.2121144 + x * (0.0742610 - 0.0187293 * x))
    return 90.0 - _DEGREES_PER_RADIAN * np.sqrt(1.0 - x) * cubic
