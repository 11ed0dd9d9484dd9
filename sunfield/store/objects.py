"""Whole objects under a folder or an S3 prefix, each written atomically and, where writers meet, conditionally."""

import functools
import json
import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sunfield.errors import FatalError, SunfieldError

#: From what is stored, or None, to what should be. It may be called again with another writer's result.
Change = Callable[[bytes | None], bytes]
_MOST_CONFLICTS = 200


class StoreError(FatalError):
    """The store cannot be reached, or is full."""


@dataclass(frozen=True)
class Stored:
    """An object as it was read. `etag` is the server's name for this version, where there is a server."""

    data: bytes
    etag: str = ""


@dataclass(frozen=True)
class Replacement:
    """New bytes for an object that must still be as `expected`, or must not exist if that is None."""

    data: bytes
    expected: Stored | None


@dataclass(frozen=True)
class Objects(ABC):
    url: str

    @abstractmethod
    def fetch_many(self, keys: Sequence[str]) -> list[Stored | None]:
        """None stands for an object that does not exist."""

    @abstractmethod
    def write_many(self, objects: Mapping[str, bytes]) -> None:
        """In any order, whatever was there."""

    @abstractmethod
    def replace_many(self, replacements: Mapping[str, Replacement]) -> list[str]:
        """Write those objects that are as expected. Return the keys of the others."""

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """What lies directly in the folder, sorted."""

    @abstractmethod
    def delete_many(self, keys: Sequence[str]) -> None:
        """Remove those objects that exist."""

    def honours_conditions(self) -> bool:
        """Whether `replace_many` really refuses. Some S3 servers write regardless."""
        return True

    def update_many(
        self, changes: Mapping[str, Change], confirm: Callable[[], None] = lambda: None
    ) -> dict[str, bytes]:
        """Read, change and write back each object, again if another writer came between. Return the results.

        `confirm` is called between reading and writing, and raises if this writer has lost the right to write.
        """
        results, waiting = {}, list(changes)
        for attempt in range(_MOST_CONFLICTS):
            replacements = {}
            for key, stored in zip(waiting, self.fetch_many(waiting), strict=True):
                results[key] = changes[key](stored.data if stored else None)
                if not stored or results[key] != stored.data:
                    replacements[key] = Replacement(results[key], stored)
            confirm()
            if not (waiting := self.replace_many(replacements)):
                return results
            time.sleep(random.uniform(0, 0.005 * (attempt + 1)))
        raise StoreError(f"Other runs keep changing {self.url}/{waiting[0]}. Run this one again when they have ended.")

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        return [stored.data if stored else None for stored in self.fetch_many(keys)]

    def read_back(self, keys: Sequence[str]) -> list[bytes | None]:
        """What has just been written, and will not be read again soon."""
        return self.read_many(keys)

    def count_different(self, written: Mapping[str, bytes]) -> int:
        """How many of the objects do not read back as they were written."""
        return sum(found != data for found, data in zip(self.read_back(list(written)), written.values(), strict=True))

    def read(self, key: str) -> bytes | None:
        return self.read_many([key])[0]

    def write(self, key: str, data: bytes) -> None:
        self.write_many({key: data})

    def read_json(self, key: str) -> Any:
        return self.parsed(key, self.read(key))

    def parsed(self, key: str, data: bytes | None) -> Any:
        try:
            return None if data is None else json.loads(data)
        except ValueError as error:
            raise SunfieldError(f"{self.url}/{key} is damaged ({error}). Restore or delete it.") from error

    def write_json(self, key: str, document: Any) -> None:
        self.write(key, as_json(document))


def replacing(objects: Mapping[str, bytes]) -> dict[str, Change]:
    """Changes that do not depend on what is stored."""
    return {key: functools.partial(lambda new, _: new, data) for key, data in objects.items()}


def as_json(document: Any) -> bytes:
    return json.dumps(document, default=str, allow_nan=False).encode()


@dataclass(frozen=True)
class Memory(Objects):
    """For a retrieval without a store. It has one writer."""

    objects: dict[str, bytes] = field(default_factory=dict)

    def fetch_many(self, keys: Sequence[str]) -> list[Stored | None]:
        return [Stored(self.objects[key]) if key in self.objects else None for key in keys]

    def write_many(self, objects: Mapping[str, bytes]) -> None:
        self.objects.update(objects)

    def replace_many(self, replacements: Mapping[str, Replacement]) -> list[str]:
        self.write_many({key: each.data for key, each in replacements.items()})
        return []

    def names(self, folder: str) -> list[str]:
        inside = (key.removeprefix(f"{folder}/") for key in list(self.objects) if key.startswith(f"{folder}/"))
        return sorted({key.partition("/")[0] for key in inside})

    def delete_many(self, keys: Sequence[str]) -> None:
        for key in keys:
            self.objects.pop(key, None)
