"""What each quality gate expects of its step's table, as Great Expectations suites.

Every table has a row for each slot (for the reference, each hour; for publishing, each tile), and a column `checked`
that counts the values behind the row. An expectation's description is the reason given for a row that fails it.
"""

import functools
import os
from typing import Any

from sunfield.imagery.frames import FRAME_RULES, SCENE_RULES, Rule

os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")


def _in_range(what: str) -> Rule:
    return Rule("out_of_range", 0, f"{what} is outside its physical range")


RULES = {
    "download": SCENE_RULES,
    "calibration": FRAME_RULES,
    "reference": (_in_range("the ground's reflectivity"),),
    "cloud index": (_in_range("the cloud index"),),
    "clear sky": (_in_range("clear-sky irradiance"),),
    "irradiance": (
        _in_range("irradiance"),
        Rule("unclosed", 0, "GHI is not DHI + DNI cos z"),
        Rule("lit_at_night", 0, "irradiance is not 0 at night"),
    ),
    "forecast": (_in_range("forecast irradiance"),),
    "publishing": (Rule("mismatched", 0, "the store does not return what was written"),),
}


@functools.cache
def suite(gate: str) -> Any:
    """Return a gate's rules as an ExpectationSuite."""
    from great_expectations import ExpectationSuite
    from great_expectations.expectations import ExpectColumnValuesToBeBetween

    expectations = [
        ExpectColumnValuesToBeBetween(column=rule.column, max_value=rule.most, description=rule.reason)
        for rule in RULES[gate]
    ]
    return ExpectationSuite(name=gate, expectations=list(expectations))
