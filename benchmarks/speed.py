"""`make bench`: the figures of docs/performance.md, side by side in one run. Name parts to run only those."""

import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from benchmarks import archive, explore, grids, himawari, kernels, remote, seviri, sites
from benchmarks.timing import Figure, Figures, own_home, run_module


def kernel(_: Path) -> Figures:
    """Time the compiled kernels against NumPy, and the start of the command line."""
    kernel_rate, numpy_rate, difference_w_m2 = kernels.compare()
    yield Figure(
        "Kernels against NumPy and pvlib",
        f"{kernel_rate / numpy_rate:.1f} x: {kernel_rate:.0f} and {numpy_rate:.1f} M/s; "
        f"within {difference_w_m2:.2f} W/m²",
    )

    help_seconds = min(run_module("flows.cli", "--help").seconds for _ in range(3))
    yield Figure("`sunfield --help`", f"{help_seconds:.2f} s")


#: Each part takes an empty folder and yields its figures. The command line calls it by the name of its function.
PARTS = (
    archive.site,
    archive.plain_xarray,
    archive.country,
    archive.first_run,
    archive.year,
    archive.far_away,
    kernel,
    grids.forty_days,
    grids.region,
    grids.tenfold,
    grids.full_disc,
    sites.half_year,
    sites.ten_years,
    remote.to_s3,
    himawari.himawari,
    seviri.seviri,
    explore.explore,
)
#: These take long, and run only if they are named.
LONG_PARTS = (archive.whole_year,)


def main() -> None:
    parts = {part.__name__: part for part in (*PARTS, *LONG_PARTS)}
    chosen = sys.argv[1:] or [part.__name__ for part in PARTS]
    unknown = set(chosen) - set(parts)
    if unknown:
        sys.exit(f"There is no part {min(unknown)}. Choose from {', '.join(parts)}.")

    print("| Measure | Result |")
    print("|---|---|")
    with own_home():
        for name in chosen:
            # What a part sets in the environment must not reach the next.
            with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ):
                for figure in parts[name](Path(folder)):
                    print(f"| {figure.measure} | {figure.result} |", flush=True)


if __name__ == "__main__":
    main()
