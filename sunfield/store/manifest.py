"""`sunfield.json`: what is fixed when a store is made.

That is the domain's grid and calendar, and how its arrays are divided. The rules here choose the division for a new
store only. A stored manifest is always obeyed, so changing a rule harms no existing store of the current format.
"""

from datetime import date
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from sunfield.days import HOURS_PER_DAY, Calendar
from sunfield.errors import SunfieldError
from sunfield.grid import Grid, Margin, Window
from sunfield.store.objects import Objects
from sunfield.store.shards import Shape

FORMAT_VERSION = 3
MANIFEST = "sunfield.json"

#: The side of a chunk. Format 1 has the same, and so do the arrays of `work/` and of forecasts, in every store.
CHUNK_CELLS = 64
#: A site's ten years then take 20 MB for each variable. A map takes sixteen times the requests: hence a second product.
_SERIES_CHUNK_CELLS = 16
#: A chunk's side may be this much over what is wanted, if it then divides the tile.
_CHUNK_SIDE_SLACK_CELLS = 4
_LARGEST_TILE_SIDE = 256

#: The memory that a worker may hold for one tile of one piece.
PIECE_BYTES = 500_000_000
#: What a cell takes of that for each instant, and for each day besides.
_BYTES_PER_INSTANT = 13
_BYTES_PER_DAY = 600
_LONGEST_SPAN_DAYS = 64

#: The least lengths of chunks in time, which in format 1 are their only lengths.
_CHUNKS_PER_DAY_OF_SLOTS = 4
_DAYS_PER_HOURLY_CHUNK = 4
_DAYS_PER_DAILY_CHUNK = 32

#: In values. A larger shard makes the daily run slow.
_LARGEST_SHARD = 4_000_000
#: In values. A smaller chunk makes reading slow.
_SMALLEST_CHUNK = 32_768


class Chunking(BaseModel, frozen=True):
    """How a product's arrays are divided. A shard holds `shard_steps` of one tile."""

    shard_steps: int
    chunk_shape: Shape


class Manifest(BaseModel, frozen=True):
    """The content of `sunfield.json`.

    Time is divided, from `start`, into *spans* of `span_days`. No piece or commit reaches from one into the next.
    """

    format_version: int
    grid: Grid
    start: date
    slot_minutes: int
    #: In hours.
    utc_offset: int
    tile_shape: tuple[int, int]
    span_days: int
    #: By product. A store does not have a product that is not named here.
    chunking: dict[str, Chunking]
    #: Images are taken in for so many cells round the grid. A store that was made in format 1 or 2 has none.
    margin: Margin = Margin()
    #: The tiles of the images, if a margin makes them differ from those of the products.
    margin_tile_shape: tuple[int, int] | None = None

    @property
    def calendar(self) -> Calendar:
        return Calendar(start=self.start, utc_offset_hours=self.utc_offset, slot_minutes=self.slot_minutes)

    @property
    def tiles(self) -> list[Window]:
        return self.grid.tiles(self.tile_shape)

    def tile_name(self, tile: Window) -> str:
        """Return "ROW/COLUMN" of a tile among the tiles, as the keys of its shards end."""
        return _tile_name(tile, self.tile_shape)

    @property
    def image_grid(self) -> Grid:
        """The grid of the images and samples in `work/`, which is the products' with the margin."""
        return self.grid.with_margin(self.margin)

    @property
    def image_tile_shape(self) -> tuple[int, int]:
        return self.margin_tile_shape or self.tile_shape

    @property
    def image_tiles(self) -> list[Window]:
        return self.image_grid.tiles(self.image_tile_shape)

    def image_tile_name(self, tile: Window) -> str:
        return _tile_name(tile, self.image_tile_shape)

    def in_images(self, window: Window) -> Window:
        """Return where a window of the products' grid lies in the `image_grid`."""
        return window.shifted(self.margin.south, self.margin.west)

    @classmethod
    def new(cls, grid: Grid, calendar: Calendar, margin: Margin) -> Self:
        """Return the manifest of a new store, with tiles, shards and chunks that suit the size of its grid."""
        largest_side = _largest_tile_side(calendar)
        tile_shape = grid.tile_shape(largest_side, CHUNK_CELLS)
        manifest = cls._for_domain(
            grid, calendar, tile_shape, chunking=_new_chunking(tile_shape, calendar), version=FORMAT_VERSION
        )
        # Images are never held for many days at once, so their tiles may be a little larger.
        margin_tile_shape = grid.with_margin(margin).tile_shape(largest_side + CHUNK_CELLS, CHUNK_CELLS)
        return manifest.model_copy(update={"margin": margin, "margin_tile_shape": margin_tile_shape})

    @classmethod
    def _from_format_1(cls, document: dict[str, Any]) -> Self:
        calendar = Calendar(
            start=date.fromisoformat(document["start"]),
            utc_offset_hours=document["utc_offset"],
            slot_minutes=document["slot_minutes"],
        )
        tile_shape = document["tile_shape"]
        chunking = _format_1_chunking(tile_shape, calendar.slots_per_day)
        return cls._for_domain(Grid(**document["grid"]), calendar, tile_shape, chunking=chunking, version=1)

    @classmethod
    def _for_domain(
        cls, grid: Grid, calendar: Calendar, tile_shape: tuple[int, int], *, chunking: dict[str, Chunking], version: int
    ) -> Self:
        return cls(
            format_version=version,
            grid=grid,
            start=calendar.start,
            slot_minutes=calendar.slot_minutes,
            utc_offset=calendar.utc_offset_hours,
            tile_shape=tile_shape,
            span_days=_span_days(tile_shape, calendar),
            chunking=chunking,
        )


