"""The all-sky table that ships with Sunfield: what a cloud reflects and lets through. `sunfield tables` makes it."""

import functools
from pathlib import Path

import numpy as np

from sunfield.atmosphere.tables import FOLDER
from sunfield.physics.all_sky_table import CloudTable

FILE_NAME = "clouds.npz"


def save_cloud_table(table: CloudTable, folder: Path) -> None:
    np.savez_compressed(folder / FILE_NAME, **table._asdict())


@functools.cache
def load_cloud_table() -> CloudTable:
    """Load the shipped table. Callers share its arrays, and must not change them."""
    with np.load(FOLDER / FILE_NAME) as saved:
        return CloudTable(**{name: np.ascontiguousarray(values) for name, values in saved.items()})
