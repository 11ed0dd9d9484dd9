"""`make accuracy`: the figures of docs/accuracy.md, from the sample cases. Exits with 1 if a target is missed."""

import argparse
import itertools
import sys
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pvlib

from benchmarks.cases import (
    CALIFORNIA,
    DESERT_ROCK,
    GOLDEN,
    METEOSAT,
    SAMPLES,
    WINTER,
    hourly_pairs,
    scores,
    stations_of,
)
from flows.cli.prefect_session import prefect_session
from schemas.config import Config
from sunfield import open_product
from sunfield.atmosphere.site import clear_sky_at, site_atmosphere
from sunfield.atmosphere.state import LIMITS
from sunfield.physics.components import components
from sunfield.physics.thick_cloud import NOMINAL_LEVEL
from sunfield.stations.quality import review
from sunfield.stations.read import ReadOptions, read_stations
from sunfield.store.location import open_objects
from sunfield.store.records import Records
from sunfield.validation.metrics import errors
from sunfield.validation.pairs import compare

VARIANTS: dict[str, dict[str, Any]] = {
    "Defaults": {},
    "The classical cloud index, not the all-sky table": {"retrieval": {"clear_sky_index": "capped"}},
    "The beam from the mean clear-sky index": {"retrieval": {"diffuse_fraction": "beam-index"}},
    "No self-calibration": {"retrieval": {"cloud_reflectivity": NOMINAL_LEVEL}},
    "No parallax or shadow displacement": {"retrieval": {"cloud_height_km": 0}},
    "No averaging in space or time": {"retrieval": {"smoothing_km": 0}},
    "No shadows read from the ground": {"retrieval": {"ground_shading": False}},
    "Linke map and Dumortier for the clear sky": {"retrieval": {"clear_sky": "dumortier"}},
    'method = "satellight"': {"method": "satellight"},
}
#: The source's `scale` and `offset` in the cases of GOES-15, times 1.3: about what the sensor had lost.
_RESTORED = {"scale": 1.3 * 1.10563e-3, "offset": 1.3 * -0.032063}


class Check(NamedTuple):
    name: str
    value: float
    low: float = -np.inf
    high: float = np.inf

    @property
    def is_met(self) -> bool:
        return self.low <= self.value <= self.high

    def __str__(self) -> str:
        target = f"{self.low:g} to {self.high:g} | {'met' if self.is_met else 'MISSED'}"
        return f"| {self.name} | {self.value:.2f} | {target if np.isfinite(self.high) else ' | '} |"


def palaiseau(known: bool) -> dict[str, dict[str, float]]:
    table = pd.read_csv(SAMPLES / "atmosphere/palaiseau-clear-minutes.csv", index_col="time", parse_dates=True)
    table = table[pvlib.solarposition.spa_python(table.index, 48.713, 2.208).zenith < 80]
    given = {name: table[name].to_numpy() for name in LIMITS if name in table and known}
    sky = clear_sky_at(table.index, 48.713, 2.208, site_atmosphere(table.index, 48.713, 2.208, 156, given))
    return {name: errors(sky[name], table[f"measured_{name}"]) for name in ("ghi", "dni")}


def payerne_split(minutes: int) -> dict[str, dict[str, float]]:
    """Hourly DNI from measured GHI in steps of `minutes`, by our split and by DIRINT."""
    station = review(read_stations(SAMPLES / "stations/bsrn-pay0616.dat.gz", ReadOptions())[0]).clean
    means = station.data.set_index("start")[["ghi", "dni"]].resample(f"{minutes}min").mean()
    middle, place = means.index + pd.Timedelta(minutes=minutes / 2), (station.latitude, station.longitude)
    clear = clear_sky_at(middle, *place, site_atmosphere(middle, *place, station.altitude_m))
    zenith = pvlib.solarposition.spa_python(middle, *place).zenith
    ghi = means["ghi"].set_axis(middle)
    ours = components(ghi / clear["ghi"].clip(1), clear["ghi"], clear["dni"], np.cos(np.radians(zenith)))[1]
    dirint = pvlib.irradiance.dirint(ghi, zenith, middle, pvlib.atmosphere.alt2pres(station.altitude_m)).fillna(0)
    hours = (
        means.assign(ours=ours, dirint=dirint.values, zenith=zenith.values)
        .dropna()
        .resample("h")
        .mean()
        .query("zenith < 80")
    )
    return {name: errors(hours[name], hours["dni"]) for name in ("ours", "dirint")}


def _mean_change_percent(changed: pd.DataFrame, usual: pd.DataFrame, since: str) -> float:
    means = [
        each.loc[(each["variable"] == "ghi") & (each["start"] >= since), "modelled"].mean() for each in (changed, usual)
    ]
    return 100 * (means[0] / means[1] - 1)


def _gain(config: Config, day: date) -> float:
    ((_, record),) = Records(open_objects(config.store)).published([day])
    return record.cloud_reflectivity / NOMINAL_LEVEL


