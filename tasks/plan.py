"""Find what there is to do, and why."""

from collections.abc import Sequence
from datetime import date

from sunfield.engine.plan import Plan
from tasks.run import Run
from tasks.step import StepResult, step


@step("plan")
def make_plan(run: Run, days: Sequence[date]) -> StepResult[Plan]:
    run.facts, plan = run.domain.plan(run.request)
    run.unchanged.update(plan.unchanged)
    run.say(str(plan))
    for warning in run.domain.check_room(plan):
        run.tell(warning)
    return StepResult(plan)
