"""What a run knows. Its steps change nothing that they share: each returns what it `Learned`, which is added here."""

from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import date

from sunfield.engine.failures import Failure, as_failures
from sunfield.engine.gates import OUTCOMES, GateResult, Outcome
from sunfield.engine.intake import TakenIn
from sunfield.engine.pieces import Span
from sunfield.engine.plan import Facts, Plan, Recipe, Request, plan
from sunfield.engine.survey import in_brief
from sunfield.retrieval.calibration import doubtful_gain
from sunfield.store.records import PublishedRecord, Records

_IMAGES_GONE = "their images are gone from work/, and the source no longer has them all"
_OTHER_SOURCE = "their images were taken in with other [source] settings, and the source no longer has them"


@dataclass(frozen=True)
class Learned:
    """What one step found out, apart from its result."""

    #: A new survey, which replaces all earlier facts.
    facts: Facts | None = None
    #: The days that were taken in. One without any image has None.
    taken_in: Mapping[date, TakenIn | None] = field(default_factory=dict)
    #: Those of the `failures` that befell the taking in of a day.
    not_taken_in: Collection[date] = ()
    #: The days whose objects in `work/` proved to be missing or wrong.
    lost_work: Collection[date] = ()
    #: A digest of each day's atmosphere.
    atmospheres: Mapping[date, str] = field(default_factory=dict)

    published: Mapping[date, PublishedRecord] = field(default_factory=dict)
    #: The days that another run published meanwhile, with the same values.
    already_published: Mapping[date, PublishedRecord] = field(default_factory=dict)
    unchanged: Collection[date] = ()
    gaps: Mapping[date, str] = field(default_factory=dict)
    failures: Mapping[date, Failure] = field(default_factory=dict)

    gates: Sequence[GateResult] = ()
    warnings: Sequence[str] = ()
    #: Warnings that a daily run also sends to the webhook.
    alerts: Sequence[str] = ()


