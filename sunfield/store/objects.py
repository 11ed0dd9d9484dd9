"""Whole objects under a folder or an S3 prefix.

Every object is written atomically: a reader sees the old bytes or the new ones. There are two ways to write:

- `write_many` overwrites. It is for an object that has one writer, or that every writer would give the same bytes.
- `update_many` is for an object on which writers meet, such as a shard of several days. It writes on condition that the
  object is still as it was read, and otherwise reads and changes it again. So no writer can undo another's change.

The objects of one call are written in any order. What must come last, such as a record, needs a later call.
"""

import json
import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from sunfield.errors import FatalError, SunfieldError

#: A function from what is stored, or None, to what should be. It may be called again with another writer's result.
Change = Callable[[bytes | None], bytes]

_MOST_CONFLICTS = 200
#: After a conflict a writer waits for a random time, so that two do not stay in step. Each one adds this to its limit.
_PAUSE_SECONDS_PER_CONFLICT = 0.005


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
    """The objects of one store. A key is a path from the store's root, with `/` between its parts."""

    url: str

    @abstractmethod
    def fetch_many(self, keys: Sequence[str]) -> list[Stored | None]:
        """Return each object with its version, or None for one that does not exist."""

    @abstractmethod
    def write_many(self, objects: Mapping[str, bytes]) -> None:
        """Write the objects in any order, over whatever was there."""

    @abstractmethod
    def replace_many(self, replacements: Mapping[str, Replacement]) -> list[str]:
        """Write those objects that are as expected. Return the keys of the others."""

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """Return the sorted names of the objects and folders that lie directly in a folder."""

    @abstractmethod
    def delete_many(self, keys: Sequence[str]) -> None:
        """Remove those objects that exist."""

    def honours_conditions(self) -> bool:
        """Return whether a conditional write is really refused. Some S3 servers write regardless."""
        return True

    def update_many(
        self, changes: Mapping[str, Change], confirm: Callable[[], None] = lambda: None
    ) -> dict[str, bytes]:
        """Read, change and write back each object, again if another writer came between. Return the results.

        An object that its change leaves as it was is not written.

        `confirm` raises if this writer has lost the right to write. It must be called after the reading and before the
        writing: `sunfield.store.lock` explains why.
        """
        results = {}
        waiting = list(changes)
        for attempt in range(1, _MOST_CONFLICTS + 1):
            replacements = {}
            for key, stored in zip(waiting, self.fetch_many(waiting), strict=True):
                old_data = _data_of(stored)
                new_data = changes[key](old_data)
                results[key] = new_data
                if new_data != old_data:
                    replacements[key] = Replacement(new_data, expected=stored)

            confirm()
            waiting = self.replace_many(replacements)
            if not waiting:
                return results
            time.sleep(random.uniform(0, _PAUSE_SECONDS_PER_CONFLICT * attempt))

        raise StoreError(f"Other runs keep changing {self.url}/{waiting[0]}. Run this one again when they have ended.")

    def read_many(self, keys: Sequence[str]) -> list[bytes | None]:
        """Return the bytes of each object, or None for one that does not exist."""
        return [_data_of(stored) for stored in self.fetch_many(keys)]

    def read_back(self, keys: Sequence[str]) -> list[bytes | None]:
        """Read objects that have just been written, and will not be read again soon."""
        return self.read_many(keys)

    def count_different(self, written: Mapping[str, bytes]) -> int:
        """Count the objects that do not read back as they were written."""
        found = self.read_back(list(written))
        return sum(stored != data for stored, data in zip(found, written.values(), strict=True))

    def read(self, key: str) -> bytes | None:
        return self.read_many([key])[0]

    def write(self, key: str, data: bytes) -> None:
        self.write_many({key: data})

    def read_json(self, key: str) -> Any:
        """Return an object's JSON document, or None if it does not exist. A damaged one is an error."""
        data = self.read(key)
        if data is None:
            return None
        try:
            return json.loads(data)
        except ValueError as error:
            raise SunfieldError(f"{self.url}/{key} is damaged ({error}). Restore or delete it.") from error

    def write_json(self, key: str, document: Any) -> None:
        self.write(key, as_json(document))


@dataclass(frozen=True)
class Memory(Objects):
    """Objects in a dictionary, for a retrieval without a store. There is one writer, so no condition is checked."""

    objects: dict[str, bytes] = field(default_factory=dict)

    def fetch_many(self, keys: Sequence[str]) -> list[Stored | None]:
        return [self._fetch(key) for key in keys]

    def write_many(self, objects: Mapping[str, bytes]) -> None:
        self.objects.update(objects)

    def replace_many(self, replacements: Mapping[str, Replacement]) -> list[str]:
        self.write_many({key: replacement.data for key, replacement in replacements.items()})
        return []

    def names(self, folder: str) -> list[str]:
        prefix = f"{folder}/"
        names = set()
        # The keys are copied, as another of the writer's threads may add one meanwhile.
        for key in list(self.objects):
            if key.startswith(prefix):
                name, _, _ = key.removeprefix(prefix).partition("/")
                names.add(name)
        return sorted(names)

    def delete_many(self, keys: Sequence[str]) -> None:
        for key in keys:
            self.objects.pop(key, None)

    def _fetch(self, key: str) -> Stored | None:
        if key not in self.objects:
            return None
        return Stored(self.objects[key])


def replacing(objects: Mapping[str, bytes]) -> dict[str, Change]:
    """Return changes for `update_many` that put these bytes in place of whatever is stored."""
    return {key: partial(_instead_of_stored, data) for key, data in objects.items()}


def as_json(document: Any) -> bytes:
    """Encode a document as strict JSON. Dates become text, and NaN is an error."""
    return json.dumps(document, default=str, allow_nan=False).encode()


def sound_json(data: bytes | None) -> Any:
    """Decode a document that can be written anew. Return None if it is missing, and also if it is damaged."""
    if not data:
        return None
    try:
        return json.loads(data)
    except ValueError:
        return None


def _instead_of_stored(data: bytes, stored: bytes | None) -> bytes:
    return data


def _data_of(stored: Stored | None) -> bytes | None:
    if stored is None:
        return None
    return stored.data
