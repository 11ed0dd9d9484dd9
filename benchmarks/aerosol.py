"""The default aerosol against AERONET sites that it was not fitted to, and against measured irradiance.

Sites are withheld in blocks. The truth is the clear sky of our own lookup with the site's aerosol, so the errors are
those of the aerosol alone.
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import SAMPLES
from benchmarks.linke_aerosol import linke_atmosphere
from infra.aerosol import model
from infra.aerosol.sources import ALBEDO_RANGE, CamsMap, at_rows, distances_km, read_aeronet_months, read_cams
from sunfield.atmosphere.default import effective_aod550
from sunfield.atmosphere.site import clear_sky_at, site_atmosphere
from sunfield.atmosphere.state import SCALE_HEIGHTS_M, Atmosphere
from sunfield.atmosphere.tables import load_table
from sunfield.physics import lookup
from sunfield.sun import sun_position, unix_seconds
from sunfield.validation.metrics import errors

#: A function of (times, lat, lon, altitude_m).
SiteAtmosphere = Callable[[pd.DatetimeIndex, float, float, float], Atmosphere]

#: The targets for the RMS of the sites' yearly bias.
MOST_RMS_PERCENT = {"dni": 6.0, "ghi": 1.6}
_BLOCK_DEG = 10
#: Sites this near to any of a block's are withheld with it, though they lie over its border.
_BUFFER_KM = 100
#: West, east, south and north. A site belongs to the first region that holds it.
_REGIONS = {
    "North America": (-180, -30, 24, 90),
    "Latin America": (-180, -30, -90, 24),
    "Europe": (-30, 45, 35, 90),
    "Southern Africa": (-30, 60, -90, 0),
    "Sahel and tropical Africa": (-30, 60, 0, 20),
    "South Asia": (60, 96, 0, 33),
    "North Africa, West Asia": (-30, 96, 20, 90),
    "China, Mongolia": (96, 122, 22, 90),
    "Korea, Japan": (122, 180, 22, 90),
    "South-east Asia": (96, 180, -10, 22),
    "Australia": (96, 180, -90, -10),
}
_MIDDLES_OF_MONTHS = pd.date_range("2021-01-01", periods=12, freq="MS", tz="UTC") + pd.Timedelta(days=14)
_STEPS_OF_A_DAY = pd.timedelta_range(0, periods=48, freq="30min")
_MAX_ZENITH_DEG = 80


class Sites:
    """AERONET's rows, and the clear sky that an aerosol gives at each."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        self._cos_zenith = np.empty((len(_STEPS_OF_A_DAY), len(rows)), np.float32)
        linke = pd.DataFrame(index=rows.index, columns=["aod550", "water_cm", "pressure_pa"], dtype=float)
        for _, own in rows.groupby("site"):
            site = own.iloc[0]
            days = _MIDDLES_OF_MONTHS[own["month"]]
            atmosphere = linke_atmosphere(days, site["lat"], site["lon"], site["altitude_m"])
            linke.loc[own.index] = np.column_stack([getattr(atmosphere, name) for name in linke])

            seconds = np.add.outer(_STEPS_OF_A_DAY.total_seconds().to_numpy(), unix_seconds(days))
            cos_zenith, _ = sun_position(seconds.ravel(), site["lat"], site["lon"])
            self._cos_zenith[:, own.index] = cos_zenith.reshape(seconds.shape)

        self.linke = Atmosphere(**{name: linke[name].to_numpy() for name in linke})
        aerosol = {name: rows[name].to_numpy() for name in ("aod550", "angstrom_alpha", "scattering_albedo")}
        self.medians = replace(self.linke, **aerosol)

    def yearly_bias_percent(self, atmosphere: Atmosphere, truth: Atmosphere) -> pd.DataFrame:
        """Return the bias of each site's yearly `dni` and `ghi`, indexed by region and site."""
        return 100 * (self._yearly_sums(atmosphere) / self._yearly_sums(truth) - 1)

    def _yearly_sums(self, atmosphere: Atmosphere) -> pd.DataFrame:
        table = load_table("broadband")
        ghi, dni = lookup.clear_sky(self._cos_zenith, table.at(atmosphere)[0], table.normal_w_m2[0])
        days = pd.DataFrame({"dni": dni.sum(axis=0), "ghi": ghi.sum(axis=0)})
        months = days.groupby([_regions(self.rows), self.rows["site"], self.rows["month"]]).mean()
        return months.groupby(["region", "site"]).sum()


def _regions(rows: pd.DataFrame) -> pd.Series:
    holds = []
    for west, east, south, north in _REGIONS.values():
        holds.append(rows["lon"].between(west, east) & rows["lat"].between(south, north))
    return pd.Series(np.select(holds, list(_REGIONS), "Elsewhere"), name="region")


