"""Build the aerosol climatology that ships with the package: `python -m infra.aerosol FOLDER`.

The folder holds `cams-aod550-climatology.nc` and `aeronet-monthly-medians.csv.gz`, as the sample data's `atmosphere`
does. Their notices are beside the result, in `aerosol-notice.txt`.
"""

import argparse
from pathlib import Path

import numpy as np

from infra.aerosol import model
from infra.aerosol.sources import ALBEDO_RANGE, read_aeronet_months, read_cams
from sunfield.atmosphere.aerosol_maps import FILE, AerosolMaps, MonthlyMap

#: CAMS has almost no aerosol in the polar winter. At sea level, the cleanest sites have about this.
_LEAST_AOD550 = 0.02


def build(folder: Path) -> AerosolMaps:
    """Fit the maps. The steps in which they are kept are far below their errors."""
    cams = read_cams(folder)
    rows = read_aeronet_months(folder)
    log_depth = model.fit_log_depth(cams, rows).world().clip(np.log(_LEAST_AOD550))
    angstrom_alpha = model.fit_angstrom_alpha(cams, rows).world()
    scattering_albedo = model.fit_scattering_albedo(cams, rows).world().clip(*ALBEDO_RANGE)

    every_other_node = np.s_[:, ::2, ::2]
    return AerosolMaps(
        log_median_aod550=MonthlyMap.rounded(log_depth, step=0.03),
        angstrom_alpha=MonthlyMap.rounded(angstrom_alpha[every_other_node], step=0.02),
        scattering_albedo=MonthlyMap.rounded(scattering_albedo[every_other_node], step=0.002),
        log_cams_factor=MonthlyMap.rounded(log_depth - cams.log_depth, step=0.03),
        log_plume_factor=MonthlyMap.rounded(np.log(cams.plume_factor), step=0.03),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    build(parser.parse_args().folder).save(FILE)
