"""The workers' jobs: each stage of `retrieval.heliosat` for one tile of a span, with the counts for its gate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import xxhash

from sunfield.engine.gates import GateTable
from sunfield.engine.pieces import Span, StoredObservations
from sunfield.engine.reports import ByDay, Report, Totals, for_each_day
from sunfield.grid import Window
from sunfield.physics.checks import count_faults, count_flagged, range_counts
from sunfield.physics.packing import COVERAGE_STEP, FILL
from sunfield.physics.quality import GAP_FILLED
from sunfield.retrieval.clear_sky import ClearSky, clear_sky
from sunfield.retrieval.clouds import CloudIndex, cloud_index
from sunfield.retrieval.ground import ground_reference
from sunfield.retrieval.irradiance import Irradiance, all_sky
from sunfield.retrieval.own_ground import PackedGround
from sunfield.retrieval.products import Variables, at_slots, day_products, spectral_product
from sunfield.retrieval.tile import Sun, TileDay
from sunfield.store.patches import Patch
from sunfield.store.products import Product


@dataclass(frozen=True)
class EncodedTile:
    """A tile's days, ready to be merged into the shards."""

    tile: Window
    #: By product, and then by variable.
    patches: Mapping[str, Mapping[str, Patch]]
    report: Report


def ground_of(span: Span, tile: Window) -> ByDay[PackedGround]:
    observations = StoredObservations(span)

    def compute(day: date) -> tuple[PackedGround, GateTable]:
        inputs = span.days[day]
        tile_day = span.tile_day(day, tile)
        ground = ground_reference(tile_day, inputs.observed, observations, inputs.calibration)
        return ground, range_counts({"ground": tile_day.window.cut(ground.reflectivity, ground.window)})

    return for_each_day(span.days, compute)


def cloud_index_of(span: Span, tile: Window, ground: ByDay[PackedGround]) -> ByDay[CloudIndex]:
    observations = StoredObservations(span)

    def compute(day: date) -> tuple[CloudIndex, GateTable]:
        inputs = span.days[day]
        tile_day = span.tile_day(day, tile)
        clouds = cloud_index(tile_day, inputs.observed, observations, inputs.calibration, ground.values[day])

        table = range_counts({"cloud_index": clouds.index})
        table["filled"] = count_flagged(clouds.quality, GAP_FILLED)
        return clouds, table

    return for_each_day(ground.values, compute)


def clear_sky_of(span: Span, tile: Window) -> ByDay[ClearSky]:
    def compute(day: date) -> tuple[ClearSky, GateTable]:
        observed = span.days[day].observed
        clear = clear_sky(span.tile_day(day, tile), observed.sun, observed.atmosphere)

        # The clear sky has no gaps, so an unknown value counts as one that is out of range.
        variables = clear.variables()
        counts = range_counts(variables)
        unknown = len(variables) * tile.size - counts["checked"]
        return clear, {column: count + unknown for column, count in counts.items()}

    return for_each_day(span.days, compute)


def irradiance_of(
    products: Mapping[str, Product], span: Span, tile: Window, clouds: ByDay[CloudIndex], clear: ByDay[ClearSky]
) -> EncodedTile:
    """Compute the days' products. Each is encoded at once, so that only one day's arrays are held."""
    patches = {name: _empty_patches(product, tile) for name, product in products.items() if name != "monthly"}

    def compute(day: date) -> tuple[Totals, GateTable]:
        tile_day = span.tile_day(day, tile)
        sun = span.days[day].observed.sun
        irradiance = all_sky(tile_day, sun, clouds.values[day], clear.values[day])
        results = day_products(tile_day, clouds.values[day], clear.values[day], irradiance).by_name()
        if "spectral" in products:
            results["spectral"] = spectral_product(tile_day, sun, results["hourly"])

        for name, by_variable in patches.items():
            first_step = products[name].steps(day).start
            for variable, patch in by_variable.items():
                patch.add(first_step, results[name][variable])

        totals = _totals(tile_day, clouds.values[day], clouds.report.tables[day], results["daily"])
        checksums = {name: checksum(tile, results[name]) for name in patches}
        return replace(totals, checksums=checksums), _irradiance_table(tile_day, sun, irradiance)

    result = for_each_day([day for day in clouds.values if day in clear.values], compute)
    return EncodedTile(tile, patches, replace(result.report, totals=result.values))


def checksum(tile: Window, variables: Variables) -> int:
    """Return the checksum of one day of one product on a tile. Those of the tiles are combined by exclusive or."""
    digest = xxhash.xxh3_64(f"{tile.rows.start} {tile.columns.start}".encode())
    for name in sorted(variables):
        digest.update(np.ascontiguousarray(variables[name]).data)
    return digest.intdigest()


def _empty_patches(product: Product, tile: Window) -> dict[str, Patch]:
    return {variable: Patch(product.array(variable), tile) for variable in product.layout.variables}


def _irradiance_table(tile: TileDay, sun: Sun, irradiance: Irradiance) -> GateTable:
    table = range_counts(irradiance.variables())
    faults = count_faults(irradiance.ghi, irradiance.dni, irradiance.dhi, sun.directions, tile.cells.up)
    table["unclosed"] = faults[:, 0]
    table["lit_at_night"] = faults[:, 1]
    return table


def _totals(tile: TileDay, clouds: CloudIndex, cloud_table: GateTable, daily: Variables) -> Totals:
    # Cells that no image covers, such as those off the disc, must not make every day partial.
    is_seen = clouds.index.max(axis=0) > FILL
    energy = daily["ghi_clear"] * is_seen.astype(float)
    return Totals(
        possible_energy=float(energy.sum()),
        known_energy=float((energy * daily["coverage"]).sum() * COVERAGE_STEP),
        cells_seen=int(is_seen.sum()),
        cells_indexed=at_slots(tile, cloud_table["checked"]),
        cells_filled=at_slots(tile, cloud_table["filled"]),
    )
