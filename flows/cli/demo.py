"""`sunfield demo`."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli.options import say
from flows.cli.prefect_session import prefect_session

if TYPE_CHECKING:
    import pandas as pd


def demo(folder: Annotated[Path, typer.Argument(help="Where to put it.")] = Path("sunfield-demo")) -> None:
    """Run three weeks of simulated images through the real flows. Needs no network."""
    from sunfield.demo.domain import FIRST_DAY, LAST_DAY, write_demo_domain

    say("Simulating three weeks of clouds and three stations. All of it is SIMULATED: the scores test the plumbing")
    say("and say nothing about accuracy.")
    config = write_demo_domain(folder.absolute())
    store = config.parent / "store"
    picture = config.parent / "map.png"

    say("Starting Prefect and running the backfill and validate flows. The first run also compiles the kernels.")
    with prefect_session():
        from flows.production import backfill
        from flows.validation import validate
        from sunfield.report.maps import draw_overview

        backfill(str(config), FIRST_DAY, LAST_DAY)
        scores: Any = validate(str(config))
    draw_overview(store, picture)

    _print_ghi_scores(scores)
    report = store / f"validation/{FIRST_DAY}_{LAST_DAY}/report.html"
    print(f"Report: {report}")
    print(f"Map:    {picture}")
    print(f"Store:  {store}")
    _print_next_steps(store)


def _print_ghi_scores(scores: "pd.DataFrame") -> None:
    is_shown = (scores.variable == "ghi") & (scores.pairs > 0)
    shown = scores.loc[is_shown, ["station", "period", "pairs", "bias", "mae", "rmse"]]
    print("\nGHI against the simulated stations, W/m2:")
    print(shown.round(1).to_string(index=False))
    print()


def _print_next_steps(store: Path) -> None:
    daily_path = str(store / "daily.zarr")
    print("\nOpen the store in Python:\n")
    print("    import xarray as xr")
    print(f"    daily = xr.open_zarr({daily_path!r})")
    print('    daily.ghi.mean("time").plot().figure.show()')

    explore_command = shlex.join([_program(), "explore", str(store)])
    print("\nOr see it in the browser:\n")
    print(f"    {explore_command}")


def _program() -> str:
    """Return how to call `sunfield`. `make demo` runs in an environment that the user has not activated."""
    if shutil.which("sunfield"):
        return "sunfield"
    return str(Path(sys.executable).with_name("sunfield"))