def read_manifest(objects: Objects) -> Manifest | None:
    """Read a store's manifest, or return None if there is no store.

    One of format 1 is given the shapes that all such stores have. One of a newer format than this is refused.
    """
    document = objects.read_json(MANIFEST)
    if document is None:
        return None
    try:
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise SunfieldError(
                f"{objects.url} has format {version}, and this Sunfield knows formats up to "
                f"{FORMAT_VERSION}. Upgrade Sunfield."
            )
        if version > 1:
            return Manifest.model_validate(document)
        return Manifest._from_format_1(document)
    except (KeyError, TypeError, ValidationError):
        raise SunfieldError(f"{objects.url}/{MANIFEST} is not a Sunfield manifest. Restore it.") from None


def require_manifest(objects: Objects) -> Manifest:
    """Read the manifest of a store that must exist."""
    manifest = read_manifest(objects)
    if manifest is None:
        raise SunfieldError(f"{objects.url} is not a Sunfield store. Name the folder that holds sunfield.json.")
    return manifest


def day_bytes(cells: int, calendar: Calendar) -> int:
    """Estimate the memory that so many cells take for each day of a piece."""
    bytes_per_cell = _BYTES_PER_INSTANT * len(calendar.instant_minutes) + _BYTES_PER_DAY
    return cells * bytes_per_cell


def _tile_name(tile: Window, tile_shape: tuple[int, int]) -> str:
    height, width = tile_shape
    return f"{tile.rows.start // height}/{tile.columns.start // width}"


def _largest_tile_side(calendar: Calendar) -> int:
    """Return the side of the largest tile that leaves room in a piece for all the days of an hourly chunk."""
    side = _LARGEST_TILE_SIDE
    while side > CHUNK_CELLS and _DAYS_PER_HOURLY_CHUNK * day_bytes(side**2, calendar) > PIECE_BYTES:
        side -= CHUNK_CELLS
    return side


def _span_days(tile_shape: tuple[int, int], calendar: Calendar) -> int:
    """Return the most days of a tile that fit in a piece, as a power of two."""
    height, width = tile_shape
    days = _LONGEST_SPAN_DAYS
    while days > 1 and days * day_bytes(height * width, calendar) > PIECE_BYTES:
        days //= 2
    return days


def _new_chunking(tile_shape: tuple[int, int], calendar: Calendar) -> dict[str, Chunking]:
    """Return each product's chunking. The daily and the monthly product have that of format 1."""
    height, width = tile_shape
    span_days = _span_days(tile_shape, calendar)

    def lengthened(steps_per_day: int, least_chunk_steps: int, chunk_side: int) -> Chunking:
        """Double the shards' and chunks' lengths in time, the more often the fewer cells they have."""
        shard_steps = max(steps_per_day, least_chunk_steps)
        span_steps = span_days * steps_per_day
        while shard_steps < span_steps and 2 * shard_steps * height * width <= _LARGEST_SHARD:
            shard_steps *= 2

        rows = _dividing_side(height, chunk_side)
        columns = _dividing_side(width, chunk_side)
        chunk_steps = least_chunk_steps
        while chunk_steps < shard_steps and chunk_steps * rows * columns < _SMALLEST_CHUNK:
            chunk_steps *= 2
        return Chunking(shard_steps=shard_steps, chunk_shape=(chunk_steps, rows, columns))

    slots_per_day = calendar.slots_per_day
    slots_per_chunk = slots_per_day // _CHUNKS_PER_DAY_OF_SLOTS
    hours_per_chunk = HOURS_PER_DAY * _DAYS_PER_HOURLY_CHUNK

    chunking = _format_1_chunking(tile_shape, slots_per_day)
    chunking["slots"] = lengthened(slots_per_day, slots_per_chunk, CHUNK_CELLS)
    chunking["hourly"] = lengthened(HOURS_PER_DAY, hours_per_chunk, CHUNK_CELLS)
    chunking["spectral"] = chunking["hourly"]
    chunking["series"] = lengthened(HOURS_PER_DAY, hours_per_chunk, _SERIES_CHUNK_CELLS)
    return chunking


def _dividing_side(tile_side: int, wanted_side: int) -> int:
    """Return a chunk's side near the wanted one that divides the tile's, as it must. Failing that, it is the tile's.

    Only a tile under `CHUNK_CELLS` wide can have a side that the wanted one does not divide.
    """
    if tile_side <= wanted_side:
        return tile_side
    for side in range(wanted_side + _CHUNK_SIDE_SLACK_CELLS, wanted_side // 2, -1):
        if tile_side % side == 0:
            return side
    return tile_side


def _format_1_chunking(tile_shape: tuple[int, int], slots_per_day: int) -> dict[str, Chunking]:
    height, width = tile_shape
    rows = min(height, CHUNK_CELLS)
    columns = min(width, CHUNK_CELLS)

    def one_layer(steps: int) -> Chunking:
        return Chunking(shard_steps=steps, chunk_shape=(steps, rows, columns))

    slots_per_chunk = slots_per_day // _CHUNKS_PER_DAY_OF_SLOTS
    hours_per_chunk = HOURS_PER_DAY * _DAYS_PER_HOURLY_CHUNK
    return {
        "slots": Chunking(shard_steps=slots_per_day, chunk_shape=(slots_per_chunk, rows, columns)),
        "hourly": one_layer(hours_per_chunk),
        "spectral": one_layer(hours_per_chunk),
        "daily": one_layer(_DAYS_PER_DAILY_CHUNK),
        "monthly": one_layer(1),
    }
