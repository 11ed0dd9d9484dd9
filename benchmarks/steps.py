"""Running a case with some settings changed, through the flows' own engine."""

import tomllib
from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow

from flows import production
from schemas.config import Config
from tasks.domain import Domain


def configuration(case: Path, store: Path, **changes: Any) -> Config:
    """Read a case's configuration, with another store and with some settings changed.

    A dictionary, as in `source={"scale": 0.85}`, replaces only those keys of its table.
    """
    settings = tomllib.loads(case.read_text())
    settings["store"] = str(store)
    for key, change in changes.items():
        if isinstance(change, dict):
            settings[key] = settings.get(key, {}) | change
        else:
            settings[key] = change
    return Config.model_validate(settings, context={"folder": case.parent})


def produce(config: Config, first: date, last: date) -> None:
    """Backfill the days from `first` to `last`, without scoring the stations. Call it within a `prefect_session`."""
    domain = Domain(config.model_copy(update={"stations": ()}))
    request = domain.backfill_request(first, last, force=False, allow_less_coverage=False)

    @flow(name="benchmark", persist_result=False)
    def backfill() -> None:
        production.produce(domain, request, config_path="")

    backfill()
