"""Build the coasts and borders that ship with the package: `python -m infra.outlines countries-10m.json`.

The source is Natural Earth's 1:10 million countries (public domain), as TopoJSON in the npm package world-atlas 2.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sunfield.report.outlines import FILE


def _arcs_in(nested: list | int) -> Iterator[int]:
    """Yield the number of each arc in TopoJSON's nested lists of them."""
    if isinstance(nested, list):
        for part in nested:
            yield from _arcs_in(part)
    elif nested < 0:
        yield ~nested  # an arc that is run backwards is stated by its ones' complement
    else:
        yield nested


def build(source: Path) -> None:
    """Save the countries' arcs as TopoJSON holds them: steps in whole numbers, with a scale and an origin."""
    topology = json.loads(source.read_text(encoding="utf-8"))
    countries = topology["objects"]["countries"]["geometries"]
    uses_by_arc: Counter[int] = Counter()
    for country in countries:
        uses_by_arc.update(_arcs_in(country.get("arcs", [])))

    arcs = [topology["arcs"][number] for number in uses_by_arc]
    steps = np.concatenate(arcs).astype(np.int32)
    np.savez_compressed(
        FILE,
        steps=steps.T.copy(),
        lengths=[len(arc) for arc in arcs],
        is_border=[uses > 1 for uses in uses_by_arc.values()],  # a coast belongs to one country alone
        **topology["transform"],
    )


if __name__ == "__main__":
    build(Path(sys.argv[1]))
