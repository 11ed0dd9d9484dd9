"""`sunfield yield-check`."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import Out, day_option, say, write_table
from flows.cli.reading import Stamp, with_read_options
from flows.cli.site_options import MinCoverage, Source
from sunfield.tables.options import ReadOptions


@with_read_options()
def yield_check(
    source: Source,
    fleet: Annotated[Path, typer.Argument(help="A table of name, lat, lon, tilt, azimuth and kwp.")],
    meters: Annotated[Path, typer.Argument(help="A table of system, a period or time, and an energy or power.")],
    reading: ReadOptions,
    fit_until: Annotated[date | None, day_option("Fit each system's size on its readings up to this day.")] = None,
    meter_stamp: Annotated[Stamp, typer.Option(help="Which point of its interval a meter's time marks.")] = "start",
    min_coverage: MinCoverage = None,
    out: Out = None,
) -> None:
    """Compare PV systems' meters with what they should have made, month by month.

    --tz, --date-order, --decimal, --encoding, --columns and --units hold for the fleet and meters too.
    """
    from sunfield.site.yields import check_fleet

    meter_reading = replace(reading.for_other_tables(), stamp=meter_stamp)
    source_reading = replace(reading, shared=True)
    table = check_fleet(source, fleet, meters, fit_until, source_reading, meter_reading, min_coverage)

    months_by_verdict = table["verdict"].value_counts()
    counts = ", ".join(f"{count} {verdict}" for verdict, count in months_by_verdict.items())
    say(f"Months: {counts}.")
    write_table(table, out)
