"""Zarr v3 metadata and coordinate arrays, for the products of days and of forecasts alike.

Each array has its own `zarr.json`. The group's `zarr.json` repeats them all as *consolidated* metadata, which is what
readers go by. So a writer changes that last.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from sunfield.grid import Grid
from sunfield.store.objects import Change, as_json, sound_json

TIME_UNITS = "minutes since 1970-01-01 00:00:00"

_ZSTD_LEVEL = 3
_INT32_FILL = -(2**31)
#: Where a Blosc header gives the number of bytes before compression, and after it.
_BLOSC_PLAIN_SIZE = slice(4, 8)
_BLOSC_COMPRESSED_SIZE = slice(12, 16)


def array_metadata(
    *,
    dimensions: Sequence[str],
    shape: Sequence[int],
    chunk_shape: Sequence[int],
    data_type: str,
    fill: int | str,
    codecs: list[dict[str, Any]],
    attributes: Mapping[str, Any],
) -> dict[str, Any]:
    """Return the content of an array's `zarr.json`. For a sharded array, `chunk_shape` is the shape of a shard."""
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill,
        "codecs": codecs,
        "dimension_names": dimensions,
        "attributes": dict(attributes),
    }


def group_metadata(attributes: Mapping[str, Any], arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Return the content of a group's `zarr.json`, given the metadata of its arrays by name."""
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes, "consolidated_metadata": consolidated}


def arrays_of(group: Any) -> dict[str, Any]:
    """Return the metadata of a group's arrays by name. A group that is None has none."""
    if not group:
        return {}
    return group["consolidated_metadata"]["metadata"]


def attributes_of(group: Any) -> dict[str, Any]:
    """Return a group's attributes. A group that is None has none."""
    if not group:
        return {}
    return group["attributes"]


def array_changes(path: str, arrays: Mapping[str, Any]) -> dict[str, Change]:
    """Return changes that put each array's own `zarr.json` in place, unless another writer has made it longer."""
    changes: dict[str, Change] = {}
    for name, metadata in arrays.items():
        changes[f"{path}/{name}/zarr.json"] = partial(_longer_of, metadata)
    return changes


def _longer_of(metadata: Any, stored: bytes | None) -> bytes:
    earlier = sound_json(stored)
    if stored and earlier and earlier["shape"][0] > metadata["shape"][0]:
        return stored
    return as_json(metadata)


def coordinate_metadata(
    *,
    dimensions: tuple[str, ...],
    shape: tuple[int, ...],
    chunk_shape: tuple[int, ...],
    data_type: str,
    attributes: Mapping[str, Any],
) -> dict[str, Any]:
    """Return the metadata of an "int32" or "float64" array whose chunks are made by `coordinate_chunk`."""
    compression = {
        "cname": "zstd",
        "clevel": _ZSTD_LEVEL,
        "shuffle": "shuffle",
        "typesize": np.dtype(data_type).itemsize,
        "blocksize": 0,
    }
    codecs = [
        {"name": "bytes", "configuration": {"endian": "little"}},
        {"name": "blosc", "configuration": compression},
    ]
    fill = "NaN" if data_type == "float64" else _INT32_FILL
    return array_metadata(
        dimensions=dimensions,
        shape=shape,
        chunk_shape=chunk_shape,
        data_type=data_type,
        fill=fill,
        codecs=codecs,
        attributes=attributes,
    )


def coordinate_chunk(values: NDArray[Any]) -> bytes:
    """Encode one chunk of a coordinate."""
    return blosc.compress(np.ascontiguousarray(values), b"zstd", _ZSTD_LEVEL, blosc.SHUFFLE)


def holds_same_values(stored: bytes | None, expected: bytes) -> bool:
    """Return whether two chunks of a coordinate agree. Another version of Blosc may have made other bytes of them."""
    if not stored:
        return False

    # Blosc trusts the sizes in a header, so they are checked before it sees a chunk that may be damaged.
    if stored[_BLOSC_PLAIN_SIZE] != expected[_BLOSC_PLAIN_SIZE]:
        return False
    if int.from_bytes(stored[_BLOSC_COMPRESSED_SIZE], "little") != len(stored):
        return False

    try:
        return stored == expected or blosc.decompress(stored) == blosc.decompress(expected)
    except RuntimeError:
        return False


def grid_metadata(grid: Grid) -> dict[str, Any]:
    """Return the metadata of the arrays `lat` and `lon`, by name."""
    rows, columns = grid.shape
    lat = coordinate_metadata(
        dimensions=("lat",),
        shape=(rows,),
        chunk_shape=(rows,),
        data_type="float64",
        attributes={"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    )
    lon = coordinate_metadata(
        dimensions=("lon",),
        shape=(columns,),
        chunk_shape=(columns,),
        data_type="float64",
        attributes={"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    )
    return {"lat": lat, "lon": lon}


def grid_chunks(path: str, grid: Grid) -> dict[str, bytes]:
    """Return the chunks of `lat` and `lon` for the group at `path`, by key."""
    return {
        f"{path}/lat/c/0": coordinate_chunk(grid.lat),
        f"{path}/lon/c/0": coordinate_chunk(grid.lon),
    }
