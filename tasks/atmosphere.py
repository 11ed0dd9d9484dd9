"""The state of the cloud-free air on some days."""

from collections.abc import Mapping, Sequence
from datetime import date

from sunfield.atmosphere.cams_bias import corrected_cams
from sunfield.atmosphere.fields import AtmosphereInputs
from sunfield.days import days_by_reason, days_text
from sunfield.engine.account import Learned
from sunfield.engine.schedule import each_day
from sunfield.remote.retry import DownloadError
from tasks.run import Run
from tasks.step import StepResult, step

Atmospheres = StepResult[dict[date, AtmosphereInputs]]


def atmosphere(run: Run, days: Sequence[date]) -> Atmospheres:
    """Return the atmosphere of each day that does not fail. This is a task only if there is something to read."""
    settings = run.domain.config.atmosphere
    if days and (settings.cams or settings.path):
        return _read_atmosphere(run, days)
    atmospheres = dict.fromkeys(days, AtmosphereInputs(constants=settings.constants))
    return StepResult(atmospheres, Learned(atmospheres=_digests(atmospheres)))


@step("atmosphere")
def _read_atmosphere(run: Run, days: Sequence[date]) -> Atmospheres:
    """Let the default stand in where there is nothing. Such a day is stale until the real atmosphere can be had."""
    constants = run.domain.config.atmosphere.constants

    def read_day(day: date) -> tuple[AtmosphereInputs, str]:
        """Return the day's atmosphere, and why it has no fields, should that be so."""
        try:
            if run.cams:
                found = corrected_cams(run.cams.on(day, run.domain.until), constants)
            else:
                found = run.domain.atmosphere_from_files(day)
        except DownloadError as error:
            return AtmosphereInputs(constants=constants), str(error).rstrip(".")
        return found, "it has nothing for then"

    results, failures = each_day(read_day, days, run.workers)

    atmospheres = {day: found for day, (found, _) in results.items()}
    causes = {day: cause for day, (found, cause) in results.items() if not found.fields}
    warnings = [
        f"{days_text(lacking)}: the default atmosphere stands in for the configured one, as {cause}."
        for cause, lacking in days_by_reason(causes).items()
    ]
    return StepResult(atmospheres, Learned(atmospheres=_digests(atmospheres), failures=failures, warnings=warnings))


def _digests(atmospheres: Mapping[date, AtmosphereInputs]) -> dict[date, str]:
    return {day: found.digest() for day, found in atmospheres.items()}
