"""`sunfield validate`."""

from datetime import date
from typing import Annotated

from flows.cli.options import ConfigFile, Out, Store, day_option, say, store_parameter, write_table
from flows.cli.prefect_session import prefect_session


def validate(
    config: ConfigFile,
    start: Annotated[date | None, day_option("The first day. Default: the first published one.")] = None,
    end: Annotated[date | None, day_option("The last day, included. Default: the last published one.")] = None,
    store: Store = None,
    out: Out = None,
) -> None:
    """Score the published products against the domain's stations, and write a report."""
    from schemas.loading import load_config
    from schemas.periods import days_to_validate
    from tasks.domain import Domain

    settings = load_config(config, store)
    published = Domain(settings).store.records.days("published")
    first, last = days_to_validate(settings, published, start, end)

    with prefect_session():
        from flows import validation

        try:
            scores = validation.validate(
                str(config.absolute()), start=first, end=last, store=store_parameter(store, settings)
            )
        except validation.DriftError as error:
            write_table(error.scores, out)
            raise
        write_table(scores, out)
    say(f"Report: {settings.store}/validation/{first}_{last}/report.html")
