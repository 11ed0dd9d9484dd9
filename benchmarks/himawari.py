"""What one scan of Himawari costs a site, on whole segments made from the real sample."""

import bz2
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from benchmarks.cases import SAMPLES
from benchmarks.timing import Figure, Figures
from infra.servers import S3Server
from sunfield.grid import Grid
from sunfield.imagery.agency.himawari import HimawariSource
from sunfield.imagery.agency.satpy_reader import read_scan
from sunfield.imagery.scenes import SHORTWAVE, THERMAL, VISIBLE, Image
from tests.imagery import ahi

_BUCKET = "noaa-himawari8"
_SCAN_TIME = datetime(2016, 7, 6, 8, tzinfo=UTC)
_SEGMENT = 8
_CHANNELS = {VISIBLE: "B03", SHORTWAVE: "B05", THERMAL: "B13"}
_PIXEL_HECTOMETRES_BY_BAND = {3: 5, 5: 20, 13: 20}
#: The latitudes and longitudes of places near the start, the middle and the end of the segment.
_SITES = {
    "Alice Springs": (-23.7, 133.9),
    "Brisbane": (-27.5, 153.0),
    "Port Macquarie": (-31.4, 152.9),
}


class _ScanCost(NamedTuple):
    download_bytes: int
    our_cpu_seconds: float
    satpy_cpu_seconds: float


def himawari(folder: Path) -> Figures:
    """Time our reader against satpy on the same files, which is how release 0.1.0 read them."""
    if not SAMPLES.is_dir():
        return

    with S3Server(folder / "s3", public=[_BUCKET]) as server:
        server.make_bucket(_BUCKET)
        files = _write_and_upload_segments(folder, server)
        endpoint = server.environment["AWS_ENDPOINT_URL"]

        # The first reading pays for the imports.
        _read_both_ways(endpoint, files, lat=-25.0, lon=140.0)
        costs = {site: _read_both_ways(endpoint, files, lat, lon) for site, (lat, lon) in _SITES.items()}

    for site, cost in costs.items():
        ratio = cost.our_cpu_seconds / cost.satpy_cpu_seconds
        yield Figure(
            f"CPU for a Himawari scan of {cost.download_bytes / 1e6:.0f} MB at {site}, against satpy",
            f"{ratio:.2f} x: {cost.our_cpu_seconds:.1f} s and {cost.satpy_cpu_seconds:.1f} s",
        )


def _write_and_upload_segments(folder: Path, server: S3Server) -> list[str]:
    """Put a segment of each band in the bucket for our reader and in `folder` for satpy, and return the paths."""
    sample = ahi.sample(SAMPLES)
    files = []
    for band, hectometres in _PIXEL_HECTOMETRES_BY_BAND.items():
        name = ahi.name(f"{_SCAN_TIME:%Y%m%d_%H%M}", band, hectometres, _SEGMENT)
        content = bz2.compress(ahi.unpacked(sample, band, hectometres, _SEGMENT))

        key = f"AHI-L1b-FLDK/{_SCAN_TIME:%Y/%m/%d/%H%M}/{name}"
        server.client().put_object(Bucket=_BUCKET, Key=key, Body=content)
        (folder / name).write_bytes(content)
        files.append(str(folder / name))
    return files


def _read_both_ways(endpoint: str, files: list[str], lat: float, lon: float) -> _ScanCost:
    grid = Grid(west=lon - 0.5, east=lon + 0.5, south=lat - 0.5, north=lat + 0.5, step=0.025)
    source = HimawariSource(grid=grid, channels=_CHANNELS, endpoint=endpoint)
    scenes = source.scenes(_SCAN_TIME, _SCAN_TIME + timedelta(minutes=1))

    start = time.process_time()
    our_image = next(source.read(scenes))
    our_seconds = time.process_time() - start

    start = time.process_time()
    satpy_image = read_scan("ahi_hsd", files, _CHANNELS, grid, options={})
    satpy_seconds = time.process_time() - start

    assert isinstance(our_image, Image), our_image
    assert isinstance(satpy_image, Image), satpy_image
    return _ScanCost(
        download_bytes=scenes[0].download_bytes,
        our_cpu_seconds=our_seconds,
        satpy_cpu_seconds=satpy_seconds,
    )
