"""The figures for gaps in docs/products.md. Part of `make accuracy`.

Gaps are cut into measured months, whose sums are then compared with those of the whole.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import SAMPLES
from sunfield.site.filling import FilledRecord
from sunfield.site.local_time import day_offset, local
from sunfield.site.periods import at_step, means_over, periods_of
from sunfield.site.plane import Plane
from sunfield.site.record import read_records
from sunfield.site.transposition import on_plane
from sunfield.stations.station import VARIABLES, Station
from sunfield.tables.options import ReadOptions

_RECORDS = {
    "Golden": ("stations/golden-2014.csv.gz", ReadOptions(latitude=39.742, longitude=-105.18)),
    "Potsdam": ("stations/produkt_st_stunde_Potsdam.txt", ReadOptions(latitude=52.381, longitude=13.062)),
    "Gobabeb": (
        "applications/gobabeb-cams.csv",
        ReadOptions(
            latitude=-23.5614, longitude=15.042, stamp="start", columns={name: f"measured_{name}" for name in VARIABLES}
        ),
    ),
}
_PLANES = {"tilted": Plane(tilt=35), "west wall": Plane(tilt=90, azimuth=270)}
_COLUMNS = ["ghi", "dni", *_PLANES]
#: Each pattern is cut this many times, a day later each time, so that it meets every day.
_SHIFTS = 4
#: A month counts as whole with this coverage.
_WHOLE = 0.99

#: Each tells from the days' numbers and the local times which hours are lost.
_GAPS: dict[str, Callable[[np.ndarray, pd.DatetimeIndex], np.ndarray]] = {
    "One afternoon in four": lambda day, time: (day % _SHIFTS == 0) & (time.hour >= 12),
    "Every day from 16:00": lambda day, time: time.hour >= 16,
    "Four days on end": lambda day, time: (time.day - 1) // 4 == 2 * (day[0] % _SHIFTS),
}


def _with_planes(record: Station) -> Station:
    planes = {name: on_plane(record, plane)["poa_global"] for name, plane in _PLANES.items()}
    return replace(record, data=record.data.assign(**planes))


def _by_the_rule(record: Station) -> pd.DataFrame:
    filled = FilledRecord.of(record)
    return filled.at_step(_with_planes(filled.whole), "month")


def _by_the_months_index(record: Station) -> pd.DataFrame:
    """Give all gaps the clear-sky index of the month's known hours, which is the obvious rule."""
    return means_over(_with_planes(record), periods_of(record, "month"))


def _errors(record: Station, gaps: Callable[[np.ndarray, pd.DatetimeIndex], np.ndarray]) -> dict[str, dict[str, str]]:
    """Return, by rule and column, the bias of the months' sum and the RMS error of a month, in percent."""
    truth = _by_the_rule(record)
    truth = truth.loc[truth["coverage"] >= _WHOLE, _COLUMNS]
    times = local(record.data["start"], day_offset(record))
    day_numbers = (times - times[0].normalize()).days.to_numpy()

    with_gaps = []
    for shift in range(_SHIFTS):
        data = record.data.copy()
        data.loc[gaps(day_numbers + shift, times), list(VARIABLES)] = np.nan
        with_gaps.append(replace(record, data=data))

    table = {}
    for rule, means in {"Sunfield": _by_the_rule, "month's index": _by_the_months_index}.items():
        errors = pd.concat([means(each).loc[truth.index, _COLUMNS] - truth for each in with_gaps])
        percent = 100 * errors / truth.mean()
        table[rule] = {name: f"{each.mean():+.1f} / {np.sqrt((each**2).mean()):.1f}" for name, each in percent.items()}
    return table


def main() -> None:
    rows = {}
    for place, (path, options) in _RECORDS.items():
        (record,) = read_records(str(SAMPLES / path), options, min_coverage=0.5)
        hourly = at_step(record, "hour")
        hourly = replace(hourly, data=hourly.data[["start", "end", *VARIABLES]])
        for pattern, gaps in _GAPS.items():
            for rule, errors in _errors(hourly, gaps).items():
                rows[pattern, place, rule] = errors

    print("Gaps cut into measured months: bias of the sum / RMS error of a month, %")
    print(pd.DataFrame(rows).T.sort_index().to_string())


if __name__ == "__main__":
    main()
