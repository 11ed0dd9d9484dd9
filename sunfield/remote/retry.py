"""How long an outside service is waited for, and how often it is asked again."""

from collections.abc import Callable
from typing import TypeVar

import tenacity

from sunfield.errors import SunfieldError

Result = TypeVar("Result")

ATTEMPTS = 4
#: The longest silence while connecting or receiving.
TIMEOUT_SECONDS = 60.0
FIRST_PAUSE_SECONDS = 1.0
_PAUSE_GROWTH = 3
_LONGEST_PAUSE_SECONDS = 120.0


class DownloadError(SunfieldError):
    """An outside service did not deliver. A later run may fare better."""


class TransientError(DownloadError):
    """A fault that is worth another attempt, perhaps after a pause that the service asks for."""

    def __init__(self, message: str, pause_seconds: float = 0.0) -> None:
        super().__init__(message)
        self.pause_seconds = pause_seconds


def with_retries(attempt: Callable[[], Result], what: str, attempts: int = ATTEMPTS) -> Result:
    """Call `attempt` until it raises no `TransientError`, with pauses that grow threefold.

    If the last attempt fails too, raise a `DownloadError` that names `what` was wanted.
    """
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(TransientError),
        stop=tenacity.stop_after_attempt(attempts),
        wait=_pause_seconds,
        reraise=True,
    )
    try:
        return retrying(attempt)
    except TransientError as error:
        raise DownloadError(
            f"Could not get {what} in {attempts} attempts: {error}. Check the network, and run it again later."
        ) from None


def _pause_seconds(state: tenacity.RetryCallState) -> float:
    """Return our own pause or the one that the service asked for, whichever is longer, within a limit."""
    pause_seconds = FIRST_PAUSE_SECONDS * _PAUSE_GROWTH ** (state.attempt_number - 1)
    error = state.outcome.exception() if state.outcome else None
    if isinstance(error, TransientError):
        pause_seconds = max(error.pause_seconds, pause_seconds)
    return min(pause_seconds, _LONGEST_PAUSE_SECONDS)
