"""The `sunfield` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import sys

import typer

from flows.cli import (
    check,
    clear_sky,
    clouds,
    demo,
    explore,
    forward,
    init,
    plant,
    production,
    serve,
    site,
    stations,
    status,
    upkeep,
    validation,
    years,
    yields,
)
from sunfield import SunfieldError, __version__

#: Each is named after its function, and its docstring is the text of its `--help`.
_COMMANDS = (
    demo.demo,
    init.init,
    check.check,
    production.run,
    production.backfill,
    forward.nowcast,
    forward.forecast,
    serve.serve,
    status.status,
    explore.explore,
    upkeep.verify,
    upkeep.prune,
    validation.validate,
    stations.station,
    stations.adapt,
    site.site,
    site.daylight,
    site.spectra,
    site.map_,
    yields.yield_check,
    years.synthetic_year,
    years.typical_year,
    plant.plant_schedule,
    clouds.cloud_irradiance,
    clear_sky.clearsky,
    clear_sky.tables,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in _COMMANDS:
    name = command.__name__.strip("_").replace("_", "-")
    app.command(name)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Show the version."),
) -> None:
    """Solar irradiance at the ground from geostationary satellite images."""


def main() -> None:
    """Run the command line. A user's mistake ends it with one message and no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # tables hold names, whatever the locale
    try:
        app()
    except SunfieldError as error:
        sys.exit(f"Error: {error}")
