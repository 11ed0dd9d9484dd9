"""`make accuracy`: the figures of docs/accuracy.md, from the sample cases. Exits with 1 if a target is missed."""

import argparse
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pvlib

from benchmarks import steadiness
from benchmarks.cases import (
    DESERT_ROCK,
    GOLDEN,
    METEOSAT,
    SAMPLES,
    WINTER,
    Case,
    hourly_pairs,
    products_of,
    scores,
    stations_of,
)
from benchmarks.checks import Check
from flows.cli.prefect_session import prefect_session
from schemas.config import Config
from sunfield.atmosphere.site import clear_sky_at, site_atmosphere
from sunfield.atmosphere.state import LIMITS
from sunfield.physics.components import components
from sunfield.physics.thick_cloud import NOMINAL_LEVEL
from sunfield.stations.quality import review
from sunfield.stations.read import ReadOptions, read_stations
from sunfield.validation.metrics import errors
from sunfield.validation.pairs import PERIODS, compare

#: The changes of settings that show what each part of the method contributes.
VARIANTS: dict[str, dict[str, Any]] = {
    "Defaults": {},
    "The classical cloud index, not the all-sky table": {"retrieval": {"clear_sky_index": "capped"}},
    "The beam from the mean clear-sky index": {"retrieval": {"diffuse_fraction": "beam-index"}},
    "No calibration": {"retrieval": {"cloud_reflectivity": NOMINAL_LEVEL}},
    "No parallax or shadow displacement": {"retrieval": {"cloud_height_km": 0}},
    "No averaging in space or time": {"retrieval": {"smoothing_km": 0}},
    "No shadows read from the ground": {"retrieval": {"ground_shading": False}},
    "Linke map and Dumortier for the clear sky": {"retrieval": {"clear_sky": "dumortier"}},
    'method = "satellight"': {"method": "satellight"},
}

_GOLDEN_MAX_RMSE_PERCENT = {"ghi": 18.5, "dni": 31.5, "dhi": 38}
_GOLDEN_MAX_BIAS_PERCENT = {"ghi": 2.5, "dni": 5, "dhi": 8}

_PALAISEAU_LAT = 48.713
_PALAISEAU_LON = 2.208
_PALAISEAU_ALTITUDE_M = 156
#: Palaiseau and Payerne are scored only with the sun nearer the zenith than this.
_MAX_ZENITH_DEG = 80


def palaiseau(known: bool) -> dict[str, dict[str, float]]:
    """Return the errors of the clear-sky GHI and DNI on the cloudless minutes at Palaiseau.

    With `known`, the model is given the atmosphere that the sample holds. Without it, the model has the default one.
    """
    table = pd.read_csv(SAMPLES / "atmosphere/palaiseau-clear-minutes.csv", index_col="time", parse_dates=True)
    zenith_deg = pvlib.solarposition.spa_python(table.index, _PALAISEAU_LAT, _PALAISEAU_LON).zenith
    table = table[zenith_deg < _MAX_ZENITH_DEG]

    given = {}
    if known:
        given = {name: table[name].to_numpy() for name in LIMITS if name in table}
    atmosphere = site_atmosphere(table.index, _PALAISEAU_LAT, _PALAISEAU_LON, _PALAISEAU_ALTITUDE_M, given)
    clear = clear_sky_at(table.index, _PALAISEAU_LAT, _PALAISEAU_LON, atmosphere)
    return {name: errors(clear[name], table[f"measured_{name}"]) for name in ("ghi", "dni")}


