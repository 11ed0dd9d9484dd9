"""ECMWF's open data: one run, with a constant rate of `ssrd` by day."""

import json
import re

import numpy as np

from sunfield.forecast.grib import import_eccodes

#: The mean of each three hours of the day, in W/m2.
BLOCKS = np.array([0, 20, 200, 400, 420, 220, 25, 0])


def message(name, step, value):
    eccodes = import_eccodes()
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    keys = {"centre": "ecmf", "dataDate": 20240601, "dataTime": 0, "Ni": 9, "Nj": 9}
    keys |= {"latitudeOfFirstGridPointInDegrees": 48.5, "latitudeOfLastGridPointInDegrees": 46.5}
    keys |= {"longitudeOfFirstGridPointInDegrees": 1.5, "longitudeOfLastGridPointInDegrees": 3.5}
    keys |= {"iDirectionIncrementInDegrees": 0.25, "jDirectionIncrementInDegrees": 0.25}
    keys |= {"paramId": 169, "stepRange": f"0-{step}"} if name == "ssrd" else {"paramId": 164, "step": step}
    for key, each in keys.items():
        eccodes.codes_set(handle, key, each)
    eccodes.codes_set_values(handle, np.full(81, float(value)))
    return eccodes.codes_get_message(handle)


def answer(request):
    """The second day is cloudless."""
    found = re.fullmatch(r"/20240601/00z/ifs/0p25/oper/20240601000000-(\d+)h-oper-fc\.(index|grib2)", request.route)
    if not found:
        return request.reply(status=404)
    step = int(found[1])
    parts = [
        message("tcc", step, 0 if 24 <= step <= 48 else 0.8),
        message("ssrd", step, 10800 * np.resize(BLOCKS, step // 3).sum()),
    ]
    if found[2] == "grib2":
        return request.reply_file(b"".join(parts))
    entries = [("tcc", 0, len(parts[0])), ("ssrd", len(parts[0]), len(parts[1]))]
    return request.reply(
        "\n".join(json.dumps({"param": name, "_offset": at, "_length": size}) for name, at, size in entries).encode()
    )
