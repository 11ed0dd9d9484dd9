"""The errors that users are meant to read."""

import re
import traceback
from pathlib import Path

#: The `user:password@` that may follow a URL's scheme.
_LOGIN_IN_URL = re.compile(r"(?<=://)[^/\s]+@")


class SunfieldError(Exception):
    """An error that the user can put right. The message names the file, the cause and the remedy.

    The user and password of any URL are removed from the message, as it may reach a log or a record.
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*map(_redacted_if_text, arguments))


class FatalError(SunfieldError):
    """A fault that ends a run at once, as no later day would fare better."""


def redacted(text: str) -> str:
    """Return the text without the user and password of any URL in it."""
    return _LOGIN_IN_URL.sub("", text)


def explained(error: Exception) -> str:
    """Describe an error for a day's record. For one that was not foreseen, also say where it arose."""
    if isinstance(error, SunfieldError):
        return str(error)

    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{frame.name}, {Path(frame.filename).name}:{frame.lineno}"
    return f"{type(error).__name__}: {redacted(str(error))} (in {place})"


def _redacted_if_text(argument: object) -> object:
    if isinstance(argument, str):
        return redacted(argument)
    return argument
