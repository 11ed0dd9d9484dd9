"""`sunfield station` and `sunfield adapt`."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from flows.cli.options import Out, day_option, say, write_table
from flows.cli.reading import Stamp, parse_entries, with_read_options
from sunfield.tables.options import ReadOptions

if TYPE_CHECKING:
    from sunfield.stations.quality import Review
    from sunfield.stations.station import Station


@with_read_options()
def station(
    file: Annotated[Path, typer.Argument(help="A station's or a peer's file, or a pattern in quotes.")],
    reading: ReadOptions,
    out: Out = None,
) -> None:
    """Show how a file of measurements is understood, with the flags of quality control."""
    import pandas as pd

    from sunfield.stations.quality import review
    from sunfield.stations.read import read_stations
    from sunfield.stations.station import VARIABLES

    stations = read_stations(file, reading, need_position=False)
    tables = []
    for measured in stations:
        checked = review(measured)
        _say_review(checked)

        table = checked.station.data[["start", "end", *VARIABLES]].copy()
        for variable in VARIABLES:
            table[f"{variable}_flags"] = checked.names(variable)
        if len(stations) > 1:
            table["station"] = checked.station.name
        tables.append(table)
    write_table(pd.concat(tables), out)


@with_read_options()
def adapt(
    source: Annotated[str, typer.Argument(help="The long series: a store, or a peer's or any other file.")],
    measurements: Annotated[Path, typer.Argument(help="The station's file.")],
    reading: ReadOptions,
    method: Annotated[
        Literal["linear", "quantile"], typer.Option(help="How the clear-sky index is mapped.")
    ] = "linear",
    fit_until: Annotated[
        date | None, day_option("The last day (UTC) to fit on; the rest is scored. Default: weeks take turns.")
    ] = None,
    source_columns: Annotated[list[str] | None, typer.Option(help="As --columns, for SOURCE.")] = None,
    source_units: Annotated[list[str] | None, typer.Option(help="As --units, for SOURCE.")] = None,
    source_stamp: Annotated[Stamp | None, typer.Option(help="For a SOURCE table. Default: as --stamp.")] = None,
    source_tz: Annotated[str | None, typer.Option(help="For a SOURCE table. Default: as --tz.")] = None,
    scores: Annotated[Path | None, typer.Option(dir_okay=False, help="Also write the scores here.")] = None,
    out: Out = None,
) -> None:
    """Correct a long series with a short record of measurements, and score that on withheld data."""
    import pandas as pd

    from sunfield.stations.quality import review
    from sunfield.stations.series import read_series
    from sunfield.validation import adaptation

    checked = review(read_series(str(measurements), reading))
    _say_review(checked)

    source_reading = ReadOptions(
        latitude=checked.station.latitude,
        longitude=checked.station.longitude,
        stamp=source_stamp,
        stamp_of_tables=reading.stamp,
        columns=parse_entries(source_columns),
        units=parse_entries(source_units),
        timezone=source_tz or reading.timezone,
    )
    modelled = read_series(source, source_reading)
    checked.station.refuse_typical_year(str(measurements))
    modelled.refuse_typical_year(source)

    fit_end = None
    if fit_until:
        last_day = min(fit_until, date.today())
        fit_end = pd.Timestamp(last_day + timedelta(days=1), tz="UTC")
    result = adaptation.adapt(modelled, checked.clean, method, fit_end)

    say(f"{source}: {' '.join(modelled.notes)}")
    for note in result.notes:
        say(note)
    shown = result.scores[["variable", "series", "pairs", "bias_percent", "rmse_percent", "ksi"]]
    say(shown.round(1).to_string(index=False))

    if scores:
        write_table(result.scores.round(3), scores)
    write_table(result.series.round({"ghi": 1, "dni": 1, "dhi": 1}), out)


def _say_review(review: "Review") -> None:
    """Print where and when a station measured, and what quality control found."""
    measured = review.station
    say(f"{measured.name}: {_describe_place(measured)}")

    lines = [_describe_rows(measured), *measured.notes]
    for counts in review.counts().to_dict("records"):
        lines.append(_describe_variable(measured, counts))
    lines.extend(review.findings)
    for line in lines:
        say(f"  {line}")


def _describe_place(measured: "Station") -> str:
    place = "no position"
    if measured.is_located:
        place = f"latitude {measured.latitude:g}, longitude {measured.longitude:g}"
    if measured.altitude_m is not None:
        place += f", {measured.altitude_m:g} m"
    return place


def _describe_rows(measured: "Station") -> str:
    rows = measured.data
    minutes = measured.interval.total_seconds() / 60
    start = rows["start"].min()
    end = rows["end"].max()
    return f"{len(rows):,} rows of {minutes:g} min, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} UTC."


def _describe_variable(measured: "Station", counts: Mapping[str, Any]) -> str:
    """Return a sentence on one variable, from its row of `Review.counts`."""
    from sunfield.stations.quality import CHECKS

    rows = measured.data
    values = rows[counts["variable"]]
    hours = (rows["end"] - rows["start"]).dt.total_seconds() / 3600
    total_kwh_m2 = (values.clip(lower=0) * hours).sum() / 1000
    missing = values.isna().sum()

    flagged = f"{counts['removed']:,} of {counts['daytime_values']:,} daytime values flagged"
    causes = [f"{check} {counts[check]:,}" for check in CHECKS if counts[check]]
    if causes:
        flagged += f" ({', '.join(causes)})"
    return f"{counts['variable']}: {total_kwh_m2:,.1f} kWh/m2 in all; {missing:,} missing; {flagged}."
