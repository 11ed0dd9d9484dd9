"""The attributes `method` and `atmosphere`, which must stay true when a product's days were made in different ways.

Where days differ, an attribute reads "mixed: A | B", and a third attribute, `labels`, lists the labels as JSON. The
first is the *usual* one, which holds for every day that no other lists. The others each give their `days`, as runs of
the form "FIRST/LAST".
"""

import json
from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

from sunfield.days import days_between, runs_of

_MIXED_PREFIX = "mixed: "
_SEPARATOR = " | "


class Label(NamedTuple):
    """How a day or a forecast was made, in the words of a product's attributes."""

    method: str
    atmosphere: str


def relabelled(
    stored: Mapping[str, Any], label: Label, days: Collection[date], held: Collection[date]
) -> dict[str, str]:
    """Return a product's label attributes once `days` have that label.

    `stored` are its attributes so far, which a new product lacks, and `held` are all the days that it has values of.
    """
    usual = label
    exceptions: dict[date, Label] = {}
    if stored:
        usual, exceptions = _read_labels(stored)
    exceptions = _other_than(usual, exceptions | dict.fromkeys(days, label))

    # If no day is left with the usual label, that of the earliest day takes its place.
    if exceptions and exceptions.keys() >= set(held):
        usual = exceptions[min(exceptions)]
        exceptions = _other_than(usual, exceptions)

    if not exceptions:
        return usual._asdict()
    return _mixed_attributes(usual, exceptions)


def joined(stored: Mapping[str, Any], label: Label) -> dict[str, str]:
    """Return the label attributes of a forecast product that gains a forecast. Their records say which has which."""
    attributes = {}
    for name, new_value in label._asdict().items():
        earlier_values = []
        if stored:
            earlier_values = stored[name].removeprefix(_MIXED_PREFIX).split(_SEPARATOR)
        attributes[name] = _attribute_text([*earlier_values, new_value])
    return attributes


def _other_than(usual: Label, labels: Mapping[date, Label]) -> dict[date, Label]:
    return {day: label for day, label in labels.items() if label != usual}


def _mixed_attributes(usual: Label, exceptions: Mapping[date, Label]) -> dict[str, str]:
    others = sorted(set(exceptions.values()))
    entries: list[dict[str, Any]] = [usual._asdict()]
    for other in others:
        days = [day for day, label in exceptions.items() if label == other]
        runs = [f"{run.first}/{run.last}" for run in runs_of(days)]
        entries.append({**other._asdict(), "days": runs})

    labels = [usual, *others]
    return {
        "method": _attribute_text(label.method for label in labels),
        "atmosphere": _attribute_text(label.atmosphere for label in labels),
        "labels": json.dumps(entries),
    }


def _attribute_text(values: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(values))
    if len(distinct) == 1:
        return distinct[0]
    return _MIXED_PREFIX + _SEPARATOR.join(distinct)


def _read_labels(attributes: Mapping[str, Any]) -> tuple[Label, dict[date, Label]]:
    """Return a product's usual label, and the label of each day that has another."""
    if "labels" not in attributes:
        return _label_in(attributes), {}

    usual_entry, *other_entries = json.loads(attributes["labels"])
    exceptions: dict[date, Label] = {}
    for entry in other_entries:
        for run in entry["days"]:
            first, last = run.split("/")
            days = days_between(date.fromisoformat(first), date.fromisoformat(last))
            exceptions |= dict.fromkeys(days, _label_in(entry))
    return _label_in(usual_entry), exceptions


def _label_in(entry: Mapping[str, Any]) -> Label:
    return Label(method=entry["method"], atmosphere=entry["atmosphere"])
