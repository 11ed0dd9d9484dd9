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
    if not (fleet := settings.fleet):
        raise SunfieldError(f"{config} has no [fleet]. Add one, with systems and meters.")
    label = f"{month or datetime.now(UTC).date().replace(day=1) - timedelta(days=1):%Y-%m}"
    name_run(f"yield-check {label}")
    reading = ReadOptions(**fleet.model_dump(exclude={"systems", "meters", "fit_until"}), shared=True)
    table = check_fleet(settings.store, fleet.systems, fleet.meters, fleet.fit_until, ReadOptions(), reading)
    ends_in = table["month"].map(lambda text: str(pd.Period(text.split("/")[-1]).asfreq("M")), na_action="ignore")
    table = (
        table[ends_in == label]
        .drop_duplicates("system", keep="last")
        .set_index("system")
        .reindex(table["system"].unique())
        .reset_index()
    )
    table = table.fillna({"month": label, "verdict": "no readings"})
    open_objects(settings.store).write_many({f"yields/{label}.csv": to_csv(table).encode()})
    alarms = table[table["verdict"] == "alarm"]
    create_markdown_artifact(markdown_sections({"Alarms": alarms, label: table}), key="sunfield-yields")
    if len(alarms):
        raise SunfieldError(f"In {label}, {len(alarms)} systems made too little: {', '.join(alarms['system'][:20])}.")
    if table["verdict"].isin(["no readings", "too few data"]).all():
        raise SunfieldError(f"No system could be checked for {label}. Check {fleet.meters} and `sunfield status`.")
    return table
