"""`sunfield cloud-irradiance`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import Out, say, write_table, writing
from flows.cli.reading import with_read_options
from sunfield.tables.options import ReadOptions


@with_read_options()
def cloud_irradiance(
    file: Annotated[Path, typer.Argument(help="A station's file, or a table of time, cloud_cover or oktas, and more.")],
    reading: ReadOptions,
    model: Annotated[str, typer.Option(help="zillman, osp, msp0, mspz0, or the file of a refit.")] = "zillman",
    refit: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Fit to the file's ghi, and save that here.")
    ] = None,
    out: Out = None,
) -> None:
    """GHI from observations of cloud, at a station or on a ship."""
    from sunfield.forecast.cloud_models import CloudModel
    from sunfield.forecast.cloud_reports import read_reports

    chosen = CloudModel.named(model)
    reports = read_reports(file, reading)
    models = {model: chosen}
    scored = reports.measured(chosen)
    scored_rows = "daytime rows"

    if refit:
        chosen, scored = reports.refit(chosen)
        models["refitted"] = chosen
        scored_rows = "withheld daytime rows"
        with writing(refit):
            refit.write_text(chosen.as_json())

    table = reports.table(chosen)
    if len(scored.rows):
        for name, cloud_model in models.items():
            scores = scored.scores(cloud_model)
            say(
                f"{name}: bias {scores['bias_percent']:+.1f} %, RMSE {scores['rmse_percent']:.1f} % "
                f"on {scores['pairs']:,} {scored_rows}."
            )
    write_table(table.round({"ghi": 2}), out)
