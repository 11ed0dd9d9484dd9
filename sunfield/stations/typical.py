"""A typical year is made of months from different years, and is read as one."""

import pandas as pd

#: Typical and synthetic years are dated to this one, which is no leap year.
YEAR = 2001
TYPICAL_NOTE = f"It is a typical year, whose months come from different years. It is dated {YEAR}."

# Dates are numbered as if every month were this long, so the step from 28 February to 1 March is the longest.
_DAYS_PER_MONTH = 31
_MAX_STEP_DAYS = 4


def is_typical(days: pd.Series) -> bool:
    """Return whether the calendar runs on, in the rows' order, while the year jumps about."""
    days = days[days != days.shift()]
    date_numbers = pd.Series(_DAYS_PER_MONTH * days.dt.month + days.dt.day)
    steps = date_numbers.diff().iloc[1:]

    # The last hour of a year may be stamped in the next one.
    if len(steps) > 1 and days.iloc[-1].month == 1 and days.iloc[-1].day == 1:
        steps = steps.iloc[:-1]
        days = days.iloc[:-1]

    calendar_runs_on = steps.between(0, _MAX_STEP_DAYS).all()
    return bool(calendar_runs_on and days.dt.year.nunique() > 1)


def shift_to_one_year(days: pd.Series) -> pd.Series:
    """Return what to add to each row's time to date it to `YEAR`. That is NaT on 29 February."""
    new_years_passed = (days.dt.month.diff() < 0).cumsum()
    dates = {"year": YEAR + new_years_passed, "month": days.dt.month, "day": days.dt.day}
    return pd.to_datetime(dates, errors="coerce") - days
