"""`sunfield check`."""

import datetime
import os
from typing import Annotated

import typer

from flows.cli.options import ConfigFile, Store, day_option


def check(
    config: ConfigFile,
    date: Annotated[datetime.date | None, day_option("Take the scan from this day. Default: a recent one.")] = None,
    store: Store = None,
) -> None:
    """Try what a first run needs, in under a minute: credentials, a scan, the atmosphere, the store, the cluster."""
    from schemas.loading import load_config
    from tasks.checks import run_checks

    settings = load_config(config, store)
    findings = []
    for finding in run_checks(settings, date):
        verdict = "ok" if finding.passed else "FAILED"
        print(f"{verdict:7}{finding.name:12} {finding.text}", flush=True)
        findings.append(finding)

    if not all(finding.finished for finding in findings):
        os._exit(1)  # Python would wait for the requests that hang
    if not all(finding.passed for finding in findings):
        raise typer.Exit(1)
