"""Quality control of measurements. Values are flagged, never changed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sunfield.stations.quality import instruments
from sunfield.stations.quality.clock import check_clock
from sunfield.stations.quality.instruments import Failures
from sunfield.stations.quality.scale import unlikely_scales
from sunfield.stations.quality.shade import recurring_shade
from sunfield.stations.station import VARIABLES, Station

#: The names of the flags, in the order of their bits.
CHECKS = ("network", "limits", "closure", "stuck", "night_offset", "tracker", "shade", "clock")
_BIT_OF_CHECK = {check: 1 << position for position, check in enumerate(CHECKS)}

#: Longer rows do not show the course of a day, and are only checked for limits.
_MAX_FULLY_CHECKED_INTERVAL = pd.Timedelta(hours=3)
#: These faults also get a finding that says when they occur.
_DATED_FAULTS = {"stuck": "Values are stuck", "tracker": "The tracker is off the sun"}


@dataclass(frozen=True)
class Review:
    """A station with the results of its quality control.

    Attributes
    ----------
    flags : pandas.DataFrame
        For each row of the station and each variable, a bit for each of `CHECKS` that the value fails.
    findings : tuple of str
        Sentences for the user.
    """

    station: Station
    flags: pd.DataFrame
    findings: tuple[str, ...]

    @cached_property
    def clean(self) -> Station:
        """Return the station without its flagged values."""
        data = self.station.data
        unflagged = {name: data[name].mask(self.flags[name] > 0) for name in VARIABLES}
        return replace(self.station, data=data.assign(**unflagged))

    def between(self, start: pd.Timestamp, end: pd.Timestamp) -> "Review":
        """Return the review of the rows that touch that period or, if there are none, of the first row."""
        data = self.station.data
        is_kept = (data["end"] > start) & (data["start"] < end)
        if not is_kept.any():
            is_kept.iloc[0] = True
        station = replace(self.station, data=data[is_kept])
        return Review(station, self.flags[is_kept], self.findings)

    def names(self, variable: str) -> pd.Series:
        """Return each row's flags as text, such as `limits|clock`."""
        text_of_code = [_flags_as_text(code) for code in range(2 ** len(CHECKS))]
        texts = pd.Categorical.from_codes(self.flags[variable].astype(int), text_of_code)
        return pd.Series(texts, index=self.flags.index)

    def counts(self) -> pd.DataFrame:
        """Count each measured variable's daytime values, those that each check flags, and those that any does."""
        rows = []
        for name in VARIABLES:
            is_counted = self.station.data[name].notna()
            if not is_counted.any():
                continue
            if self.station.is_located:
                is_counted &= self.station.sun.mean_cos_zenith > 0
            codes = self.flags[name][is_counted].to_numpy()

            row = {"station": self.station.name, "variable": name, "daytime_values": len(codes)}
            for check, bit in _BIT_OF_CHECK.items():
                row[check] = np.count_nonzero(codes & bit)
            row["removed"] = np.count_nonzero(codes)
            rows.append(row)
        return pd.DataFrame(rows, columns=["station", "variable", "daytime_values", *CHECKS, "removed"])


def review(station: Station) -> Review:
    """Run every check that the station's position and interval allow. docs/validation.md describes them."""
    failures = {"network": _rejected_by_network(station.data)}
    if not station.is_located:
        findings = ["Without a position there is no quality control: give the latitude and longitude."]
    elif station.interval > _MAX_FULLY_CHECKED_INTERVAL:
        findings = unlikely_scales(station)
        failures["limits"] = instruments.outside_limits(station)
    else:
        findings = unlikely_scales(station)
        further_failures, further_findings = _check_fully(station)
        failures |= further_failures
        findings += further_findings

    flags = _as_flags(station.data, failures)
    findings += _dated_faults(station.data, flags)
    return Review(station, flags, tuple(findings))


def _rejected_by_network(data: pd.DataFrame) -> Failures:
    failures = {}
    for name in VARIABLES:
        column = f"{name}_rejected"
        if column in data:
            failures[name] = (data[column] == 1).to_numpy()
    return failures


def _check_fully(station: Station) -> tuple[dict[str, Failures], list[str]]:
    """Return the failures of each check that needs the sun, and the findings."""
    has_wrong_clock, clock_findings = check_clock(station)
    limits = instruments.outside_limits(station)
    stuck = instruments.stuck(station)
    night_offset, offset_findings = instruments.night_offsets(station)

    # The remaining checks would only repeat a fault that is already found.
    tracker = _except_rows(instruments.tracker_off(station), has_wrong_clock)
    is_any_stuck = np.logical_or.reduce(list(stuck.values()))
    is_explained = has_wrong_clock | tracker["dni"] | is_any_stuck
    closure = _except_rows(instruments.unclosed(station), is_explained)
    shade, shade_findings = recurring_shade(station, is_sound=~is_explained)

    failures = {
        "clock": dict.fromkeys(VARIABLES, has_wrong_clock),
        "limits": limits,
        "stuck": stuck,
        "night_offset": night_offset,
        "tracker": tracker,
        "closure": closure,
        "shade": shade,
    }
    return failures, clock_findings + offset_findings + shade_findings


def _except_rows(failures: Failures, is_excused: NDArray[np.bool_]) -> Failures:
    return {name: fails & ~is_excused for name, fails in failures.items()}


def _as_flags(data: pd.DataFrame, failures_by_check: dict[str, Failures]) -> pd.DataFrame:
    """Pack the failures into bits. A missing value gets no flag."""
    flags = pd.DataFrame(0, index=data.index, columns=VARIABLES, dtype=np.uint8)
    for check, failures in failures_by_check.items():
        bit = np.uint8(_BIT_OF_CHECK[check])
        for name, fails in failures.items():
            is_flagged = fails & data[name].notna().to_numpy()
            flags[name] |= is_flagged * bit
    return flags


def _dated_faults(data: pd.DataFrame, flags: pd.DataFrame) -> list[str]:
    findings = []
    for check, fault in _DATED_FAULTS.items():
        is_flagged = (flags & _BIT_OF_CHECK[check]).any(axis=1)
        starts = data["start"][is_flagged]
        if not starts.empty:
            period = f"{starts.min():%Y-%m-%d %H:%M} to {starts.max():%Y-%m-%d %H:%M} UTC"
            findings.append(f"{fault} in {len(starts)} rows, {period}.")
    return findings


def _flags_as_text(code: int) -> str:
    return "|".join(check for check, bit in _BIT_OF_CHECK.items() if code & bit)
