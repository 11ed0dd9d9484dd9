"""Check the products against their records, and mend what is derived from the days."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from sunfield.engine import verify
from sunfield.engine.months import Month
from sunfield.engine.verify import Fault
from sunfield.engine.workers import side_by_side
from sunfield.store.labels import Label, relabelled
from tasks.run import Run
from tasks.step import StepResult, step

_RECORD = "record"


@dataclass
class Findings:
    """Days are mended by computing them again, and months and metadata from the days."""

    days: list[Fault] = field(default_factory=list)
    months: list[Fault] = field(default_factory=list)
    metadata: list[Fault] = field(default_factory=list)
    checked: int = 0
    #: Of those, how many have records without checksums.
    unsummed: int = 0
    #: For each month, the `min_coverage` of its days, in their order.
    min_coverages: dict[date, list[float]] = field(default_factory=lambda: defaultdict(list))
    labels: dict[Label, list[date]] = field(default_factory=lambda: defaultdict(list))
    #: The last day of each product.
    last_days: dict[str, date] = field(default_factory=dict)

    def faults(self) -> list[Fault]:
        return sorted([*self.days, *self.months, *self.metadata])


@step("verification")
def check_products(run: Run, days: Sequence[date]) -> StepResult[Findings]:
    """Days that are found damaged are noted as such, for `status` and for the next run that covers them."""
    store, findings = run.store, Findings()
    side_by_side(functools.partial(_check_span, run, findings), list(store.by_span(days).values()), 3, run.workers)
    published, damaged_months = store.records.days("published"), {fault.day.replace(day=1) for fault in findings.days}
    for day, record in store.records.published(published):
        findings.min_coverages[day.replace(day=1)].append(record.settings.retrieval["min_coverage"])
        findings.labels[record.label or run.domain.config.label].append(day)
        findings.last_days |= dict.fromkeys((*verify.products_with(store, record), "monthly"), day)
    for first in sorted({day.replace(day=1) for day in days} & findings.min_coverages.keys() - damaged_months):
        check = functools.partial(verify.month_is_sound, store, first, set(findings.min_coverages[first]))
        # Twice, as a commit may have been between its days and its month.
        if not any(all(run.workers.map([functools.partial(check, tile) for tile in store.tiles])) for _ in range(2)):
            findings.months.append(Fault(first, "monthly", "it is missing, damaged, or not the mean of its days"))
    faults = (verify.metadata_fault(store.products[name], last) for name, last in findings.last_days.items())
    findings.metadata = list(filter(None, faults))
    return StepResult(findings)


def _check_span(run: Run, findings: Findings, days: Sequence[date]) -> None:
    store = run.store
    with run.turn(days[0]):
        unfinished = store.records.unfinished().keys() & set(days)
        records = dict(store.records.published(day for day in days if day not in unfinished))
        by_product: dict[str, dict[date, int]] = defaultdict(dict)
        for day, record in records.items():
            for name in verify.products_with(store, record):
                by_product[name][day] = record.method_revision
        tiles = run.workers.map([functools.partial(verify.check_tile, store, by_product, tile) for tile in store.tiles])
        faults = verify.day_faults(records, tiles)
        faults += [Fault(day, _RECORD, "its publishing was interrupted") for day in unfinished]
        unrecorded = verify.unrecorded_days(store, set(days) - records.keys() - unfinished)
        faults += [Fault(day, _RECORD, "it has values, but its record is missing or damaged") for day in unrecorded]
        reasons = {
            fault.day: f"In {fault.product}, {fault.problem}." for fault in faults if fault.day not in unfinished
        }
        store.records.note("damaged", reasons)
        store.records.forget("damaged", set(days) - reasons.keys())
    findings.days += faults
    with run.lock:
        findings.checked += len(records)
        findings.unsummed += sum(not record.checksums for record in records.values())


@step("repair")
def mend_derived(run: Run, days: Sequence[date], findings: StepResult[Findings]) -> StepResult[None]:
    store, found = run.store, findings.value
    held = [day for days in found.labels.values() for day in days]
    attributes: dict[str, str] = {}
    for label, labelled in found.labels.items():
        attributes = relabelled(attributes, label, labelled, held)
    for fault in found.metadata:
        store.products[fault.product].restore_metadata(fault.day, attributes)
    for fault in found.months:
        with run.turn(fault.day) as ticket:
            least = found.min_coverages[fault.day][-1]
            run.workers.map(
                [functools.partial(Month(store, tile, fault.day).write, least, ticket) for tile in store.tiles]
            )
    return StepResult(None)
