"""Put some days' images on the grid as reflectance, reduce each day to its samples, and record it."""

import functools
from datetime import date

from sunfield.engine import intake
from sunfield.engine.intake import TakenIn
from sunfield.imagery.frames import frame_table
from sunfield.imagery.scenes import WITHHELD, WITHHELD_ADVICE
from tasks.download import Downloaded
from tasks.gate import sieve
from tasks.run import Run
from tasks.step import StepResult, step


@step("calibration")
def calibrate(run: Run, downloads: StepResult[dict[date, Downloaded]]) -> StepResult[dict[date, TakenIn | None]]:
    """None for a day that has no images at all."""

    def of_day(day: date) -> TakenIn | None:
        try:
            return _take_in(run, downloads.value[day])
        finally:
            run.advance("calibrated", 1)

    return StepResult(*run.each_day(of_day, list(downloads.value)))


def _take_in(run: Run, downloaded: Downloaded) -> TakenIn | None:
    domain, work, fetched = run.domain, run.store.work, downloaded.download
    if not (fetched.listing.scenes or fetched.kept.frames):
        return None
    jobs = [functools.partial(intake.calibrate, domain.source, work, fetched, block) for block in fetched.blocks(work)]
    index = intake.with_blocks(fetched.kept, run.workers.map(jobs, lane="decode"))
    if any(frame.problem == WITHHELD for frame in index.frames.values()):
        run.warn(WITHHELD_ADVICE)
    rejected = sieve(run, "calibration", fetched.order.day, frame_table(index.frames.values()))
    index = intake.judged(index, rejected)
    sample = functools.partial(intake.sample, work, domain.method, fetched.order.day, index)
    samples = intake.joined(
        run.workers.map([functools.partial(sample, tile) for tile in run.store.tiles], lane="decode")
    )
    set_aside = intake.set_aside(fetched, index, downloaded.rejected, rejected)
    return intake.record(work, fetched, index, set_aside, {domain.recipe.samples_key: samples})
