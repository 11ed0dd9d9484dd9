"""The beam under a cell that is only partly cloudy, and how beam and diffuse light add up from different places.

Light is given as a share of the clear sky's: `total` and `diffuse` of its GHI, and `beam` of its DNI. `excess` is by
how much a cell's reflectivity lies above that of its cloud-free ground.
"""

import numpy as np

from sunfield.physics.compiled import Field, Floats, formula, inlined, kernel
from sunfield.physics.elementary import clip, lerp

#: Diffuse light comes from the sky above a cell, and from only this share of the way towards the sun.
DIFFUSE_LEAN = 0.3
#: Cloud whose opacity differs from its neighbours' by this share is wholly broken.
_BROKEN_ROUGHNESS = np.float32(0.25)
_DARKEST_INDEX = np.float32(0.01)
_BRIGHTEST_INDEX = np.float32(1.2)
#: The clear sky's diffuse light on the horizontal is about this share of its DNI.
_CLEAR_DIFFUSE_PER_DNI = np.float32(0.13)

# The clear sky has the month's mean haze, and so has the ground's reference. A darker scene has less, which gives up to
# 2 % more GHI and twice that in DNI. A brighter one has more, as the moist air between and under clouds has too.
_DARKENING_PER_GHI_GAIN = np.float32(0.7)
_MAX_GHI_CHANGE = np.float32(0.02)
_DNI_CHANGE_PER_GHI_CHANGE = np.float32(2)


@inlined
def _difference(own: Field, other: Field) -> Field:
    is_known = other == other  # with `np.isnan`, `roughness` takes a tenth longer
    return abs(other - own) if is_known else 0.0


@kernel
def roughness(total: Floats, apart: int) -> Floats:
    """Return the mean difference of each (scan, row, column) value from the four that are so many cells `apart`.

    Beyond the field its edge holds. A neighbour that is NaN counts as no difference.
    """
    scans, rows, columns = total.shape
    result = np.empty_like(total)

    # These are three views of one row, which has its end values repeated on either side.
    west = np.empty(columns + 2 * apart, np.float32)
    middle = west[apart:]
    east = west[2 * apart :]

    for scan in range(scans):
        for row in range(rows):
            own = total[scan, row]
            south = total[scan, max(row - apart, 0)]
            north = total[scan, min(row + apart, rows - 1)]
            for i in range(columns):
                middle[i] = own[i]
            for i in range(apart):
                west[i] = own[0]
                middle[columns + i] = own[columns - 1]

            out = result[scan, row]
            for i in range(columns):
                along_row = _difference(own[i], west[i]) + _difference(own[i], east[i])
                out[i] = 0.25 * (along_row + _difference(own[i], south[i]) + _difference(own[i], north[i]))
    return result


def roughness_in_time(total: Floats) -> Floats:
    """Return the `roughness` of a point, whose neighbours drift over it: they are the scans before and after."""
    changes = np.diff(total, axis=0, prepend=total[:1], append=total[-1:])
    differences = np.nan_to_num(np.abs(changes))
    return (differences[1:] + differences[:-1]) / 2


@inlined
def _ghi_change_by_haze(excess: Field) -> Field:
    return clip(-excess / _DARKENING_PER_GHI_GAIN, -_MAX_GHI_CHANGE, _MAX_GHI_CHANGE)


@inlined
def _beam_share(cos_zenith: Field) -> Field:
    """Return about the beam's share of the clear sky's GHI."""
    if cos_zenith > 0.0:
        return cos_zenith / (cos_zenith + _CLEAR_DIFFUSE_PER_DNI)
    return 0.0


@formula
def beam_index(
    total: Field, even_beam: Field, broken_beam: Field, roughness: Field, ice: Field, excess: Field
) -> Field:
    """Return DNI over the clear sky's, between that under an even layer and that under broken cloud.

    Rough water cloud is single clouds with sun between them. Ice cloud is a veil, however rough.

    Parameters
    ----------
    total, even_beam, broken_beam : what `all_sky.transmitted` gives. Where `total` is NaN, so is the result.
    roughness : the `roughness` of `total`.
    ice : the share of the cloud that is ice.
    excess : the reflectivity above that of cloud-free ground.
    """
    opacity = 1.001 - total  # never quite 0, as it divides
    broken_share = clip(roughness / (_BROKEN_ROUGHNESS * opacity), 0.0, 1.0) * (1.0 - ice)
    through_haze = 1.0 + _DNI_CHANGE_PER_GHI_CHANGE * _ghi_change_by_haze(excess)
    return lerp(even_beam, broken_beam, broken_share) * through_haze


@formula
def diffuse_index(total: Field, beam: Field, cos_zenith: Field, excess: Field) -> Field:
    """Return the diffuse light as a share of the clear sky's GHI: what the `beam_index` leaves of the total."""
    return total * (1.0 + _ghi_change_by_haze(excess)) - beam * _beam_share(cos_zenith)


@formula
def cloud_index_of_parts(diffuse: Field, beam: Field, cos_zenith: Field) -> Field:
    """Return 1 less the clear-sky index, from a `diffuse_index` and a `beam_index` that come from different places.

    Sun through a gap and bright cloud overhead give more than a clear sky, so the result may be as low as -0.2.
    """
    return 1.0 - clip(diffuse + beam * _beam_share(cos_zenith), _DARKEST_INDEX, _BRIGHTEST_INDEX)