def _cross_validated(fit: model.Fit, rows: pd.DataFrame) -> np.ndarray:
    """Return each row's value as fitted without its block."""
    lat = rows["lat"].to_numpy()
    lon = rows["lon"].to_numpy()
    predicted = np.empty(len(rows))
    for block in rows.groupby([lat // _BLOCK_DEG, lon // _BLOCK_DEG]).indices.values():
        is_withheld = distances_km(lat, lon, lat[block], lon[block]).min(axis=1) < _BUFFER_KM
        values = np.full(len(rows), np.nan)
        values[is_withheld] = fit.withheld(is_withheld)
        predicted[block] = values[block]
    return predicted


def withheld_medians(sites: Sites, cams: CamsMap) -> Atmosphere:
    """Return the median aerosol of each row, from a climatology that was made without its block."""
    rows = sites.rows
    log_depth = _cross_validated(model.fit_log_depth(cams, rows), rows)
    return replace(
        sites.medians,
        aod550=_at_the_ground(log_depth, rows),
        angstrom_alpha=_cross_validated(model.fit_angstrom_alpha(cams, rows), rows),
        scattering_albedo=_cross_validated(model.fit_scattering_albedo(cams, rows), rows).clip(*ALBEDO_RANGE),
    )


def _at_the_ground(log_depth: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    return np.exp(log_depth - rows["altitude_m"].to_numpy() / SCALE_HEIGHTS_M["aod550"])


def _effective(medians: Atmosphere) -> Atmosphere:
    return replace(medians, aod550=effective_aod550(medians.aod550))


def _bias_and_rms(percent: pd.Series) -> str:
    return f"{percent.mean():+.1f} / {_rms(percent):.1f}"


def _rms(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def _print_by_region(title: str, biases: dict[str, pd.DataFrame]) -> None:
    columns = {f"{part.upper()}, {name}": bias[part] for part in ("dni", "ghi") for name, bias in biases.items()}
    table = pd.DataFrame(columns)
    print(f"\n| {title}: mean / RMS, % | Sites | {' | '.join(table)} |")
    print("|---" * (len(columns) + 2) + "|")
    for region, own in [*table.groupby("region"), ("All", table)]:
        print(f"| {region} | {len(own)} | {' | '.join(_bias_and_rms(own[name]) for name in own)} |")


def _print_cams_bias(rows: pd.DataFrame, cams: CamsMap) -> None:
    depths = pd.DataFrame({"cams": _at_the_ground(at_rows(cams.log_depth, rows), rows), "median": rows["aod550"]})
    by_site = depths.groupby(rows["site"]).mean()
    print("\n| AERONET's median depth | Sites | CAMS's mean over it |\n|---|---|---|")
    for span, own in by_site.groupby(pd.cut(by_site["median"], [0, 0.1, 0.3, 1]), observed=True):
        print(f"| {span} | {len(own)} | {(own['cams'] / own['median']).median():.2f} |")


def palaiseau(atmosphere_of: SiteAtmosphere) -> dict[str, dict[str, float]]:
    """Return the errors of the clear sky on the cloudless minutes at Palaiseau."""
    minutes = pd.read_csv(SAMPLES / "atmosphere/palaiseau-clear-minutes.csv", index_col="time", parse_dates=True)
    return _measured_errors(minutes, atmosphere_of, lat=48.713, lon=2.208, altitude_m=156)


def gobabeb(atmosphere_of: SiteAtmosphere) -> dict[str, dict[str, float]]:
    """Return the errors of the clear sky on the cloudless hours at Gobabeb, which are told without our model.

    In those, under 35 % of the light is diffuse, and the beam is within a fifth of what CAMS's own service gives.
    """
    hours = pd.read_csv(SAMPLES / "applications/gobabeb-cams.csv", index_col="time", parse_dates=True)
    hours.index += pd.Timedelta(minutes=30)
    is_sunny = hours["measured_dhi"] < 0.35 * hours["measured_ghi"]
    is_unbroken = (hours["measured_dni"] / hours["cams_dni"]).between(0.8, 1.2)
    return _measured_errors(hours[is_sunny & is_unbroken], atmosphere_of, lat=-23.5614, lon=15.042, altitude_m=407)


def _measured_errors(
    measured: pd.DataFrame, atmosphere_of: SiteAtmosphere, lat: float, lon: float, altitude_m: float
) -> dict[str, dict[str, float]]:
    cos_zenith, _ = sun_position(unix_seconds(measured.index), lat, lon)
    measured = measured[cos_zenith > np.cos(np.radians(_MAX_ZENITH_DEG))]
    clear = clear_sky_at(measured.index, lat, lon, atmosphere_of(measured.index, lat, lon, altitude_m))
    return {part: errors(clear[part], measured[f"measured_{part}"]) for part in ("dni", "ghi")}


def _print_measured() -> None:
    print("\n| Measured clear sky: bias / RMSE, % | DNI | GHI |\n|---|---|---|")
    atmospheres: dict[str, SiteAtmosphere] = {"Linke": linke_atmosphere, "default": site_atmosphere}
    for station in (palaiseau, gobabeb):
        for name, atmosphere_of in atmospheres.items():
            scores = station(atmosphere_of).values()
            cells = [f"{each['bias_percent']:+.2f} / {each['rmse_percent']:.2f}" for each in scores]
            print(f"| {station.__name__.title()}, {name} | {' | '.join(cells)} |")


def main() -> None:
    if not SAMPLES.is_dir():
        sys.exit(f"There are no sample data in {SAMPLES}. Set SUNFIELD_SAMPLES.")
    cams = read_cams(SAMPLES / "atmosphere")
    sites = Sites(read_aeronet_months(SAMPLES / "atmosphere"))
    default = _effective(withheld_medians(sites, cams))

    is_met = True
    truths = {"AERONET's medians": sites.medians, "AERONET's effective depths": _effective(sites.medians)}
    for title, truth in truths.items():
        bias = sites.yearly_bias_percent(default, truth)
        _print_by_region(title, {"Linke": sites.yearly_bias_percent(sites.linke, truth), "default": bias})
        for part, most_percent in MOST_RMS_PERCENT.items():
            if _rms(bias[part]) >= most_percent:
                print(f"MISSED: the RMS of {part.upper()} should be under {most_percent} %.")
                is_met = False

    _print_cams_bias(sites.rows, cams)
    _print_measured()
    if not is_met:
        sys.exit(1)


if __name__ == "__main__":
    main()