def golden(folder: Path) -> Iterator[Check]:
    config = GOLDEN.produce(folder / GOLDEN.name)
    pairs, station = hourly_pairs(config), stations_of(config)[0]
    assert config.stations[0].peer
    peer = {station.name: read_stations(config.stations[0].peer.path, ReadOptions())[0]}
    products = {name: open_product(config.store, name) for name in ("slots", "hourly", "daily")}
    beside = compare(products, [station], peer).pairs.query("period == 'hourly'").dropna(subset="peer")
    for variable, most_rmse, most_bias in (("ghi", 18.5, 2.5), ("dni", 31.5, 5), ("dhi", 38, 8)):
        ours, rows = scores(pairs, variable), beside[beside["variable"] == variable]
        theirs, name = errors(rows["peer"], rows["measured"]), f"Golden {variable.upper()}"
        yield Check(f"{name} RMSE, %", ours["rmse_percent"], 0, most_rmse)
        yield Check(f"{name} bias, %", ours["bias_percent"], -most_bias, most_bias)
        yield from (Check(f"{name}, NSRDB's {each}, %", theirs[f"{each}_percent"]) for each in ("rmse", "bias"))
        if variable != "dhi":
            yield Check(f"{name}, hours in the 80 % interval, %", ours["within_percent"], 70, 90)
    restored = hourly_pairs(GOLDEN.produce(folder / "restored", source=_RESTORED))
    yield Check(
        "Golden's mean GHI with the signal x 1.3, %", _mean_change_percent(restored, pairs, "2014-05"), -1.5, 1.5
    )
    yield from (Check(f"Golden's gain on {day}", _gain(config, day)) for day in (date(2014, 4, 15), GOLDEN.last))
    foggy = CALIFORNIA._replace(first=CALIFORNIA.last).produce(folder / CALIFORNIA.name, source=_RESTORED)
    yield Check(
        "California's gain with the signal x 1.3, after a month of fog", _gain(foggy, CALIFORNIA.last), 0.95, 1.05
    )


def other_cases(folder: Path) -> Iterator[Check]:
    for case in WINTER:
        found = scores(hourly_pairs(case.produce(folder / case.name)))
        yield Check(f"{case.name} bias, W/m²", found["bias"], -30, 30)
        yield Check(f"{case.name} RMSE, W/m²", found["rmse"])
        yield Check(f"{case.name}, hours in the 80 % interval, %", found["within_percent"], 60, 100)
    pairs = hourly_pairs(DESERT_ROCK.produce(folder / DESERT_ROCK.name))
    dimmed = hourly_pairs(DESERT_ROCK.produce(folder / "dimmed", source={"scale": 0.85}))
    rock, knmi = scores(pairs), scores(hourly_pairs(METEOSAT.produce(folder / METEOSAT.name)))
    yield Check("Desert Rock RMSE, %", rock["rmse_percent"], 0, 12.5)
    yield Check("Desert Rock bias, %", rock["bias_percent"], -2, 2)
    yield Check("Desert Rock, hours in the 80 % interval, %", rock["within_percent"], 70, 90)
    yield Check(
        "Desert Rock's mean GHI with the signal x 0.85, %", _mean_change_percent(dimmed, pairs, "2019"), -1.5, 1.5
    )
    yield Check("KNMI RMSE, W/m²", knmi["rmse"], 0, 65)
    yield Check("KNMI bias, W/m²", knmi["bias"], -30, 30)
    yield Check("KNMI, hours in the 80 % interval, %", knmi["within_percent"], 70, 90)


def without_images() -> Iterator[Check]:
    clear = palaiseau(known=True)
    yield Check("Palaiseau GHI RMSE, %", clear["ghi"]["rmse_percent"], 0, 1.5)
    yield Check("Palaiseau DNI RMSE, %", clear["dni"]["rmse_percent"], 0, 2.5)
    for name, each in palaiseau(known=False).items():
        for measure in ("rmse", "bias"):
            yield Check(f"Palaiseau with the default atmosphere, {name} {measure}, %", each[f"{measure}_percent"])
    for minutes in (60, 15, 5):
        for name, each in payerne_split(minutes).items():
            yield Check(f"Payerne DNI from {minutes} min, {name} RMSE, %", each["rmse_percent"])


def show_variants(folder: Path) -> None:
    print("\n| Change | Golden GHI (%) | DNI (%) | Desert Rock (%) | KNMI (W/m²) |\n|---|---|---|---|---|")
    for name, changes in VARIANTS.items():
        at_golden, rock, knmi = (
            hourly_pairs(case.produce(folder / case.name, **changes)) for case in (GOLDEN, DESERT_ROCK, METEOSAT)
        )
        relative = (scores(at_golden), scores(at_golden, "dni"), scores(rock))
        cells = " | ".join(f"{each['bias_percent']:+.1f} / {each['rmse_percent']:.1f}" for each in relative)
        print(f"| {name} | {cells} | {scores(knmi)['bias']:+.0f} / {scores(knmi)['rmse']:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out what each part contributes")
    is_quick, missed = parser.parse_args().quick, 0
    if not SAMPLES.is_dir():
        sys.exit(f"There are no sample data in {SAMPLES}. Set SUNFIELD_SAMPLES.")
    print("| Measure | Result | Target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, prefect_session():
        for check in itertools.chain(golden(Path(folder)), other_cases(Path(folder)), without_images()):
            print(check, flush=True)
            missed += not check.is_met
        if not is_quick:
            show_variants(Path(folder))
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
