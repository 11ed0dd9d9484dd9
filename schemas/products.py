"""The layout of the published products, following the CF conventions. docs/products.md describes it for analysts."""

from dataclasses import replace

from sunfield.days import Calendar
from sunfield.grid import Grid
from sunfield.retrieval.variables import HOURLY, INSTANTS, MEANS, SERIES, SPECTRAL
from sunfield.store.manifest import FORMAT_VERSION
from sunfield.store.products import ProductDefinition


def layouts(grid: Grid, calendar: Calendar, name: str | None) -> dict[str, ProductDefinition]:
    """Return the layout of each product of the domain called `name`, by the product's name.

    The shapes of shards and chunks are no part of a layout: they are in the store's manifest.
    """
    title = "Solar irradiance at the ground"
    if name:
        title = f"{name}: solar irradiance at the ground"

    common_attributes = {
        "Conventions": "CF-1.11",
        "source": "Sunfield: the Heliosat method on geostationary satellite images",
        "history": "The inputs, settings and code version of each day are in records/published/ of the store.",
        "format_version": FORMAT_VERSION,
        "utc_offset_hours": calendar.utc_offset_hours,
        "geospatial_lat_min": grid.south,
        "geospatial_lat_max": grid.north,
        "geospatial_lon_min": grid.west,
        "geospatial_lon_max": grid.east,
    }
    products = (
        ProductDefinition(name="slots", step_minutes=calendar.slot_minutes, means=False, variables=INSTANTS),
        ProductDefinition(name="hourly", step_minutes=60, means=True, variables=HOURLY),
        ProductDefinition(name="series", step_minutes=60, means=True, variables=SERIES),
        ProductDefinition(name="daily", step_minutes=24 * 60, means=True, variables=MEANS),
        ProductDefinition(name="monthly", step_minutes=None, means=True, variables=MEANS),
        ProductDefinition(name="spectral", step_minutes=60, means=True, variables=SPECTRAL),
    )

    by_name = {}
    for layout in products:
        attributes = {"title": f"{title}, {layout.name}", **common_attributes}
        by_name[layout.name] = replace(layout, attributes=attributes)
    return by_name