def payerne_split(minutes: int) -> dict[str, dict[str, float]]:
    """Return the errors of hourly DNI made from measured GHI in steps of `minutes`, by our split and by DIRINT."""
    delivered = read_stations(SAMPLES / "stations/bsrn-pay0616.dat.gz", ReadOptions())[0]
    station = review(delivered).clean
    means = station.data.set_index("start")[["ghi", "dni"]].resample(f"{minutes}min").mean()
    middles = means.index + pd.Timedelta(minutes=minutes / 2)
    ghi = means["ghi"].set_axis(middles)
    zenith_deg = pvlib.solarposition.spa_python(middles, station.latitude, station.longitude).zenith

    atmosphere = site_atmosphere(middles, station.latitude, station.longitude, station.altitude_m)
    clear = clear_sky_at(middles, station.latitude, station.longitude, atmosphere)
    clear_sky_index = ghi / clear["ghi"].clip(lower=1)
    _, our_dni, _ = components(clear_sky_index, clear["ghi"], clear["dni"], np.cos(np.radians(zenith_deg)))

    pressure_pa = pvlib.atmosphere.alt2pres(station.altitude_m)
    dirint_dni = pvlib.irradiance.dirint(ghi, zenith_deg, middles, pressure_pa).fillna(0)

    steps = means.assign(ours=our_dni, dirint=dirint_dni.values, zenith=zenith_deg.values).dropna()
    hours = steps.resample("h").mean()
    hours = hours[hours["zenith"] < _MAX_ZENITH_DEG]
    return {name: errors(hours[name], hours["dni"]) for name in ("ours", "dirint")}


def _pairs_with_peer(config: Config) -> pd.DataFrame:
    """Return the hours, days and months at the case's first station, beside its peer's values if it has one."""
    station = stations_of(config)[0]
    peer = config.stations[0].peer
    peers = {station.name: read_stations(peer.path, ReadOptions())[0]} if peer else {}
    return compare(products_of(config), [station], peers).pairs


def _by_period(name: str, pairs: pd.DataFrame, periods: Sequence[str], column: str = "modelled") -> Iterator[Check]:
    for period in periods:
        rows = pairs[pairs["period"] == period].dropna(subset=column)
        found = errors(rows[column], rows["measured"])
        yield Check(f"{name}, {len(rows)} {period} values: bias, %", found["bias_percent"])
        yield Check(f"{name}, {len(rows)} {period} values: RMSE, %", found["rmse_percent"])


def golden(folder: Path) -> Iterator[Check]:
    """Score Golden's hours, days and months, beside those of NSRDB."""
    config = GOLDEN.produce(folder / GOLDEN.name)
    hours = hourly_pairs(config)
    pairs = _pairs_with_peer(config)

    for variable in ("ghi", "dni", "dhi"):
        name = f"Golden {variable.upper()}"
        ours = scores(hours, variable)
        max_bias = _GOLDEN_MAX_BIAS_PERCENT[variable]
        yield Check(f"{name} RMSE, %", ours["rmse_percent"], low=0, high=_GOLDEN_MAX_RMSE_PERCENT[variable])
        yield Check(f"{name} bias, %", ours["bias_percent"], low=-max_bias, high=max_bias)
        # DHI has no stated uncertainty.
        if variable != "dhi":
            yield Check(f"{name}, hours in the 80 % interval, %", ours["within_percent"], low=70, high=90)

        of_variable = pairs[pairs["variable"] == variable]
        yield from _by_period(name, of_variable, ("daily", "monthly"))
        yield from _by_period(f"{name} of NSRDB", of_variable, PERIODS, column="peer")


def _produce_pairs(case: Case, folder: Path, **changes: Any) -> pd.DataFrame:
    return hourly_pairs(case.produce(folder / case.name, **changes))


def winter(folder: Path) -> Iterator[Check]:
    for case in WINTER:
        ghi = scores(_produce_pairs(case, folder))
        yield Check(f"{case.name} bias, W/m²", ghi["bias"], low=-30, high=30)
        yield Check(f"{case.name} RMSE, W/m²", ghi["rmse"])
        yield Check(f"{case.name}, hours in the 80 % interval, %", ghi["within_percent"], low=60, high=100)


