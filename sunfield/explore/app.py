"""The pages and downloads, as a FastAPI application."""

import calendar
import contextlib
import functools
import logging
import time
from collections.abc import Awaitable, Callable
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import jinja2
import numpy as np
from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from sunfield.angles import wrapped
from sunfield.errors import SunfieldError
from sunfield.explore import days, maps, sites
from sunfield.explore.view import MapView, Product, SiteView, View
from sunfield.stations.sampling import find_cell
from sunfield.stations.series import Site
from sunfield.store.location import open_objects
from sunfield.store.manifest import Manifest, require_manifest
from sunfield.store.reading import is_simulated, open_product

_FRESH_SECONDS = 60
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
_DOWNLOADS = {
    "site.csv": (sites.as_csv, "text/csv"),
    "site.epw": (sites.as_epw, "text/plain"),
    "report.html": (sites.as_report, "text/html"),
}
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
Result = TypeVar("Result")

logger = logging.getLogger(__name__)


def _kept(count: int, read: Callable[..., Result]) -> Callable[..., Result]:
    """The last few results, for a minute: the store may be written meanwhile."""
    cached = functools.lru_cache(count)(lambda _, *arguments: read(*arguments))
    return lambda *arguments: cached(time.monotonic() // _FRESH_SECONDS, *arguments)


class Explorer:
    def __init__(self, store: str) -> None:
        self.store, self.objects = store, open_objects(store)
        self.manifest: Callable[[], Manifest] = _kept(1, lambda: require_manifest(self.objects))
        self.product = _kept(3, lambda name: open_product(store, name))
        self.field = _kept(2, lambda view: maps.read_field(self.product(view.product), view))
        self.summary = _kept(4, lambda view: sites.summary(store, view))
        self.outlines = functools.lru_cache(1)(maps.outlines_svg)

    def page(self, template: str, status: int = 200, **facts: Any) -> Response:
        return HTMLResponse(_TEMPLATES.get_template(template).render(store=self.store, **facts), status)

    def map_page(self, view: Annotated[View, Query()]) -> Response:
        grid = self.manifest().grid
        facts: dict[str, Any] = {}
        try:
            product, field = self.product(view.product), self.field(view.of_map)
            facts = {"field": field, "title": product.attrs.get("title"), "simulated": is_simulated(product)}
            if (
                view.lat is not None
                and view.lon is not None
                and (cell := find_cell(product, Site("", view.lat, view.lon)))
            ):
                east = wrapped(view.lon, (grid.west + grid.east) / 2)
                facts["marker"] = (
                    (east - grid.west) / (grid.east - grid.west),
                    (grid.north - view.lat) / (grid.north - grid.south),
                )
                facts["value"] = "unknown" if np.isnan(field.values[cell]) else f"{field.values[cell]:.4g}"
        except SunfieldError as error:
            facts["map_message"] = str(error)
        if view.lat is not None or view.lon is not None:
            try:
                facts["site"] = self.summary(view.of_site)
            except SunfieldError as error:
                facts["site_message"] = str(error)
        aspect = (grid.east - grid.west) * np.cos(np.radians(grid.lat.mean())) / (grid.north - grid.south)
        return self.page(
            "map.html", view=view, grid=grid, aspect=aspect, products=get_args(Product), colours=maps.colours(), **facts
        )

    def map_picture(self, view: Annotated[MapView, Query()]) -> Response:
        return Response(self.field(view).png(), media_type="image/png")

    def outlines_picture(self) -> Response:
        return Response(self.outlines(self.manifest().grid), media_type="image/svg+xml")

    def download(self, name: str, view: Annotated[SiteView, Query()]) -> Response:
        if name not in _DOWNLOADS:
            return self.page("message.html", 404, message=f"Choose from {', '.join(_DOWNLOADS)}.")
        write, kind = _DOWNLOADS[name]
        name = "SIMULATED-" * is_simulated(self.product("daily")) + name
        return Response(write(self.store, view), 200, {"Content-Disposition": f'attachment; filename="{name}"'}, kind)

    def calendar_page(self, year: Annotated[int | None, Query(ge=1900, le=2200)] = None) -> Response:
        manifest, years = self.manifest(), days.years(self.objects)
        year, months = year or years[-1], {}  # type: ignore[var-annotated]
        for row in days.states(self.objects, manifest, date(year, 1, 1), date(year, 12, 31)).itertuples():
            months.setdefault(calendar.month_abbr[row.day.month], {})[row.day.day] = row
        return self.page("calendar.html", year=year, years=years, months=months)

    def day_page(self, day: date, slot: int | None = None) -> Response:
        manifest, slots = self.manifest(), None
        if not (state := next(days.states(self.objects, manifest, day, day).itertuples(), None)):
            raise SunfieldError(f"{day} has not been run. Choose a day in the calendar.")
        count = manifest.calendar.slots_per_day
        slot = count // 2 if slot is None else min(max(slot, 0), count - 1)
        with contextlib.suppress(SunfieldError):  # a failed day may be the only one
            slots = self.product("slots")
        moment = days.moment(self.objects, manifest, slots, day, slot)
        stamps = [manifest.calendar.stamp(day, each) for each in range(count)]
        simulated = slots is not None and is_simulated(slots)
        return self.page("day.html", state=state, slot=slot, stamps=stamps, moment=moment, simulated=simulated)

    async def guarded(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            response = await answer(request)
        except SunfieldError as error:
            response = self.page("message.html", 404, message=str(error))
        except Exception as error:  # zarr and its codecs raise all kinds for a damaged object
            logger.warning("%s could not be answered: %r", request.url.path, error)
            words = (
                "This part of the store cannot be read. If it is being written, try again; else run `sunfield verify`."
            )
            response = self.page("message.html", 503, message=words)
        response.headers.update({"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"})
        return response

    def refuse(self, _: Request, error: Exception) -> Response:
        assert isinstance(error, RequestValidationError)
        faults = "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors())
        return self.page(
            "message.html", 400, message=f"The address is not understood ({faults}). Go back and correct it."
        )


def build_app(store: str) -> FastAPI:
    explorer, app = Explorer(store), FastAPI(openapi_url=None)
    app.get("/")(explorer.map_page)
    app.get("/map.png")(explorer.map_picture)
    app.get("/outlines.svg")(explorer.outlines_picture)
    app.get("/download/{name}")(explorer.download)
    app.get("/days")(explorer.calendar_page)
    app.get("/days/{day}")(explorer.day_page)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
    app.add_exception_handler(RequestValidationError, explorer.refuse)
    app.middleware("http")(explorer.guarded)
    # Or a foreign page could read the store, by pointing its own name at loopback.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    return app
