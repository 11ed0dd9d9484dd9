"""Put some days' images on the grid as reflectance, reduce each day to its samples, and record it."""

from datetime import date

from sunfield.engine.account import Learned
from sunfield.engine.gates import GateResult
from sunfield.engine.intake import TakenIn
from sunfield.engine.schedule import each_day
from sunfield.imagery.scenes import WITHHELD_ADVICE
from tasks.download import Downloads, intake_of
from tasks.run import Run
from tasks.step import StepResult, step


@step("calibration")
def calibrate(run: Run, downloads: Downloads) -> StepResult[None]:
    intake = intake_of(run)

    def calibrate_day(day: date) -> TakenIn | None:
        try:
            return intake.calibrate(downloads.value[day])
        finally:
            run.advance("calibrated", 1)

    taken_in, failures = each_day(calibrate_day, list(downloads.value), run.workers)

    with_images = {day: result for day, result in taken_in.items() if result}
    has_withheld_scans = any(result.has_withheld_scans for result in with_images.values())
    learned = Learned(
        taken_in=taken_in,
        failures=failures,
        not_taken_in=failures.keys(),
        gates=[GateResult("calibration", day, result.verdict.outcome) for day, result in with_images.items()],
        warnings=[WITHHELD_ADVICE] if has_withheld_scans else [],
    )
    return StepResult(None, learned)
