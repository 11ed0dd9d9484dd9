"""How far a run has come and how long it will take: a bar in the Prefect UI and on a terminal, and lines in the log."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from prefect.artifacts import create_progress_artifact, update_progress_artifact
from rich.console import Console
from rich.progress import BarColumn, Progress

from sunfield.engine.cost import bytes_text
from sunfield.engine.plan import Plan
from tasks.run import Run, Stage

_SECONDS_BETWEEN_UPDATES = 3
_SECONDS_BETWEEN_LINES = 30


@dataclass
class _StageProgress:
    total_days: int
    days: float = 0.0
    #: The time that passed before each of its advances, which is what the stage is taken to have cost.
    seconds: float = 0.0

    @property
    def whole_days(self) -> int:
        return int(self.days + 1e-6)  # pieces add fractions of a day

    @property
    def seconds_left(self) -> float:
        """Extrapolate from the days so far. A stage that has not begun cannot be judged, and gives 0."""
        if not self.days:
            return 0.0
        return self.seconds * (self.total_days / self.days - 1)


class _Meter:
    """The progress of one plan, which tasks advance from any thread."""

    def __init__(self, run: Run, plan: Plan, display: Progress) -> None:
        self._run = run
        self._display = display
        self._lock = threading.Lock()

        self._stages: dict[Stage, _StageProgress] = {}
        if plan.take_in:
            self._stages["fetched"] = _StageProgress(len(plan.take_in))
            self._stages["calibrated"] = _StageProgress(len(plan.take_in))
        if plan.retrieve:
            self._stages["retrieved"] = _StageProgress(len(plan.retrieve))
        self._download_bytes = 0

        self._began_at = time.monotonic()
        self._advanced_at = self._began_at
        self._updated_at = self._began_at
        self._logged_at = self._began_at

        self._bar = display.add_task(self._text(), total=1)
        self._artifact: Any = create_progress_artifact(0.0, description=self._text())

    def advance(self, stage: Stage, days: float, download_bytes: int = 0) -> None:
        with self._lock:
            now = time.monotonic()
            self._download_bytes += download_bytes
            if stage in self._stages:
                progress = self._stages[stage]
                progress.days = min(progress.days + days, progress.total_days)
                progress.seconds += now - self._advanced_at
                self._advanced_at = now
            self._show(now)

    def end(self, is_complete: bool) -> None:
        duration = duration_text(time.monotonic() - self._began_at)
        if is_complete:
            update_progress_artifact(self._artifact, 100.0, f"Finished after {duration}.{self._downloads_text()}")
        else:
            text = f"Stopped after {duration}.{self._downloads_text()}"
            update_progress_artifact(self._artifact, 100 * self._share(), text)

    def _show(self, now: float) -> None:
        text = self._text()
        self._display.update(self._bar, completed=self._share(), description=text)

        if now - self._updated_at > _SECONDS_BETWEEN_UPDATES:
            self._updated_at = now
            update_progress_artifact(self._artifact, 100 * self._share(), text)

        if now - self._logged_at > _SECONDS_BETWEEN_LINES:
            self._logged_at = now
            if self._display.disable:
                self._run.announce(text)  # there is no bar to show it
            else:
                self._run.log(text)

    def _share(self) -> float:
        stages = self._stages.values()
        return sum(stage.days for stage in stages) / sum(stage.total_days for stage in stages)

    def _text(self) -> str:
        counts = ", ".join(f"{stage.whole_days} of {stage.total_days} {name}" for name, stage in self._stages.items())
        text = f"Days: {counts}.{self._downloads_text()}"

        seconds_left = sum(stage.seconds_left for stage in self._stages.values())
        if seconds_left >= 1:
            have_all_begun = all(stage.days for stage in self._stages.values())
            text += f" {'About' if have_all_begun else 'At least'} {duration_text(seconds_left)} left."
        return text

    def _downloads_text(self) -> str:
        fetched = self._stages.get("fetched")
        if not (self._download_bytes and fetched and fetched.days):
            return ""
        expected_bytes = self._download_bytes * fetched.total_days / fetched.days
        return f" Downloads: about {bytes_text(self._download_bytes)} of {bytes_text(expected_bytes)}."


def duration_text(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


@contextlib.contextmanager
def with_progress(run: Run, plan: Plan) -> Iterator[Run]:
    """Yield the run with a progress bar for a plan, which its tasks then move."""
    if not (plan.take_in or plan.retrieve):
        yield run
        return

    console = Console(stderr=True, highlight=False)
    columns = (BarColumn(20), "{task.description}")
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as display:
        meter = _Meter(run, plan, display)
        is_complete = False
        try:
            yield replace(run, advance=meter.advance)
            is_complete = True
        finally:
            meter.end(is_complete)
