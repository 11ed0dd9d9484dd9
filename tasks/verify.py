"""Check the products against their records, and mend what is derived from the days."""

from collections.abc import Sequence
from datetime import date

from sunfield.engine.audit import Audit, AuditReport
from tasks.run import Run
from tasks.step import StepResult, step


@step("verification")
def check_products(run: Run, days: Sequence[date]) -> StepResult[AuditReport]:
    return StepResult(_audit(run).check(days))


@step("repair")
def mend_derived(run: Run, days: Sequence[date], report: StepResult[AuditReport]) -> StepResult[None]:
    """Mend the months and the metadata. The `days` are given to name the task."""
    _audit(run).mend_derived(report.value)
    return StepResult(None)


def _audit(run: Run) -> Audit:
    return Audit(run.store, run.workers, run.span_lock, run.domain.config.label)
