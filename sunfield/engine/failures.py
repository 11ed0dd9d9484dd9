"""A fault in one day, which is reported and does not stop the other days."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Self

from sunfield.errors import SunfieldError, explained, redacted


@dataclass(frozen=True)
class Failure:
    """Why a day failed. It is plain text, so it can travel from a cluster's worker."""

    #: One line for the operator and for the day's record.
    reason: str
    #: The whole traceback of an error that was not foreseen, for the log.
    traceback: str | None = None

    @classmethod
    def of(cls, error: Exception) -> Self:
        if isinstance(error, SunfieldError):
            return cls(explained(error))
        return cls(explained(error), redacted("".join(traceback.format_exception(error))))


def as_failures(reasons: Mapping[date, str]) -> dict[date, Failure]:
    return {day: Failure(reason) for day, reason in reasons.items()}
