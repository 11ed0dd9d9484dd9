"""The `eumetsat` source: SEVIRI, FCI and MVIRI from the Data Store."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from sunfield.imagery.agency import seviri_native
from sunfield.imagery.agency.archive import Archive
from sunfield.imagery.agency.data_store import DataStore, DataStoreProduct, credentials
from sunfield.imagery.agency.disc import strips_needed
from sunfield.imagery.agency.eumetsat_collections import COLLECTIONS, FCI_READER, SEVIRI_READER, Collection
from sunfield.imagery.agency.satpy_reader import read_scan, require_agency_extra
from sunfield.imagery.scenes import Image, Scene, Unreadable

_SEVIRI_HALF_HEIGHT_DEG = 8.916
#: The margin covers the Indian Ocean service's move from 41.5 to 45.5 degrees east.
_SEVIRI_MARGIN_LINES = 16

# An FCI scan is a file for each chunk, numbered from 1 in the south, and a trailer that is not needed.
_FCI_CHUNKS = 40
_FCI_HALF_HEIGHT_DEG = 8.915
#: The chunks are not quite equal: they are 139 or 140 rows of the 2 km grid.
_FCI_MARGIN_CHUNKS = 0.05
_FCI_CHUNK_NAME = re.compile(r"BODY.*_(?P<number>\d{4})\.nc$")


class _WantedEntries(NamedTuple):
    """The entries of a product that the grid needs, and words for any that it lacks."""

    names: list[str]
    missing: list[str]
    download_bytes: int


@dataclass(frozen=True, kw_only=True)
class EumetsatSource(Archive):
    """A `Source` that downloads the grid's part of one of the `COLLECTIONS`, and needs satpy to read it."""

    collection: str

    @property
    def _collection(self) -> Collection:
        return COLLECTIONS[self.collection]

    @property
    def _store(self) -> DataStore:
        return DataStore(f"EO:EUM:DAT:{self._collection.id}", self.endpoint)

    def holdings(self) -> str:
        # Each of these raises if something is lacking, which the user must hear of first.
        require_agency_extra()
        credentials()
        return f"EUMETSAT has {self.collection} for {self._collection.years}, apart from outages."

    def typical_scan_bytes(self) -> int | None:
        if self._collection.reader == SEVIRI_READER:
            return seviri_native.wanted_bytes(self._seviri_lines)
        return None

    def scenes(self, start: datetime, end: datetime) -> list[Scene]:
        products = self._store.search(start, end)
        return [self._scene(product) for product in products if start <= product.start < end]

    def _scene(self, product: DataStoreProduct) -> Scene:
        wanted = self._wanted_entries(product)
        problem = None
        if wanted.missing:
            problem = f"the archive lacks {', '.join(wanted.missing)}"
        return Scene(
            time=product.start,
            name=product.name,
            version=product.version,
            files=tuple(wanted.names),
            problem=problem,
            download_bytes=wanted.download_bytes,
        )

    def _wanted_entries(self, product: DataStoreProduct) -> _WantedEntries:
        images = [entry for entry in product.entries if entry.endswith((".nat", ".nc"))]
        if self._collection.reader == FCI_READER:
            return self._wanted_chunks(images, product.size_bytes)

        download_bytes = product.size_bytes
        if self._collection.reader == SEVIRI_READER:
            download_bytes = seviri_native.wanted_bytes(self._seviri_lines)
        missing = [] if images else ["its image file"]
        return _WantedEntries(names=images, missing=missing, download_bytes=download_bytes)

    def _wanted_chunks(self, entries: list[str], product_bytes: int) -> _WantedEntries:
        chunks = {}
        for entry in entries:
            if match := _FCI_CHUNK_NAME.search(entry):
                chunks[int(match["number"])] = entry

        names = [chunks[number] for number in self._fci_chunks if number in chunks]
        missing = [f"chunk {number}" for number in self._fci_chunks if number not in chunks]
        download_bytes = product_bytes * len(names) // max(len(chunks), 1)
        return _WantedEntries(names=names, missing=missing, download_bytes=download_bytes)

    @cached_property
    def _fci_chunks(self) -> list[int]:
        """The numbers of the chunks that hold the grid."""
        strips = strips_needed(
            self.grid,
            self._collection.longitude,
            half_height_deg=_FCI_HALF_HEIGHT_DEG,
            strips=_FCI_CHUNKS,
            margin=_FCI_MARGIN_CHUNKS,
        )
        return [strip + 1 for strip in strips]

    @cached_property
    def _seviri_lines(self) -> range:
        """The lines of the whole disc that hold the grid, counted from 0 in the south."""
        return strips_needed(
            self.grid,
            self._collection.longitude,
            half_height_deg=_SEVIRI_HALF_HEIGHT_DEG,
            strips=seviri_native.DISC_LINES,
            margin=_SEVIRI_MARGIN_LINES,
        )

    def _download(self, scene: Scene, folder: Path) -> None:
        for entry in scene.files:
            # satpy knows a file by its name.
            path = folder / PurePosixPath(entry).name
            with path.open("wb") as file:
                if entry.endswith(".nat"):
                    self._copy_lines(scene.name, entry, file)
                else:
                    self._store.copy(scene.name, entry, file)

    def _copy_lines(self, product: str, entry: str, file: IO[bytes]) -> None:
        """Copy a native file, and leave holes, which read as missing pixels, for the lines that are not needed."""
        copied = self._store.copy(product, entry, file, span=range(seviri_native.HEADER_BYTES))
        if copied.is_whole:
            return
        for span in seviri_native.spans_after_header(copied.size_bytes, self._seviri_lines):
            # An empty span would fetch the whole entry.
            if span:
                self._store.copy(product, entry, file, span)
        file.truncate(copied.size_bytes)

    def _image(self, folder: Path) -> Image | Unreadable:
        files = [str(file) for file in folder.glob("*")]
        if self._collection.reader == SEVIRI_READER and len(files) == 1:
            image = seviri_native.read_lines(Path(files[0]), self._seviri_lines, self.channels, self.grid)
            if image is not None:
                return image
        return read_scan(self._collection.reader, files, self.channels, self.grid, options={})
