"""The `verify` flow."""

from collections.abc import Sequence
from datetime import date

import pandas as pd
from prefect import flow
from prefect.artifacts import create_markdown_artifact

from flows.options import FLOW_OPTIONS, name_run
from flows.production import produce
from flows.summary import RunError, markdown_sections
from schemas.loading import load_config
from sunfield.days import days_text, period_text
from sunfield.engine.audit import AuditReport
from sunfield.engine.plan import Request
from sunfield.engine.verify import Fault
from sunfield.errors import SunfieldError
from tasks.domain import Domain
from tasks.run import Run, open_run
from tasks.step import StepResult
from tasks.verify import check_products, mend_derived


class DamageError(SunfieldError):
    """The products are not as their records say. `faults` is the table of what was found."""

    def __init__(self, message: str, faults: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.faults = faults


@flow(name="verify", **FLOW_OPTIONS)
def verify(
    config: str, start: date | None = None, end: date | None = None, store: str | None = None, repair: bool = False
) -> pd.DataFrame:
    """Check the products against their records. Damage that is not repaired fails the run.

    Args:
        config: Path of the domain's configuration file.
        start: The first day. Default: the first that was run.
        end: The last day, included. Default: the last that was run.
        store: A folder or s3:// prefix to use in place of the configured one.
        repair: Compute the damaged days again, with today's settings.
    """
    domain = Domain(load_config(config, store))
    days = domain.days_to_verify(start, end)
    name_run(f"verify {period_text(days)}")

    remedy = "Restore the objects, or add --repair."
    with open_run(domain, Request(days)) as run:
        found = check_products(run, days)
        remaining = found
        if repair and found.value.faults():
            remaining, remedy = _repair(run, found, config)
        extent = _extent(found.value)
        run.announce(extent)

    unrepaired = remaining.value.faults()
    table = _fault_table(found.value.faults(), unrepaired)
    markdown = markdown_sections({"Checked": pd.DataFrame({"extent": [extent]}), "Faults": table})
    create_markdown_artifact(markdown, key="sunfield-verify", description=period_text(days))

    if unrepaired:
        damaged_days = days_text([fault.day for fault in unrepaired], most_runs=20)
        raise DamageError(f"The products are damaged for {damaged_days}. {remedy}", table)
    return table


def _repair(run: Run, found: StepResult[AuditReport], config: str) -> tuple[StepResult[AuditReport], str]:
    """Mend the days, and then what is derived from them. Return a new check, and why a day failed if one did."""
    run.store.create()
    days = run.request.days
    report = found
    obstacle = ""

    damaged_days = sorted({fault.day for fault in found.value.days})
    if damaged_days:
        try:
            produce(run.domain, Request(damaged_days), config)
        except RunError as error:
            obstacle = str(error)
        report = check_products(run, days)

    if report.value.months or report.value.metadata:
        mend_derived(run, days, report)
        report = check_products(run, days)
    return report, obstacle


def _fault_table(found: Sequence[Fault], unrepaired: Sequence[Fault]) -> pd.DataFrame:
    faults = sorted({*found, *unrepaired})
    rows = [(fault.day, fault.product, fault.problem, fault not in unrepaired) for fault in faults]
    return pd.DataFrame(rows, columns=["day", "product", "problem", "repaired"])


def _extent(report: AuditReport) -> str:
    text = f"Published days checked: {report.days_checked}."
    if report.days_without_checksums:
        text += (
            f" The {report.days_without_checksums} from Sunfield 0.1 have no checksums, "
            "so another run's values would pass."
        )
    return text