def desert_rock(folder: Path) -> Iterator[Check]:
    config = DESERT_ROCK.produce(folder / DESERT_ROCK.name)
    ghi = scores(hourly_pairs(config))
    yield Check("Desert Rock RMSE, %", ghi["rmse_percent"], low=0, high=12.5)
    yield Check("Desert Rock bias, %", ghi["bias_percent"], low=-2, high=2)
    yield Check("Desert Rock, hours in the 80 % interval, %", ghi["within_percent"], low=70, high=90)
    yield from _by_period("Desert Rock", _pairs_with_peer(config), ("daily", "monthly"))


def knmi(folder: Path) -> Iterator[Check]:
    ghi = scores(_produce_pairs(METEOSAT, folder))
    yield Check("KNMI RMSE, W/m²", ghi["rmse"], low=0, high=65)
    yield Check("KNMI bias, W/m²", ghi["bias"], low=-30, high=30)
    yield Check("KNMI, hours in the 80 % interval, %", ghi["within_percent"], low=70, high=90)


def without_images() -> Iterator[Check]:
    """Score the clear sky and the split into beam and diffuse, each by itself."""
    clear = palaiseau(known=True)
    yield Check("Palaiseau GHI RMSE, %", clear["ghi"]["rmse_percent"], low=0, high=1.5)
    yield Check("Palaiseau DNI RMSE, %", clear["dni"]["rmse_percent"], low=0, high=2.5)

    for variable, found in palaiseau(known=False).items():
        yield Check(f"Palaiseau with the default atmosphere, {variable} rmse, %", found["rmse_percent"])
        yield Check(f"Palaiseau with the default atmosphere, {variable} bias, %", found["bias_percent"])

    for minutes in (60, 15, 5):
        for split, found in payerne_split(minutes).items():
            yield Check(f"Payerne DNI from {minutes} min, {split} RMSE, %", found["rmse_percent"])


def all_checks(folder: Path) -> Iterator[Check]:
    yield from golden(folder)
    yield from winter(folder)
    yield from desert_rock(folder)
    yield from knmi(folder)
    yield from steadiness.calibration(folder)
    yield from steadiness.edges(folder)
    yield from steadiness.fewer_scans(folder)
    yield from without_images()


def show_variants(folder: Path) -> None:
    """Print a table of the bias and the RMSE with each of the `VARIANTS`."""
    print("\n| Change | Golden GHI (%) | DNI (%) | Desert Rock (%) | KNMI (W/m²) |")
    print("|---|---|---|---|---|")
    for name, changes in VARIANTS.items():
        golden_pairs = _produce_pairs(GOLDEN, folder, **changes)
        desert_rock_pairs = _produce_pairs(DESERT_ROCK, folder, **changes)
        knmi_pairs = _produce_pairs(METEOSAT, folder, **changes)
        cells = [
            name,
            _in_percent(scores(golden_pairs, "ghi")),
            _in_percent(scores(golden_pairs, "dni")),
            _in_percent(scores(desert_rock_pairs)),
            _in_w_m2(scores(knmi_pairs)),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def _in_percent(found: dict[str, float]) -> str:
    return f"{found['bias_percent']:+.1f} / {found['rmse_percent']:.1f}"


def _in_w_m2(found: dict[str, float]) -> str:
    return f"{found['bias']:+.0f} / {found['rmse']:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out what each part contributes")
    arguments = parser.parse_args()
    if not SAMPLES.is_dir():
        sys.exit(f"There are no sample data in {SAMPLES}. Set SUNFIELD_SAMPLES.")

    print("| Measure | Result | Target | |")
    print("|---|---|---|---|")
    all_met = True
    with tempfile.TemporaryDirectory() as folder, prefect_session():
        for check in all_checks(Path(folder)):
            print(check, flush=True)
            if not check.is_met:
                all_met = False
        if not arguments.quick:
            show_variants(Path(folder))

    if not all_met:
        sys.exit(1)


if __name__ == "__main__":
    main()
