"""What a scan of SEVIRI costs a site, on a whole disc made from the real sample, behind 30 ms at 1 Gbit/s."""

import os
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.archive_server import Traffic
from benchmarks.cases import SAMPLES
from benchmarks.further_scans import BITS_PER_SECOND, LATENCY_SECONDS, Scans, Site, compared
from benchmarks.timing import Figures
from tests.imagery.data_store import MockDataStore
from tests.loopback import mock_service

_SCANS = Scans(first=datetime(2008, 7, 15, 9, tzinfo=UTC), step=timedelta(minutes=15), further=12)
#: A degree takes more lines of the image nearer to the equator.
_SITES = (Site("De Bilt", lat=52.1, lon=5.2), Site("Seville", lat=37.4, lon=-6.0))
#: The sample's segment is put here, under both sites.
_SEGMENT_ROW = 3020
_CREDENTIALS = {"EUMETSAT_CONSUMER_KEY": "key", "EUMETSAT_CONSUMER_SECRET": "secret"}


class _Line:
    """A line that all replies share. It delays each by the latency and by its length, and counts them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._free_at = 0.0
        self._traffic = Traffic()

    def carry(self, length: int) -> None:
        with self._lock:
            self._traffic.requests += 1
            self._traffic.sent_bytes += length
            start = max(time.monotonic() + LATENCY_SECONDS, self._free_at)
            arrival = start + 8 * length / BITS_PER_SECOND
            self._free_at = arrival
        time.sleep(max(arrival - time.monotonic(), 0))

    def take_traffic(self) -> Traffic:
        traffic = self._traffic
        self._traffic = Traffic()
        return traffic


def seviri(_: Path) -> Figures:
    """Measure each further scan at two places, through eumdac and a mock of the Data Store."""
    if not SAMPLES.is_dir():
        return
    from tests.imagery.seviri import FULL_DISC, native_file

    store = MockDataStore()
    entries = {FULL_DISC.name: native_file(SAMPLES, FULL_DISC, _SEGMENT_ROW)}
    for number in range(1 + _SCANS.further):
        store.add(_SCANS.first.replace(tzinfo=None) + number * _SCANS.step, entries)

    line = _Line()
    with mock_service(store) as server, patch.dict(os.environ, _CREDENTIALS):
        server.RequestHandlerClass = _behind(line, server.RequestHandlerClass)
        source = {"kind": "eumetsat", "endpoint": server.url}
        for site in _SITES:
            yield from compared("SEVIRI", site, source, _SCANS, line.take_traffic)


def _behind(line: _Line, handler: Any) -> type:
    """Return a handler of requests that replies over the line, and keeps its connection open."""

    class Handler(handler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def send_header(self, name: str, value: str) -> None:
            if name == "Content-Length":
                line.carry(int(value))
            super().send_header(name, value)

    return Handler
