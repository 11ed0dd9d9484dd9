"""A measured figure beside its target."""

from typing import NamedTuple

import numpy as np


class Check(NamedTuple):
    """A figure with the range that is its target, which prints as a row of a table. Some figures have no target."""

    name: str
    value: float
    low: float = -np.inf
    high: float = np.inf

    @property
    def is_met(self) -> bool:
        return self.low <= self.value <= self.high

    def __str__(self) -> str:
        target = ""
        verdict = ""
        if np.isfinite(self.high):
            target = f"{self.low:g} to {self.high:g}"
            verdict = "met" if self.is_met else "MISSED"
        return f"| {self.name} | {self.value:.2f} | {target} | {verdict} |"
