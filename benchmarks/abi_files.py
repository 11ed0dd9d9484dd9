"""Full-size CONUS files of ABI's bands 2, 5 and 13, made from the real samples.

The header, the geometry and the order of the chunks are those of the sample of GOES-East's CONUS sector, which was
taken by night. Each band has the calibration of its mesoscale sample, and a mesoscale scene by day, repeated.
"""

from pathlib import Path
from typing import Any, NamedTuple

import h5py
import netCDF4
import numpy as np

_CHUNK_PIXELS = 250
_IMAGES = ("Rad", "DQF")
#: The CONUS sample is of band 1, whose pixels are 1 km across.
_SAMPLE_PIXEL_RADIANS = 28e-6
_SPACE_FLAG = -1
#: What is taken from the band's own sample. All else describes the sector or the satellite.
_BAND_VARIABLES = ("Rad", "band_id", "band_wavelength", "esun", "kappa0", "planck_")


class _Band(NamedTuple):
    """The size of a band's pixels, and the band whose daylight scene it shows."""

    pixel_km: float
    texture_band: str


#: The sample of band 2 was taken by night, so it borrows the scene of band 1.
BANDS = {
    "C02": _Band(pixel_km=0.5, texture_band="C01"),
    "C05": _Band(pixel_km=1, texture_band="C05"),
    "C13": _Band(pixel_km=2, texture_band="C13"),
}


class _Chunk(NamedTuple):
    """A chunk of `Rad` or `DQF`, by its place among the chunks."""

    image: str
    row: int
    column: int


def conus_files(samples: Path, folder: Path) -> dict[str, Path]:
    """Return the file of each band in `folder`, after making those that it lacks from the sample data."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {band: folder / f"{band}.nc" for band in BANDS}
    for band, path in paths.items():
        if not path.exists():
            unfinished = path.with_suffix(".part")
            _write(unfinished, band, samples / "imagery" / "abi-l1b")
            unfinished.rename(path)
    return paths


def _sample(samples: Path, sector: str, band: str) -> Path:
    for path in samples.glob(f"OR_ABI-L1b-{sector}-M6{band}_*.nc"):
        return path
    raise FileNotFoundError(f"{samples} has no {sector} file of {band}. Set SUNFIELD_SAMPLES to the sample data.")


def _open(path: Path, mode: Any = "r") -> netCDF4.Dataset:
    file = netCDF4.Dataset(path, mode)
    file.set_auto_maskandscale(False)
    return file


def _write(path: Path, band: str, samples: Path) -> None:
    """Write a file in the order in which NOAA does: the images' definitions, their chunks, and then all else."""
    pixel_km = BANDS[band].pixel_km
    conus_path = _sample(samples, "RadC", "C01")

    with _open(conus_path) as conus, _open(_sample(samples, "RadM1", band)) as own:
        flags = _resampled(conus["DQF"][:], pixel_km)
        counts = _repeated(_daylight_counts(samples, band, own), flags.shape)
        counts[flags == _SPACE_FLAG] = own["Rad"]._FillValue
        models = {name: (own if name.startswith(_BAND_VARIABLES) else conus)[name] for name in conus.variables}

        with _open(path, "w") as file:
            for axis, size in zip(("y", "x"), flags.shape, strict=True):
                file.createDimension(axis, size)
            for name in ("y", "x", *_IMAGES):
                _define(file, models[name])
            _write_chunks(file, {"Rad": counts, "DQF": flags}, _chunk_order(conus_path, pixel_km))

        # Once it has closed the file, HDF5 no longer knows of gaps between the chunks, and puts the rest at the end.
        with _open(path, "a") as file:
            for name, model in models.items():
                _complete(file, name, model)
            for axis in ("y", "x"):
                _write_axis(file[axis], pixel_km)
            file.setncatts(conus.__dict__ | {"spatial_resolution": own.spatial_resolution})


def _resampled(image: np.ndarray, pixel_km: float) -> np.ndarray:
    """Return an image of 1 km at another size of pixel, by its nearest pixels."""
    rows, columns = (np.arange(0, size, pixel_km).astype(int) for size in image.shape)
    return image[rows][:, columns]


