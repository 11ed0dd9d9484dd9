"""Find what there is to do, and why."""

from collections.abc import Sequence
from datetime import date

from sunfield.engine.account import Learned
from sunfield.engine.plan import Plan
from tasks.run import Run
from tasks.step import StepResult, step


@step("plan")
def make_plan(run: Run, days: Sequence[date]) -> StepResult[Plan]:
    """Plan the run's request. Its `days` are given to name the task."""
    facts, plan = run.domain.plan(run.request)
    run.log(str(plan))
    for warning in run.domain.check_room(plan):
        run.announce(warning)
    return StepResult(plan, Learned(facts=facts, unchanged=plan.unchanged))
