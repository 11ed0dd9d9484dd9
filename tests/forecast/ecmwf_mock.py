"""ECMWF's open data: one run, with a constant rate of `ssrd` by day."""

import json
import re

import numpy as np

from sunfield.forecast.grib import import_eccodes

#: The mean of each three hours of the day, in W/m2.
BLOCKS = np.array([0, 20, 200, 400, 420, 220, 25, 0])
_ROUTE = re.compile(r"/20240601/00z/ifs/0p25/oper/20240601000000-(?P<hour>\d+)h-oper-fc\.(?P<suffix>index|grib2)")
_RUN_AND_GRID = {
    "centre": "ecmf",
    "dataDate": 20240601,
    "dataTime": 0,
    "Ni": 9,
    "Nj": 9,
    "latitudeOfFirstGridPointInDegrees": 48.5,
    "latitudeOfLastGridPointInDegrees": 46.5,
    "longitudeOfFirstGridPointInDegrees": 1.5,
    "longitudeOfLastGridPointInDegrees": 3.5,
    "iDirectionIncrementInDegrees": 0.25,
    "jDirectionIncrementInDegrees": 0.25,
}


def uniform_message(value, **keys):
    eccodes = import_eccodes()
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    for key, setting in (_RUN_AND_GRID | keys).items():
        eccodes.codes_set(handle, key, setting)
    eccodes.codes_set_values(handle, np.full(9 * 9, float(value)))
    return eccodes.codes_get_message(handle)


def answer(request):
    """Serve a step's GRIB file or its index. The second day is cloudless."""
    found = _ROUTE.fullmatch(request.route)
    if not found:
        return request.reply(status=404)

    hour = int(found["hour"])
    cover = 0 if 24 <= hour <= 48 else 0.8
    accumulated_j_m2 = 3 * 3600 * np.resize(BLOCKS, hour // 3).sum()
    tcc = uniform_message(cover, paramId=164, step=hour)
    ssrd = uniform_message(accumulated_j_m2, paramId=169, stepRange=f"0-{hour}")
    if found["suffix"] == "grib2":
        return request.reply_file(tcc + ssrd)

    entries = [
        {"param": "tcc", "_offset": 0, "_length": len(tcc)},
        {"param": "ssrd", "_offset": len(tcc), "_length": len(ssrd)},
    ]
    return request.reply("\n".join(map(json.dumps, entries)).encode())
