"""The `yield-check` flow."""

from datetime import UTC, date, datetime, timedelta

import pandas as pd
from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows.options import FLOW_OPTIONS, name_run
from flows.summary import markdown_sections
from schemas.loading import load_config
from sunfield.errors import SunfieldError
from sunfield.store.location import open_objects
from sunfield.tables.export import to_csv
from sunfield.tables.options import ReadOptions

_MAX_NAMED_SYSTEMS = 20


@flow(name="yield-check", **FLOW_OPTIONS)
def yield_check(config: str, month: date | None = None, store: str | None = None) -> pd.DataFrame:
    """Check a month of the fleet's meters against the products. An alarm fails the run.

    Args:
        config: Path of the domain's configuration file.
        month: Any day of the month. Default: last month.
        store: A folder or s3:// prefix to use in place of the configured one.
    """
    from sunfield.site.yields import check_fleet

    settings = load_config(config, store)
    fleet = settings.fleet
    if not fleet:
        raise SunfieldError(f"{config} has no [fleet]. Add one, with systems and meters.")
    label = f"{month or _end_of_last_month():%Y-%m}"
    name_run(f"yield-check {label}")

    reading_keys = fleet.model_dump(exclude={"systems", "meters", "fit_until"})
    reading = ReadOptions(**reading_keys, shared=True)
    all_months = check_fleet(settings.store, fleet.systems, fleet.meters, fleet.fit_until, ReadOptions(), reading)
    table = _row_for_each_system(all_months, label)
    alarms = table[table["verdict"] == "alarm"]

    open_objects(settings.store).write_many({f"yields/{label}.csv": to_csv(table).encode()})
    create_markdown_artifact(markdown_sections({"Alarms": alarms, label: table}), key="sunfield-yields")

    if len(alarms):
        names = ", ".join(alarms["system"][:_MAX_NAMED_SYSTEMS])
        raise SunfieldError(f"In {label}, {len(alarms)} systems made too little: {names}.")
    if table["verdict"].isin(["no readings", "too few data"]).all():
        raise SunfieldError(f"No system could be checked for {label}. Check {fleet.meters} and `sunfield status`.")
    return table


def _end_of_last_month() -> date:
    return datetime.now(UTC).date().replace(day=1) - timedelta(days=1)


def _row_for_each_system(all_months: pd.DataFrame, label: str) -> pd.DataFrame:
    """Return each system's last row that ends in the month `label`, or one that says that it has no readings."""
    ends_in_month = all_months["month"].map(_final_month, na_action="ignore") == label
    latest = all_months[ends_in_month].drop_duplicates("system", keep="last")
    every_system = latest.set_index("system").reindex(all_months["system"].unique()).reset_index()
    return every_system.fillna({"month": label, "verdict": "no readings"})


def _final_month(period: str) -> str:
    """Return the month, as YYYY-MM, in which a period ends. The period may be a span, written as FIRST/LAST."""
    last_part = period.split("/")[-1]
    return str(pd.Period(last_part).asfreq("M"))
