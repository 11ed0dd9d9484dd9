"""Find some days' scenes, and fetch those that have not been calibrated yet."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from sunfield.engine import intake
from sunfield.engine.intake import Download, Earlier, Listing, Order
from sunfield.engine.plan import Reason
from tasks.gate import sieve
from tasks.run import Run
from tasks.step import StepResult, step

#: The downloads of so many spans may be waiting in the cache for their calibration.
_SPANS_IN_CACHE = 4


@dataclass(frozen=True)
class Downloaded:
    """With the reasons for which the gate set scenes aside."""

    download: Download
    rejected: Mapping[int, str]


@step("download")
def download(run: Run, days: Mapping[date, Reason], *after: StepResult) -> StepResult[dict[date, Downloaded]]:
    domain, work = run.domain, run.store.work
    variants, roles = work.variants(), list(domain.source.channels)

    def of_day(day: date) -> Downloaded:
        is_forced = days[day] == "forced"
        until = domain.until if day == work.live_day else None
        order = Order(day, is_forced, forget=run.request.allow_less_coverage and is_forced, until=until)
        earlier = Earlier.nothing(roles)
        if day in variants:
            (earlier,) = run.workers.map(
                [functools.partial(intake.recall, work, day, variants[day], roles)], lane="decode"
            )
        needs_no_source = days[day] == "settings changed" and earlier.record and earlier.is_covered_by(earlier.kept)
        listing = Listing() if needs_no_source else Listing.of(domain.source, work, day, until)
        fetched = Download.of(order, listing, earlier)
        if fetched.to_read and domain.config.compute.scheduler is None:  # a cluster's workers fetch for themselves
            share = 1 / (len(days) * _SPANS_IN_CACHE)
            run.workers.map(
                [functools.partial(domain.source.fetch, list(fetched.to_read.values()), share)], lane="download"
            )
        with run.lock:
            run.download_bytes += sum(scene.download_bytes for scene in fetched.to_read.values())
        run.advance("fetched", 1)
        return Downloaded(fetched, sieve(run, "download", day, listing.table()) if listing.scenes else {})

    return StepResult(*run.each_day(of_day, list(days)))
