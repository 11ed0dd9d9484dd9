"""Work out the interval that each row of a station's record averages."""

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.tables.cells import reject

#: The share of its interval that has passed at a row's stamp, by what the stamp marks.
_ELAPSED_AT_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}
#: This many equal steps in a row are a logging interval, not chance gaps.
REGULAR_STEPS = 6


def drop_repeats(stamps: pd.Series, readings: pd.DataFrame) -> pd.DataFrame:
    """Sort the readings by time and keep one row per stamp. Both are indexed by line number.

    Rows that share a stamp must agree, but one may fill in what another lacks.
    """
    stamps = stamps.sort_values(kind="stable")
    readings = readings.loc[stamps.index]

    is_repeated = stamps.duplicated(keep=False)
    repeats = readings[is_repeated]
    first_known = repeats.groupby(stamps[is_repeated]).transform("first")
    differs = (repeats.notna() & (repeats != first_known)).any(axis=1)
    if differs.any():
        line = differs.idxmax()
        stamp = stamps[line]
        first_line = (stamps == stamp).idxmax()
        raise SunfieldError(
            f"lines {first_line} and {line} give different values for {stamp}. Delete one, "
            "or check `timezone` and that `columns` names the time and station columns."
        )

    return readings.fillna(first_known)[~stamps.duplicated()]


def find_interval(stamps: pd.Series) -> pd.Timedelta:
    """Return the shortest step between sorted, distinct stamps, provided that the longer ones look like gaps.

    They do not if a longer step recurs `REGULAR_STEPS` times in a row, or if the commonest step is no multiple of the
    shortest.
    """
    steps = stamps.diff().iloc[1:]
    if steps.empty or steps.min() > pd.Timedelta(days=1):
        reject(stamps, stamps.notna(), "has no other row within a day to show its interval. Set `interval_minutes`.")
    shortest = steps.min()

    run_numbers = (steps != steps.shift()).cumsum()
    run_lengths = steps.groupby(run_numbers).transform("size")
    regular_longer_steps = steps[(steps != shortest) & (run_lengths >= REGULAR_STEPS)]
    if regular_longer_steps.empty:
        usual = steps.mode().iloc[0]
        are_gaps = not usual % shortest
    else:
        usual = regular_longer_steps.iloc[0]
        are_gaps = False

    if not are_gaps:
        problem = (
            f"comes {_in_minutes(shortest)} after the row before, but other rows are {_in_minutes(usual)} apart. "
            "Correct the row, split the file where the interval changes, or set `interval_minutes`."
        )
        reject(stamps, steps == shortest, problem)
    return shortest


def interval_bounds(stamps: pd.Series, interval: pd.Timedelta, stamp: str | None) -> pd.DataFrame:
    """Return the `start` and `end` of the intervals whose "start", "middle" or "end" the sorted `stamps` mark."""
    if stamp not in _ELAPSED_AT_STAMP:
        raise SunfieldError(
            'a time may mark the start, middle or end of its interval. Set stamp = "start", "middle" or "end".'
        )

    problem = f"is less than {_in_minutes(interval)} after the row before. Correct the row or `interval_minutes`."
    reject(stamps, stamps.diff() < interval, problem)

    elapsed = interval.as_unit("ns") * _ELAPSED_AT_STAMP[stamp]
    start = stamps.dt.as_unit("ns") - elapsed
    return pd.DataFrame({"start": start, "end": start + interval})


def _in_minutes(duration: pd.Timedelta) -> str:
    return f"{duration.total_seconds() / 60:g} min"
