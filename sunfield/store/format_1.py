"""Reading what Sunfield 0.1 wrote. Its products are laid out as today's; its records and `work/` are not."""

from datetime import date
from typing import Any

from sunfield.cache import fingerprint
from sunfield.store.objects import Objects

#: How a record describes the origin of a quantity of the atmosphere, as in "constant 0.1".
_CONSTANT_PREFIX = "constant "
_CAMS_PREFIXES = ("CAMS forecast", "CAMS reanalysis")
_PRODUCTS_WITH_SPECTRAL = ["daily", "hourly", "monthly", "slots", "spectral"]


def upgraded_published(record: dict[str, Any]) -> dict[str, Any]:
    """Return a published day's record with the settings that format 1 only implies."""
    constants = {}
    field_origins = []
    if isinstance(record["atmosphere"], dict):
        for quantity, origin in record["atmosphere"].items():
            if origin.startswith(_CONSTANT_PREFIX):
                constants[quantity] = float(origin.removeprefix(_CONSTANT_PREFIX))
            elif origin != "default":
                field_origins.append(origin)

    implied_settings = {
        "atmosphere": {"origin": _configured_origin(field_origins), "constants": constants},
        "spectral": _has_spectral_product(record, constants),
    }
    # Format 1 has no digest of the fields: it is unknown, unless there were none.
    fields_digest = None if field_origins else ""
    return record | {"settings": record["settings"] | implied_settings, "atmosphere_fields": fields_digest}


def upgraded_images(record: dict[str, Any]) -> dict[str, Any]:
    """Return the record of a day's images in the current form.

    One of format 1 holds its frames itself, and names no objects: they lie at `work/DAY/ROLE/c/`.
    """
    frames = record["frames"]
    return record | {
        "scenes": [frame["key"] for frame in frames.values() if frame["key"]],
        "usable": len(record["usable"]),
        "index": None,
        "format_1": {"frames": frames, "usable": record["usable"], "listing": record["listing"]},
    }


def was_published(objects: Objects, day: date) -> bool:
    """Return whether an interrupted day had been published before.

    Format 1 deleted the day's record when a commit began, and said in the marker whether there had been one.
    """
    marker = objects.read(f"records/writing/{day}.json")
    return marker is not None and b"true" in marker


def _configured_origin(field_origins: list[str]) -> str:
    if any(origin.startswith(_CAMS_PREFIXES) for origin in field_origins):
        return "cams"
    if field_origins:
        return "files"
    return "default"


def _has_spectral_product(record: dict[str, Any], constants: dict[str, float]) -> bool:
    """Return whether the day's key is the one that it would have with the spectral product.

    Nothing else in the record tells. A key that holds an atmosphere's fields cannot be made again, and gives False.
    """
    atmosphere_fields: list[str] = []
    key_with_spectral = fingerprint(
        record["history"],
        record["settings"]["retrieval"],
        constants,
        atmosphere_fields,
        record["method_revision"],
        _PRODUCTS_WITH_SPECTRAL,
    )
    return record["key"] == key_with_spectral
