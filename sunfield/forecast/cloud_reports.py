"""Observations of cloud from stations and ships, and the irradiance that follows from them."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from sunfield.errors import SunfieldError
from sunfield.forecast.cloud_models import MAX_WATER_KG_M2, ZENITHS_DEG, CloudModel, vapour_hpa
from sunfield.physics.geometry import sun_directions, unit_vectors
from sunfield.stations.columns import IRRADIANCES
from sunfield.stations.networks import format_of
from sunfield.stations.series import read_series
from sunfield.sun import Values, unix_seconds
from sunfield.tables.files import TableFile
from sunfield.tables.header import NoHeaderError
from sunfield.tables.kinds import POSITION, TIME, WEATHER, Kind
from sunfield.tables.options import ReadOptions
from sunfield.tables.table import open_table, open_with
from sunfield.validation.metrics import errors

_WEATHER = ("cloud_cover", "temp_air", "temp_dew", "relative_humidity", "liquid_water_path")
REPORTS = Kind(
    name="reports",
    columns=TIME | POSITION | {name: WEATHER[name] for name in _WEATHER} | {"ghi": IRRADIANCES["ghi"]},
    required=(("time", "date", "year"), ("cloud_cover",)),
)
#: What each formula needs besides the cloud cover.
_NEEDED_COLUMNS = {
    "zillman": "temp_air and humidity",
    "osp": "liquid_water_path",
    "msp0": "liquid_water_path",
    "mspz0": "liquid_water_path, temp_air and humidity",
}
_MIN_FITTED_ROWS = 100
#: A shorter record is split by days for a refit, and not by months.
_MIN_MONTHS_TO_SPLIT = 4
#: Rows with a lower sun are neither scored nor fitted.
_MIN_COS_ZENITH = 0.02


@dataclass(frozen=True)
class CloudReports:
    """A table of observed cloud, with the sun's height.

    Attributes
    ----------
    rows : DataFrame
        It begins with `time`, or with `start` and `end`. Any of the weather, and a measured `ghi`, may follow.
    cos_zenith : array, (row, instant within the row)
        A row that is itself an instant has one.
    """

    rows: pd.DataFrame
    cos_zenith: Values

    def ghi(self, model: CloudModel) -> pd.Series:
        """Return the model's GHI for each row, in W/m2. It is NaN where a daytime row lacks one of its inputs."""
        weather = self.rows.reindex(columns=_WEATHER)
        from_humidity = vapour_hpa(weather["temp_air"], weather["relative_humidity"])
        from_dew_point = vapour_hpa(weather["temp_dew"], humidity_percent=100)

        at_instants = model.ghi(
            self.cos_zenith,
            cover=weather["cloud_cover"].to_numpy()[:, None],
            vapour=from_humidity.fillna(from_dew_point).to_numpy()[:, None],
            water_kg_m2=weather["liquid_water_path"].to_numpy()[:, None],
        )
        nearness = pvlib.irradiance.get_extra_radiation(self._times.dt.day_of_year.to_numpy(), solar_constant=1)
        return pd.Series(nearness * at_instants.mean(axis=1), weather.index)

    def table(self, model: CloudModel) -> pd.DataFrame:
        """Return the times and `ghi`, with `flags` where a guard held the formula within its fitted range."""
        ghi = self.ghi(model)
        zenith_deg = np.degrees(np.arccos(self.cos_zenith.mean(axis=1)))
        if ghi[zenith_deg < 90].isna().all():
            raise SunfieldError(f"No daytime row has cloud cover and {_NEEDED_COLUMNS[model.name]}.")
        times = self.rows.filter(["time", "start", "end"])
        return times.assign(ghi=ghi, flags=self._flags(model, ghi, zenith_deg))

    def _flags(self, model: CloudModel, ghi: pd.Series, zenith_deg: Values) -> list[str]:
        if model.name == "zillman":  # it has no fitted range
            return [""] * len(ghi)
        water_kg_m2 = self.rows.reindex(columns=_WEATHER)["liquid_water_path"]
        water_capped = water_kg_m2 > MAX_WATER_KG_M2[model.name]
        is_beyond_table = (zenith_deg < ZENITHS_DEG[0]) | (zenith_deg > ZENITHS_DEG[-1])
        zenith_held = (ghi > 0) & is_beyond_table

        flags = []
        for is_capped, is_held in zip(water_capped, zenith_held, strict=True):
            names = []
            if is_capped:
                names.append("water_capped")
            if is_held:
                names.append("zenith_held")
            flags.append(" ".join(names))
        return flags

    def measured(self, model: CloudModel) -> "CloudReports":
        """Return the daytime rows that have both a measurement and the model's inputs."""
        errors_w_m2 = self.ghi(model) - self.rows.get("ghi", np.nan)
        is_day = self.cos_zenith.mean(axis=1) > _MIN_COS_ZENITH
        return self._where(errors_w_m2.notna().to_numpy() & is_day)

    def scores(self, model: CloudModel) -> dict[str, float]:
        return errors(self.ghi(model), self.rows["ghi"])

    def refit(self, model: CloudModel) -> tuple[CloudModel, "CloudReports"]:
        """Fit on odd months, or on odd days in a record of under four months. Also return the withheld rows."""
        usable = self.measured(model)
        times = usable._times.dt
        periods = times.month if times.month.nunique() >= _MIN_MONTHS_TO_SPLIT else times.day
        is_odd = (periods % 2 == 1).to_numpy()
        if is_odd.sum() < _MIN_FITTED_ROWS or is_odd.all():
            raise SunfieldError(
                f"A refit needs about {2 * _MIN_FITTED_ROWS} daytime rows with a measured ghi, on several days."
            )

        fitted = usable._where(is_odd)
        withheld = usable._where(~is_odd)
        refitted = model.refitted(lambda trial: fitted.ghi(trial) - fitted.rows["ghi"])
        return refitted, withheld

    @property
    def _times(self) -> pd.Series:
        return self.rows.iloc[:, 0]

    def _where(self, is_chosen: np.ndarray) -> "CloudReports":
        return CloudReports(self.rows[is_chosen], self.cos_zenith[is_chosen])


def read_reports(path: Path, options: ReadOptions) -> CloudReports:
    """Read a table of instants, which may give each its own position, or else a station's file.

    A file is taken for a station's if `options` has a `stamp`, if it is in a network's format, or if it has no header
    of a table of instants.
    """
    if not options.stamp and path.is_file():
        file = open_with(path, options)
        if not format_of(file):
            with contextlib.suppress(NoHeaderError):
                return _read_instants(file, options)

    station = read_series(str(path), replace(options, weather=_WEATHER))
    cos_zenith, _ = station.sun.position
    return CloudReports(station.data, cos_zenith)


def _read_instants(file: TableFile, options: ReadOptions) -> CloudReports:
    with open_table(file, REPORTS, options) as table:
        rows = pd.concat([table.times().rename("time"), table.numbers()], axis=1)
        latitude = rows.get("latitude", pd.Series(options.latitude, rows.index, float))
        longitude = rows.get("longitude", pd.Series(options.longitude, rows.index, float))
        if latitude.isna().any() or longitude.isna().any():
            raise SunfieldError(
                "it lacks a position. Fill the columns lat and lon, or give `latitude` and `longitude`."
            )

    up = unit_vectors(latitude.to_numpy(), longitude.to_numpy()).T
    to_sun = sun_directions(unix_seconds(rows["time"]))
    cos_zenith = (to_sun * up).sum(axis=1, keepdims=True, dtype=float)
    return CloudReports(rows, cos_zenith.clip(-1, 1))
