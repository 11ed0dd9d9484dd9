"""A pin of the default method: its results may move only together with `METHOD_REVISION`.

A store takes a day of the same revision to be up to date. So after a change that is meant to move results, raise the
revision and run `python -m tests.retrieval.test_method_pin`, which records the new pin.
"""

import functools
import sys
from pathlib import Path

import numpy as np
import pytest

import sunfield
from sunfield.physics import quality
from sunfield.retrieval.method import METHOD_REVISION
from tests.retrieval import andes

PIN = Path(__file__).with_name("method_pin.npz")
ONE_CELL = {"west": -76.8, "east": -76.75, "south": -12.0, "north": -11.95, "step": 0.05}
RUNS = ("three channels", "visible alone", "one cell")
#: Processors round differently, which moves a value by a packing step, and now and then tips a threshold.
MOST_MOVED_SHARE = 0.001


@functools.cache
def packed_results(run):
    """Return the hourly variables as whole packing steps, for every third cell."""
    images = andes.images()
    hourly = sunfield.retrieve(
        images["reflectance"] if run == "visible alone" else images,
        satellite_longitude=andes.SATELLITE_LONGITUDE,
        product="hourly",
        grid=ONE_CELL if run == "one cell" else None,
    )
    sampled = hourly.isel(lat=slice(None, None, 3), lon=slice(None, None, 3))
    return {
        name: np.rint(values / values.encoding.get("scale_factor", 1)).fillna(-9999).to_numpy().astype(np.int16)
        for name, values in sampled.items()
    }


@pytest.mark.parametrize("run", RUNS)
def test_results_move_only_with_the_revision(run):
    pin = np.load(PIN)
    assert pin["revision"] == METHOD_REVISION, f"Record the new revision: python -m {__name__}"

    for name, values in packed_results(run).items():
        tolerance = 0 if name == "quality" else 1
        moved_share = np.mean(np.abs(values.astype(int) - pin[f"{run}: {name}"]) > tolerance)
        assert moved_share <= MOST_MOVED_SHARE, f"{name} has moved. If that is meant, raise METHOD_REVISION."


def test_the_scene_raises_every_flag():
    raised = np.bitwise_or.reduce(packed_results("three channels")["quality"], axis=None)
    assert [meaning for bit, meaning in quality.MEANINGS.items() if not raised & bit] == []


def record():
    if PIN.exists() and np.load(PIN)["revision"] == METHOD_REVISION:
        sys.exit(f"Revision {METHOD_REVISION} is pinned already. Raise METHOD_REVISION first.")
    arrays = {f"{run}: {name}": values for run in RUNS for name, values in packed_results(run).items()}
    np.savez_compressed(PIN, revision=METHOD_REVISION, **arrays)


if __name__ == "__main__":
    record()
