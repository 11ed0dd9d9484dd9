"""`sunfield verify` and `sunfield prune`."""

from datetime import date
from typing import Annotated

import typer

from flows.cli.options import ConfigFile, Out, Store, day_option, open_domain, say, store_parameter, write_table
from flows.cli.prefect_session import prefect_session
from sunfield.errors import SunfieldError


def verify(
    config: ConfigFile,
    start: Annotated[date | None, day_option("The first day. Default: the first that was run.")] = None,
    end: Annotated[date | None, day_option("The last day, included. Default: the last that was run.")] = None,
    repair: Annotated[bool, typer.Option("--repair", help="Compute the damaged days again.")] = False,
    store: Store = None,
    out: Out = None,
) -> None:
    """Check the products against their records, and name the days that are damaged or missing."""
    domain = open_domain(config, store)
    domain.days_to_verify(start, end)  # a mistake in the days shows before Prefect starts

    with prefect_session():
        from flows import verification

        try:
            faults = verification.verify(
                str(config.absolute()),
                start=start,
                end=end,
                store=store_parameter(store, domain.config),
                repair=repair,
            )
        except verification.DamageError as error:
            write_table(error.faults, out)
            raise
        write_table(faults, out)


def prune(
    config: ConfigFile,
    store: Store = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print what would be deleted, and keep it.")] = False,
    out: Out = None,
) -> None:
    """Delete the images, nowcasts and forecasts that are older than [retention] keeps."""
    import pandas as pd

    domain = open_domain(config, store)
    if not domain.config.retention.model_fields_set:
        raise SunfieldError(
            f"{config} keeps everything. Add [retention], with images_days, nowcast_days or forecast_days."
        )

    pruned = domain.prune(say, dry_run)
    write_table(pd.DataFrame(pruned, columns=["kind", "day", "objects"]), out)
    verb = "Would delete" if dry_run else "Deleted"
    object_count = sum(entry.objects for entry in pruned)
    say(f"{verb} {object_count:,} objects.")
