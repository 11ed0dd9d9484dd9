import numpy as np
import pandas as pd
import pvlib
import pytest


@pytest.fixture(scope="session")
def greensboro(tmp_path_factory):
    """Return the typical year that pvlib ships, as a plain file and as a table. Hours are stamped at their end."""
    year, _ = pvlib.iotools.read_tmy3(f"{pvlib.__path__[0]}/data/723170TYA.CSV", coerce_year=2001)
    year.index = pd.date_range("2001-01-01 01:00", periods=8760, freq="h", tz="Etc/GMT+5", name="time")
    path = tmp_path_factory.mktemp("greensboro") / "year.csv"
    year[["ghi", "dni", "dhi", "temp_air", "temp_dew", "wind_speed"]].astype(np.float64).to_csv(path)
    return path, year
