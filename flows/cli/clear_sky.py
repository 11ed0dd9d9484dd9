"""`sunfield clearsky` and `sunfield tables`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import Out, say, write_table
from flows.cli.reading import required_position, with_read_options
from sunfield.tables.options import ReadOptions


@with_read_options("latitude", "longitude", "altitude", "timezone", "date_order", "decimal", "encoding")
def clearsky(
    file: Annotated[Path, typer.Argument(help="A table with a column `time`, and whatever is known of the air.")],
    reading: ReadOptions,
    out: Out = None,
) -> None:
    """Clear-sky irradiance for each row of a table.

    It may have aod550, angstrom_alpha, water_cm, ozone_du, pressure_pa, albedo and scattering_albedo.
    """
    from sunfield.atmosphere.site import clear_sky_at, site_atmosphere
    from sunfield.atmosphere.user_table import read_atmospheres

    latitude, longitude = required_position(reading)
    known = read_atmospheres(file, reading)
    names = ", ".join(known) or "nothing"
    say(f"Taken from the table: {names}. The rest, and empty cells, are the default atmosphere.")

    times = known.index
    columns = {name: known[name].to_numpy() for name in known}
    atmosphere = site_atmosphere(times, latitude, longitude, reading.altitude, columns)
    irradiance = clear_sky_at(times, latitude, longitude, atmosphere)
    write_table(irradiance.round(2).rename_axis("time").reset_index(), out)


def tables(folder: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="Where to write them.")]) -> None:
    """Make the clear-sky and all-sky tables again, in a few minutes. For developers: they ship with Sunfield."""
    from sunfield.atmosphere.cloud_table import save_cloud_table
    from sunfield.atmosphere.fitting import write_tables

    write_tables(folder)
    say(f"Wrote broadband.npz and bands.npz to {folder}.")

    try:
        from sunfield.atmosphere.cloud_fitting import fit_cloud_table
    except ImportError:
        say('clouds.npz was left out, as it needs a solver: pip install "sunfield[tables]"')
        return
    save_cloud_table(fit_cloud_table(), folder)
    say(f"Wrote clouds.npz to {folder}.")
