"""Reading a configuration file, with errors that say what to change."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from schemas.config import Config
from sunfield.errors import SunfieldError
from sunfield.store.location import store_url
from sunfield.tables.text import read_text

_MAX_CHARACTERS = 1_000_000
_TOML_HINTS = {
    r"[“”„‘’]": "Use straight quotes.",  # noqa: RUF001
    r"=\s*\".*\\": "Write paths with / or in single quotes.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*\d+[-/.]\d+[-/.]\d+": "Write dates as YYYY-MM-DD.",
}


def load_config(path: str | os.PathLike[str], store: str | None = None) -> Config:
    """Paths in the file are relative to it. `store` replaces the file's, and is relative to the current folder."""
    file = Path(path)
    table = _parse(file, read_text(file))
    if store is not None:
        table = {key: value for key, value in table.items() if key.lower() != "store"} | {"store": store_url(store)}
    try:
        return Config.model_validate(table, context={"folder": file.absolute().parent})
    except ValidationError as invalid:
        problems = [_describe(error) for error in invalid.errors(include_input=False)]
    # Out here the error has no context, which would hold the refused values.
    raise SunfieldError(f"{file}: " + ("\n  " if len(problems) > 1 else "") + "\n  ".join(problems))


def _parse(file: Path, text: str) -> dict[str, Any]:
    if len(text) > _MAX_CHARACTERS:
        raise SunfieldError(f"{file} is larger than 1 MB, so is no configuration. `sunfield init` writes one.")
    try:
        return tomllib.loads(text.replace("\xa0", " "))  # as in text copied from a web page
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        hints = (hint for pattern, hint in _TOML_HINTS.items() if re.search(pattern, line))
        hint = next(hints, 'Each line must be a [table] or key = value, with text in "quotes" and true or false small.')
        message = f"{file} is not valid TOML: {error}. {hint}"
    raise SunfieldError(message)


def _describe(error: Any) -> str:
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
    if error["type"] == "missing":
        return f"{where} is missing; add it (`sunfield init` writes an example)."
    if error["type"] == "tuple_type":
        return f"{where} must be a list of tables; write [[{where}]] with double brackets."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    return f"{where}{': ' if where else ''}{message}{'' if message.endswith(('?', '.')) else '.'}"
