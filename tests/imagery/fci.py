"""Chunks of FCI Level 1c in the layout of EUMETSAT's product user guide, with a tenth of the disc's width."""

import io
from datetime import timedelta

import h5py
import netCDF4
import numpy as np

HEIGHT_M = 35_786_400.0
_CHUNKS = 40
# The 2 km grid. The solar channels are twice as fine.
_PIXEL_RAD = 5.58871526031607e-05
_DISC_PIXELS = 5568
_COLUMNS = range(2700, 3256)
_RADIANCE_PER_COUNT = 0.025
#: With this irradiance, a radiance is the reflectance in percent.
_SOLAR_IRRADIANCE = 100 * np.pi

_SOLAR = ("vis_04", "vis_05", "vis_06", "vis_08", "vis_09", "nir_13", "nir_16", "nir_22")
_THERMAL = ("ir_38", "wv_63", "wv_73", "ir_87", "ir_97", "ir_105", "ir_123", "ir_133")
_COEFFICIENTS = {
    "radiance_to_bt_conversion_coefficient_wavenumber": 955.0,
    "radiance_to_bt_conversion_coefficient_a": 1.0,
    "radiance_to_bt_conversion_coefficient_b": 0.0,
    "radiance_to_bt_conversion_constant_c1": 1.191e-5,
    "radiance_to_bt_conversion_constant_c2": 1.4388,
    "radiance_unit_conversion_coefficient": 1.0,
    "channel_effective_solar_irradiance": _SOLAR_IRRADIANCE,
}
_STATE = {
    "celestial/earth_sun_distance": 149_597_870.7,
    "celestial/subsolar_latitude": 22,
    "celestial/subsolar_longitude": 0,
    "celestial/sun_satellite_distance": 149_597_870.7,
    "platform/platform_altitude": HEIGHT_M,
    "platform/subsatellite_latitude": 0.1,
    "platform/subsatellite_longitude": -0.3,
}


def reflectance(east, north):
    """Return the true reflectance at scan angles in radians. It is plausible round the North Sea."""
    return 0.1 + 5 * east + 10 * (north - 0.12)


def name(start, chunk):
    end = start + timedelta(seconds=14 * chunk)
    begin = end - timedelta(seconds=14)
    cycle_in_day = start.hour * 6 + start.minute // 10 + 1
    return (
        f"W_XX-EUMETSAT-Darmstadt,IMG+SAT,MTI1+FCI-1C-RRAD-FDHSI-FD--CHK-BODY---NC4E_C_EUMT_{end:%Y%m%d%H%M%S}_IDPFI_"
        f"OPE_{begin:%Y%m%d%H%M%S}_{end:%Y%m%d%H%M%S}_N__O_{cycle_in_day:04}_{chunk:04}.nc"
    )


def content(path, chunk):
    """Write a chunk to `path`, and return its bytes."""
    with netCDF4.Dataset(path, "w") as file:
        file.platform = "MTI1"
        file.createDimension("index", 2)
        for key, value in _STATE.items():
            file.createVariable(f"state/{key}", "f8", "index")[:] = value
        for key in ("index", "time", "data/swath_direction", "data/swath_number"):
            file.createVariable(key, "u2", "index")[:] = [1, 2]
        file.createVariable("data/mtg_geos_projection", "i4").setncatts(
            {
                "semi_major_axis": 6_378_137.0,
                "inverse_flattening": 298.257223563,
                "perspective_point_height": HEIGHT_M,
                "longitude_of_projection_origin": 0.0,
                "sweep_angle_axis": "y",
            }
        )
        for channel in (*_SOLAR, *_THERMAL):
            _write_channel(file.createGroup(f"data/{channel}/measured"), chunk, is_solar=channel in _SOLAR)
    return path.read_bytes()


def brightened(data, radiance):
    """Add to the radiances of a chunk's red channel, so that one scan does not repeat another."""
    buffer = io.BytesIO(data)
    with h5py.File(buffer, "r+") as file:
        file["data/vis_06/measured/effective_radiance"].attrs.modify("add_offset", np.float32([radiance]))
    return buffer.getvalue()


def _write_channel(group, chunk, is_solar):
    times_finer = 2 if is_solar else 1
    step_rad = _PIXEL_RAD / times_finer
    middle = (times_finer * _DISC_PIXELS + 1) / 2

    # Rows count from 1 in the south and columns from 1 in the west, while x is positive to the west.
    first_row = times_finer * round((chunk - 1) * _DISC_PIXELS / _CHUNKS) + 1
    last_row = times_finer * round(chunk * _DISC_PIXELS / _CHUNKS)
    rows = np.arange(first_row, last_row + 1)
    columns = np.arange(times_finer * _COLUMNS.start, times_finer * _COLUMNS.stop) + 1
    _write_axis(group, "y", rows, step_rad, middle)
    _write_axis(group, "x", columns, -step_rad, middle)

    for key, value in _COEFFICIENTS.items():
        group.createVariable(key, "f4")[...] = value
    group.createVariable("start_position_row", "u2")[...] = first_row
    group.createVariable("end_position_row", "u2")[...] = last_row

    counts = 4000  # a radiance of 100
    if is_solar:
        east_rad = (columns - middle) * step_rad
        north_rad = (rows[:, np.newaxis] - middle) * step_rad
        percent = 100 * reflectance(east_rad, north_rad).clip(0)
        counts = np.round(percent / _RADIANCE_PER_COUNT)
    _write_counts(group, counts)
    for key in ("pixel_quality", "index_map"):
        group.createVariable(key, "u2", ("y", "x"), zlib=True)


def _write_axis(group, axis, numbers, step_rad, middle):
    group.createDimension(axis, len(numbers))
    variable = group.createVariable(axis, "i2", axis)
    variable[:] = numbers
    variable.setncatts({"scale_factor": step_rad, "add_offset": -step_rad * middle})


def _write_counts(group, counts):
    radiance = group.createVariable("effective_radiance", "u2", ("y", "x"), zlib=True, complevel=1, fill_value=65535)
    # The values go first, as netCDF4 would pack them if it knew the scale.
    radiance[:] = counts
    radiance.setncatts(
        {
            "scale_factor": np.float32(_RADIANCE_PER_COUNT),
            "warm_scale_factor": np.float32(_RADIANCE_PER_COUNT),
            "add_offset": np.float32(0),
            "warm_add_offset": np.float32(0),
            "valid_range": np.array([0, 4095], "u2"),
            "units": "mW.m-2.sr-1.(cm-1)-1",
            "ancillary_variables": "pixel_quality",
            "long_name": "Effective radiance",
        }
    )
