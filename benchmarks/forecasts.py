"""The figures for cloud reports in docs/forecasts.md. Part of `make accuracy`."""

import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

from benchmarks.cases import SAMPLES
from sunfield.forecast import cloud_models
from sunfield.forecast.cloud_reports import CloudReports, read_reports
from sunfield.sun import SunOverIntervals
from sunfield.tables.options import ReadOptions

_ARM_LAT = 36.61
_ARM_LON = -97.49
_ARM_INTERVAL = pd.Timedelta("3h")
_KG_M2_PER_CM_OF_WATER = 10


def arm_reports(samples: Path) -> CloudReports:
    """Read the three-hour means over ARM's Southern Great Plains site, in the summer of 1997."""
    with (
        warnings.catch_warnings(action="ignore"),
        xr.open_dataset(samples / "forecast/arm-sgp-1997.cdf", decode_times=False) as file,
    ):
        arm = file.squeeze().load()

    middles = pd.to_datetime(arm["time"].values, unit="D", utc=True)
    rows = pd.DataFrame(
        {
            "start": middles - _ARM_INTERVAL / 2,
            "end": middles + _ARM_INTERVAL / 2,
            "ghi": arm["Siros_Srf_SWDN"].values,
            "cloud_cover": arm["GOES_Totcld"].values / 100,
            "liquid_water_path": _KG_M2_PER_CM_OF_WATER * arm["MWR_Cld_liquid"].values,
            "temp_air": arm["Ts_Air"].values,
            "relative_humidity": arm["Sfc_Air_RH"].values,
        }
    )
    cos_zenith, _ = SunOverIntervals(rows, _ARM_LAT, _ARM_LON).position
    return CloudReports(rows, cos_zenith)


def _print_scores(title: str, reports: CloudReports, model: cloud_models.CloudModel) -> None:
    scores = reports.measured(model).scores(model)
    print(f"{title}: bias {scores['bias_percent']:+.1f} %, RMSE {scores['rmse_percent']:.1f} %")


def main() -> None:
    zillman = cloud_models.CloudModel.named("zillman")
    de_bilt = read_reports(SAMPLES / "stations/uurgeg_260_1991-2000.txt", ReadOptions(latitude=52.1, longitude=5.18))
    _print_scores("De Bilt, Zillman", de_bilt, zillman)

    refitted, withheld = de_bilt.refit(zillman)
    _print_scores("De Bilt, Zillman refitted on odd months, on even ones", withheld, refitted)

    for name in cloud_models.NAMES:
        _print_scores(f"ARM, {name}", arm_reports(SAMPLES), cloud_models.CloudModel.named(name))


if __name__ == "__main__":
    main()
