"""Read a configuration file, with errors that say what to change."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from schemas.config import Config
from sunfield.errors import SunfieldError
from sunfield.retrieval.settings import problem_text
from sunfield.store.location import store_url
from sunfield.tables.text import read_text

_MAX_CHARACTERS = 1_000_000
#: The remedy for a line of invalid TOML, by a pattern that the line matches. The first match counts.
_TOML_HINTS = {
    r"[“”„‘’]": "Use straight quotes.",  # noqa: RUF001
    r"=\s*\".*\\": "Write paths with / or in single quotes.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*\d+[-/.]\d+[-/.]\d+": "Write dates as YYYY-MM-DD.",
}
_GENERAL_TOML_HINT = 'Each line must be a [table] or key = value, with text in "quotes" and true or false small.'


def load_config(path: str | os.PathLike[str], store: str | None = None) -> Config:
    """Read and check a domain's configuration.

    Parameters
    ----------
    path
        The TOML file. Paths in it are relative to its folder.
    store
        A store to use in place of the file's. It is relative to the current folder.

    Raises
    ------
    SunfieldError
        If the file is unreadable or invalid. The message lists every invalid key.
    """
    file = Path(path)
    table = _parse_toml(file, read_text(file))
    if store is not None:
        table = {key: value for key, value in table.items() if key.lower() != "store"}
        table["store"] = store_url(store)

    try:
        return Config.model_validate(table, context={"folder": file.absolute().parent})
    except ValidationError as invalid:
        problems = [_describe_problem(error) for error in invalid.errors(include_input=False)]

    # Raised outside the `except`, the error has no context, which would hold the refused values.
    if len(problems) == 1:
        raise SunfieldError(f"{file}: {problems[0]}")
    raise SunfieldError("\n  ".join([f"{file}: ", *problems]))


def _parse_toml(file: Path, text: str) -> dict[str, Any]:
    if len(text) > _MAX_CHARACTERS:
        raise SunfieldError(f"{file} is larger than 1 MB, so is no configuration. `sunfield init` writes one.")

    try:
        # Text that is copied from a web page has no-break spaces.
        return tomllib.loads(text.replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        message = f"{file} is not valid TOML: {error}. {_toml_hint(text, error)}"

    # Raised outside the `except`, the error has no context, which would hold the file's text.
    raise SunfieldError(message)


def _toml_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    line_number = re.search(r"line (\d+)", str(error))
    if not line_number:
        return _GENERAL_TOML_HINT

    line = text.split("\n")[int(line_number[1]) - 1]
    for pattern, hint in _TOML_HINTS.items():
        if re.search(pattern, line):
            return hint
    return _GENERAL_TOML_HINT


def _describe_problem(error: Any) -> str:
    """Return one of pydantic's errors as a sentence in the file's own terms."""
    key = _dotted_key(error["loc"])
    if error["type"] == "missing":
        return f"{key} is missing; add it (`sunfield init` writes an example)."
    if error["type"] == "tuple_type":
        return f"{key} must be a list of tables; write [[{key}]] with double brackets."
    return problem_text(key, error["msg"])


def _dotted_key(location: tuple[int | str, ...]) -> str:
    """Return a key such as "stations[2].path", with the entries of a list counted from one."""
    key = ""
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        else:
            key += f".{part}"
    return key.lstrip(".")