def _repeated(scene: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Fill an image with a scene and its mirror images, which leave no seams."""
    padding = [(0, size - scene_size) for size, scene_size in zip(shape, scene.shape, strict=True)]
    return np.pad(scene, padding, mode="symmetric")


def _daylight_counts(samples: Path, band: str, own: netCDF4.Dataset) -> np.ndarray:
    texture_band = BANDS[band].texture_band
    if texture_band == band:
        return own["Rad"][:]

    with _open(_sample(samples, "RadM1", texture_band)) as other:
        # Band 2 has two more bits. Left empty, they would make its file too small.
        fraction = np.random.default_rng(0).uniform(-0.5, 0.5, other["Rad"].shape)
        radiance = (other["Rad"][:] + fraction) * other["Rad"].scale_factor + other["Rad"].add_offset
        reflectance = radiance * other["kappa0"][:]
    counts = (reflectance / own["kappa0"][:] - own["Rad"].add_offset) / own["Rad"].scale_factor
    return counts.round().astype(np.int16)


def _chunk_order(conus_path: Path, pixel_km: float) -> list[_Chunk]:
    """Return a band's chunks in the order in which the sample stores those of the same places."""
    by_offset = {}
    with h5py.File(conus_path) as conus:
        for image in _IMAGES:
            for number in range(conus[image].id.get_num_chunks()):
                stored = conus[image].id.get_chunk_info(number)
                by_offset[stored.byte_offset] = (image, stored.chunk_offset)

    def chunks_from(first_km: int) -> range:
        chunk_km = _CHUNK_PIXELS * pixel_km
        return range(int(first_km // chunk_km), int((first_km + _CHUNK_PIXELS - 1) // chunk_km) + 1)

    # The root of an image's B-tree is stored with its first chunk, and the sample has both roots at its start.
    chunks = [_Chunk("DQF", 0, 0)]
    for _, (image, (top_km, left_km)) in sorted(by_offset.items()):
        chunks += [_Chunk(image, row, column) for row in chunks_from(top_km) for column in chunks_from(left_km)]
    return list(dict.fromkeys(chunks))


def _write_chunks(file: netCDF4.Dataset, images: dict[str, np.ndarray], order: list[_Chunk]) -> None:
    for name in images:
        # A chunk that does not fit the cache is stored at once, and so in the order given.
        file[name].set_var_chunk_cache(size=1)
    for chunk in order:
        rows = slice(chunk.row * _CHUNK_PIXELS, (chunk.row + 1) * _CHUNK_PIXELS)
        columns = slice(chunk.column * _CHUNK_PIXELS, (chunk.column + 1) * _CHUNK_PIXELS)
        file[chunk.image][rows, columns] = images[chunk.image][rows, columns]


def _define(file: netCDF4.Dataset, model: netCDF4.Variable) -> None:
    for dimension in model.get_dims():
        if dimension.name not in file.dimensions:
            file.createDimension(dimension.name, dimension.size)

    storage: dict[str, Any] = {"fill_value": model.__dict__.get("_FillValue")}
    if model.name in _IMAGES:
        storage |= {"compression": "zlib", "complevel": 1, "shuffle": False, "chunksizes": [_CHUNK_PIXELS] * 2}
    variable = file.createVariable(model.name, model.dtype, model.dimensions, **storage)
    variable.set_auto_maskandscale(False)


def _complete(file: netCDF4.Dataset, name: str, model: netCDF4.Variable) -> None:
    """Give a variable the model's attributes. If it is not defined yet, it takes the model's values too."""
    is_new = name not in file.variables
    if is_new:
        _define(file, model)
    file[name].setncatts({key: value for key, value in model.__dict__.items() if key != "_FillValue"})
    if is_new:
        file[name][...] = model[...]


def _write_axis(axis: netCDF4.Variable, pixel_km: float) -> None:
    """Number the pixels, and scale the sample's angles so that the sector's edges stay where they are."""
    sample_step = np.copysign(_SAMPLE_PIXEL_RADIANS, axis.scale_factor)
    edge = axis.add_offset - sample_step / 2
    axis.scale_factor = np.float32(sample_step * pixel_km)
    axis.add_offset = np.float32(edge + sample_step * pixel_km / 2)
    axis[:] = np.arange(axis.size)
