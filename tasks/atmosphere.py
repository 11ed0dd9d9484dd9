"""The state of the cloud-free air on some days."""

from collections.abc import Sequence
from datetime import date

from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.days import days_by_reason, days_text
from sunfield.remote.retry import DownloadError
from tasks.run import Run
from tasks.step import StepResult, step


def atmosphere(run: Run, days: Sequence[date]) -> dict[date, AtmosphereInputs]:
    """Of those days that did not fail. It is a task only where there is something to read."""
    settings = run.domain.config.atmosphere
    if not (days and (settings.cams or settings.path)):
        return dict.fromkeys(days, AtmosphereInputs(constants=settings.constants))
    return _atmosphere(run, days).value


@step("atmosphere")
def _atmosphere(run: Run, days: Sequence[date]) -> StepResult[dict[date, AtmosphereInputs]]:
    """The default stands in where there is nothing. Such a day is stale until the real atmosphere can be had."""
    settings, causes = run.domain.config.atmosphere, {}

    def of_day(day: date) -> AtmosphereInputs:
        try:
            if not settings.cams:
                return run.domain.air_on(day)
            return AtmosphereInputs(tuple(run.cams.on(day, run.domain.until)), settings.constants)
        except DownloadError as error:
            causes[day] = str(error).rstrip(".")
            return AtmosphereInputs(constants=settings.constants)

    airs, failures = run.each_day(of_day, days)
    lacking = {day: causes.get(day, "it has nothing for then") for day, air in airs.items() if not air.fields}
    for cause, those in days_by_reason(lacking).items():
        run.warn(f"{days_text(those)}: the default atmosphere stands in for the configured one, as {cause}.")
    return StepResult(airs, failures)
