"""Clear-sky irradiance from tabulated parameters of the modified Lambert-Beer law.

SOLIS and MAGIC write the slant optical depth as tau * m**a, which fails at low sun (Behrendt 2011, eq. 2.18). Here the
exponent varies with the air mass m: ln(depth) is a cubic in ln(m), of which theirs are the first two terms.
"""

import numpy as np
from numpy.typing import NDArray

from sunfield.physics.compiled import Field, Floats, formula, inlined, kernel
from sunfield.physics.elementary import clip, exp, log

#: The number of a cubic's coefficients.
TERMS = 4
#: Global irradiance is referred to this much more than arrives, as light from the ground can add to it.
ENHANCEMENT = 1.6


@inlined
def _air_mass(cos_zenith: Field) -> Field:
    mu = clip(cos_zenith, 0.0, 1.0)
    numerator = 0.0096467 + mu * (0.148386 + 1.002432 * mu)
    denominator = 0.000303978 + mu * (0.0102963 + mu * (0.149864 + mu))
    return numerator / denominator


@formula
def air_mass(cos_zenith: Field) -> Field:
    """Return the relative air mass at the true zenith angle, refraction included (Young 1994)."""
    return _air_mass(cos_zenith)


@kernel
def interpolate(table: Floats, nodes: NDArray[np.int64], positions: Floats) -> Floats:
    """Interpolate multilinearly in a table with any number of axes.

    Parameters
    ----------
    table : the values, as (node, value), with the nodes of all axes flattened in C order. The number of values must be
        a multiple of twice `TERMS`.
    nodes : the number of nodes on each axis.
    positions : fractional positions from 0 to an axis's last node, as (axis, place). None may be NaN.

    Returns
    -------
    The values, as (value, place).
    """
    result = np.empty((table.shape[1], positions.shape[1]), np.float32)
    strides = len(table) // np.cumprod(nodes)

    # The corners of the box round one place: their rows in the table after the lowest's, and their weights.
    rows = np.empty(2 ** len(nodes), np.int64)
    weights = np.empty(2 ** len(nodes), np.float32)

    for place in range(positions.shape[1]):
        corners = 1
        rows[0] = 0
        weights[0] = 1.0
        lowest_row = 0

        # Each axis doubles the corners, unless the place lies on one of its nodes.
        for axis in range(len(nodes)):
            stride = strides[axis]
            below = int(positions[axis, place])
            share = positions[axis, place] - np.float32(below)
            lowest_row += below * stride
            if share > 0.0:
                for corner in range(corners):
                    opposite = np.uint64(corners + corner)
                    rows[opposite] = rows[corner] + stride
                    weights[opposite] = weights[corner] * share
                    weights[corner] *= 1.0 - share
                corners *= 2

        # The beam's cubic and the global one are summed in one pass, so that their eight sums stay in registers.
        for first in range(0, table.shape[1], 2 * TERMS):
            b0 = b1 = b2 = b3 = g0 = g1 = g2 = g3 = 0.0
            for corner in range(corners):
                weight = weights[corner]
                terms = table[np.uint64(lowest_row + rows[corner]), np.uint64(first) :]
                b0 += weight * terms[0]
                b1 += weight * terms[1]
                b2 += weight * terms[2]
                b3 += weight * terms[3]
                g0 += weight * terms[4]
                g1 += weight * terms[5]
                g2 += weight * terms[6]
                g3 += weight * terms[7]
            for term, total in enumerate((b0, b1, b2, b3, g0, g1, g2, g3)):
                result[first + term, place] = total
    return result


@inlined
def _slant_depth(log_air_mass: Field, constant: Field, linear: Field, square: Field, cube: Field) -> Field:
    return exp(constant + log_air_mass * (linear + log_air_mass * (square + log_air_mass * cube)))


@kernel
def clear_sky(cos_zenith: Floats, parameters: Floats, normal_w_m2: Field) -> tuple[Floats, Floats]:
    """Return the GHI and DNI of a cloudless sky.

    With the air mass m, and cubics b and g in ln(m)::

        DNI = normal exp(-exp(b))
        GHI = ENHANCEMENT normal exp(-exp(g)) / m,  and at least DNI cos(zenith)

    Parameters
    ----------
    cos_zenith : the cosine of the solar zenith, as (time, place).
    parameters : the coefficients of b and then those of g, the constant first, as (parameter, place).
    normal_w_m2 : the extraterrestrial normal irradiance of the day, in the band that the parameters are for.

    Returns
    -------
    GHI and DNI in W/m², as (time, place). Both are 0 at night.

    References
    ----------
    Mueller et al. (2004, 2009), for SOLIS and MAGIC.
    """
    ghi = np.empty_like(cos_zenith)
    dni = np.empty_like(cos_zenith)
    enhanced_w_m2 = normal_w_m2 * np.float32(ENHANCEMENT)

    for step in range(len(cos_zenith)):
        mu = cos_zenith[step]
        step_ghi = ghi[step]
        step_dni = dni[step]

        for i in range(len(mu)):
            log_air_mass = log(_air_mass(mu[i]))
            depth = _slant_depth(log_air_mass, parameters[0, i], parameters[1, i], parameters[2, i], parameters[3, i])
            beam = normal_w_m2 * exp(-depth)
            step_dni[i] = beam if mu[i] > 0.0 else 0.0

        for i in range(len(mu)):
            log_air_mass = log(_air_mass(mu[i]))
            depth = _slant_depth(log_air_mass, parameters[4, i], parameters[5, i], parameters[6, i], parameters[7, i])
            horizontal = enhanced_w_m2 * exp(-log_air_mass - depth)
            step_ghi[i] = max(horizontal, step_dni[i] * mu[i]) if mu[i] > 0.0 else 0.0
    return ghi, dni
