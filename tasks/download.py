"""Find some days' scenes, and fetch those that have not been calibrated yet."""

from collections.abc import Mapping
from datetime import date

from sunfield.engine.account import Learned
from sunfield.engine.gates import GateResult
from sunfield.engine.intake import Download, Intake, Order
from sunfield.engine.plan import Reason
from sunfield.engine.schedule import each_day
from tasks.run import Run
from tasks.step import StepResult, step
from tasks.suites import judge

Downloads = StepResult[dict[date, Download]]

#: The downloads of so many spans may be waiting in the cache for their calibration.
_SPANS_IN_CACHE = 4


@step("download")
def download(run: Run, days: Mapping[date, Reason], *after: StepResult) -> Downloads:
    intake = intake_of(run)
    variants = run.store.work.variants()
    share_of_cache = 1 / (len(days) * _SPANS_IN_CACHE)

    def download_day(day: date) -> Download:
        order = Order(
            day,
            reason=days[day],
            forget=days[day] == "forced" and run.request.allow_less_coverage,
            until=run.domain.until if day == run.store.work.live_day else None,
        )
        result = intake.download(order, variants, share_of_cache)
        run.advance("fetched", 1, result.download_bytes)
        return result

    downloads, failures = each_day(download_day, list(days), run.workers)
    gates = [GateResult("download", day, each.verdict.outcome) for day, each in downloads.items() if each.verdict]
    return StepResult(downloads, Learned(gates=gates, failures=failures, not_taken_in=failures.keys()))


def intake_of(run: Run) -> Intake:
    return Intake(run.domain.source, run.store.work, run.domain.recipe, run.workers, judge)