@dataclass(frozen=True)
class Account:
    """The state of a run at one moment. It never changes, so any thread may read it."""

    request: Request
    recipe: Recipe
    facts: Facts = field(default_factory=Facts)
    #: Why the images of some days could not all be had.
    missing: Mapping[date, str] = field(default_factory=dict)

    # What has become of the days that were asked for.
    published: Set[date] = frozenset()
    unchanged: Set[date] = frozenset()
    gaps: Mapping[date, str] = field(default_factory=dict)
    failures: Mapping[date, str] = field(default_factory=dict)

    #: Each day's outcome, by gate.
    gates: Mapping[str, Mapping[date, Outcome]] = field(default_factory=dict)
    #: In order, and each of them once. The alerts are among the warnings.
    warnings: Sequence[str] = ()
    alerts: Sequence[str] = ()

    def after(self, learned: Learned) -> "Account":
        """Return the account with what a step has learned."""
        account = replace(
            self,
            facts=_facts_after(learned.facts or self.facts, learned),
            published=self.published | learned.published.keys(),
            unchanged={*self.unchanged, *learned.unchanged, *learned.already_published},
            gaps={**self.gaps, **learned.gaps},
            failures=self._failures_after(learned.failures),
            gates=_gates_after(self.gates, learned.gates),
            warnings=_each_once([*self.warnings, *learned.warnings, *learned.alerts]),
            alerts=_each_once([*self.alerts, *learned.alerts]),
        )
        if learned.taken_in or learned.not_taken_in:
            return account._after_taking_in(learned)
        return account

    def lacking(self) -> dict[date, str]:
        """Return the days whose images should be in references and could not all be had, and why."""
        return {**dict.fromkeys(self.facts.other_images, _OTHER_SOURCE), **self.missing}

    def outcome_at(self, gate: str, day: date) -> Outcome:
        return self.gates.get(gate, {}).get(day, "no data")

    def plan(self, days: Iterable[date]) -> Plan:
        """Plan the days that have not failed, with what is known by now.

        Scenes that looked new may have changed nothing, or have been of no use.
        """
        remaining = [day for day in days if day not in self.failures]
        return plan(remaining, self.facts, self.recipe, self.request.forced)

    def write_notes(self, records: Records, days: Collection[date]) -> None:
        """Record which of these finished days are gaps and which have failed."""
        gaps = {day: self.gaps[day] for day in days if day in self.gaps}
        noted = records.notes("gap", gaps)
        records.note("gap", {day: reason for day, reason in gaps.items() if noted.get(day) != reason})
        records.note("failed", {day: self.failures[day] for day in days if day in self.failures})
        records.forget("gap", [day for day in days if day in self.published])

    def _failures_after(self, failures: Mapping[date, Failure]) -> Mapping[date, str]:
        """Add the failures of days that were asked for. A day keeps the first reason for which it failed."""
        if not failures:
            return self.failures
        asked = set(self.request.days)
        reasons = dict(self.failures)
        for day, failure in failures.items():
            if day in asked:
                reasons.setdefault(day, failure.reason)
        return reasons

    def _after_taking_in(self, learned: Learned) -> "Account":
        """Bring the records of images up to date. A day of history that cannot be had must not stop a month of days."""
        images = dict(self.facts.images)
        missing = dict(self.missing)
        warnings = list(self.warnings)

        for day, taken_in in learned.taken_in.items():
            if taken_in:
                images[day] = taken_in.record.in_brief()
                if not taken_in.is_whole:
                    missing[day] = _IMAGES_GONE
            elif day in images:
                del images[day]
                missing[day] = _IMAGES_GONE

        for day in learned.not_taken_in:
            reason = learned.failures[day].reason
            if not self._has_samples(day):
                images.pop(day, None)
                missing[day] = reason.rstrip(".")
            elif day not in self.failures:
                warnings.append(f"{day} was not checked for late images: {reason}")

        attempted = {*learned.taken_in, *learned.not_taken_in}
        facts = replace(
            self.facts,
            images=images,
            other_images=self.facts.other_images - images.keys(),
            arrivals=self.facts.arrivals - attempted,
            lost_work=self.facts.lost_work - attempted,
        )
        return replace(self, facts=facts, missing=missing, warnings=_each_once(warnings))

    def _has_samples(self, day: date) -> bool:
        """Tell whether what earlier runs left of a day can serve as history."""
        record = self.facts.images.get(day)
        return record is not None and day not in self.facts.lost_work and self.recipe.samples_key in record.samples


def learned_from(new_plan: Plan) -> Learned:
    """Return what a plan says of the days that need no retrieval."""
    return Learned(unchanged=new_plan.unchanged, gaps=new_plan.gaps, failures=as_failures(new_plan.impossible))


def doubts_of_gain(span: Span) -> Learned:
    """Return a warning if a source is trusted to be calibrated, and the images up to the span's end say otherwise."""
    last_day = max(span.days)
    ratio = doubtful_gain(span.method, last_day, span.sampled_days)
    if ratio is None:
        return Learned()
    warning = (
        f"Up to {last_day}, deep clouds are {ratio:.2f} times as bright as the calibration that is trusted makes them. "
        "Check [source], or set calibrated = false there."
    )
    return Learned(warnings=[warning])


def _facts_after(facts: Facts, learned: Learned) -> Facts:
    records = {**learned.published, **learned.already_published}
    return replace(
        facts,
        published={**facts.published, **{day: in_brief(record) for day, record in records.items()}},
        atmospheres={**facts.atmospheres, **learned.atmospheres},
        lost_work={*facts.lost_work, *learned.lost_work},
    )


def _gates_after(
    gates: Mapping[str, Mapping[date, Outcome]], results: Sequence[GateResult]
) -> dict[str, Mapping[date, Outcome]]:
    changed: dict[str, dict[date, Outcome]] = {}
    for result in results:
        if result.gate not in changed:
            changed[result.gate] = dict(gates.get(result.gate, {}))
        outcomes = changed[result.gate]
        outcomes[result.day] = max(outcomes.get(result.day, "no data"), result.outcome, key=OUTCOMES.index)
    return {**gates, **changed}


def _each_once(messages: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(messages))
