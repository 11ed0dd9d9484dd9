"""The pages and downloads, as a FastAPI application."""

import calendar
import contextlib
import functools
import logging
import time
from collections.abc import Awaitable, Callable
from datetime import date
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar, get_args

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
from sunfield.explore.view import MapAndSiteView, MapView, ProductName, SiteView
from sunfield.grid import Grid
from sunfield.stations.sampling import find_cell
from sunfield.stations.series import Site
from sunfield.store.location import open_objects
from sunfield.store.manifest import Manifest, require_manifest
from sunfield.store.reading import is_simulated, open_product


class _Download(NamedTuple):
    write: Callable[[str, SiteView], str]
    media_type: str


_DOWNLOADS = {
    "site.csv": _Download(sites.as_csv, "text/csv"),
    "site.epw": _Download(sites.as_epw, "text/plain"),
    "report.html": _Download(sites.as_report, "text/html"),
}
#: What was read is kept no longer than this, as the store may be written meanwhile.
_FRESH_SECONDS = 60
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
_UNREADABLE = "This part of the store cannot be read. If it is being written, try again; else run `sunfield verify`."
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)

Result = TypeVar("Result")

logger = logging.getLogger(__name__)


def _briefly_cached(read: Callable[..., Result], size: int) -> Callable[..., Result]:
    """Return `read` with a cache of its last few results, each of which lasts for `_FRESH_SECONDS` at most."""

    @functools.lru_cache(size)
    def read_in_period(_period: float, *arguments: Any) -> Result:
        return read(*arguments)

    def read_now(*arguments: Any) -> Result:
        period = time.monotonic() // _FRESH_SECONDS
        return read_in_period(period, *arguments)

    return read_now


class Explorer:
    """The answers to the requests for one store. `build_app` gives each its address."""

    def __init__(self, store: str) -> None:
        self.store = store
        self.objects = open_objects(store)
        self.manifest: Callable[[], Manifest] = _briefly_cached(lambda: require_manifest(self.objects), size=1)
        self.product = _briefly_cached(lambda name: open_product(store, name), size=3)
        self.field = _briefly_cached(lambda view: maps.read_field(self.product(view.product), view), size=2)
        self.summary = _briefly_cached(lambda view: sites.summarise(store, view), size=4)
        self.outlines = functools.lru_cache(1)(maps.outlines_svg)

    def map_page(self, view: Annotated[MapAndSiteView, Query()]) -> Response:
        """Show the map beside the site. If one of them fails, its message takes its place."""
        grid = self.manifest().grid
        return self._page(
            "map.html",
            view=view,
            grid=grid,
            aspect=maps.aspect_ratio(grid),
            products=get_args(ProductName),
            colours=maps.colours(),
            **self._map_context(view, grid),
            **self._site_context(view),
        )

    def _map_context(self, view: MapAndSiteView, grid: Grid) -> dict[str, Any]:
        try:
            product = self.product(view.product)
            field = self.field(view.of_map)
        except SunfieldError as error:
            return {"map_message": str(error)}

        context = {"field": field, "title": product.attrs.get("title"), "simulated": is_simulated(product)}
        if view.lat is None or view.lon is None:
            return context

        cell = find_cell(product, Site(name="", latitude=view.lat, longitude=view.lon))
        if cell:
            lon = wrapped(view.lon, (grid.west + grid.east) / 2)
            value = field.values[cell]
            context["marker"] = maps.MapPosition.of(grid, view.lat, lon)
            context["value"] = "unknown" if np.isnan(value) else f"{value:.4g}"
        return context

    def _site_context(self, view: MapAndSiteView) -> dict[str, Any]:
        if view.lat is None and view.lon is None:
            return {}
        try:
            return {"site": self.summary(view.of_site)}
        except SunfieldError as error:
            return {"site_message": str(error)}

    def map_picture(self, view: Annotated[MapView, Query()]) -> Response:
        return Response(self.field(view).png(), media_type="image/png")

    def outlines_picture(self) -> Response:
        return Response(self.outlines(self.manifest().grid), media_type="image/svg+xml")

    def download(self, name: str, view: Annotated[SiteView, Query()]) -> Response:
        if name not in _DOWNLOADS:
            return self._message(f"Choose from {', '.join(_DOWNLOADS)}.", HTTPStatus.NOT_FOUND)

        download = _DOWNLOADS[name]
        file_name = name
        if is_simulated(self.product("daily")):
            file_name = f"SIMULATED-{name}"
        return Response(
            download.write(self.store, view),
            headers={"Content-Disposition": f'attachment; filename="{file_name}"'},
            media_type=download.media_type,
        )

    def calendar_page(self, year: Annotated[int | None, Query(ge=1900, le=2200)] = None) -> Response:
        """Show the state of each day of a year, by default the newest."""
        manifest = self.manifest()
        years = days.years(self.objects)
        year = year or years[-1]
        states = days.states(self.objects, manifest, first=date(year, 1, 1), last=date(year, 12, 31))

        months: dict[str, dict[int, Any]] = {}
        for state in states.itertuples():
            month_name = calendar.month_abbr[state.day.month]
            days_of_month = months.setdefault(month_name, {})
            days_of_month[state.day.day] = state
        return self._page("calendar.html", year=year, years=years, months=months)

    def day_page(self, day: date, slot: int | None = None) -> Response:
        """Show a day's state and one of its slots, by default the middle one."""
        manifest = self.manifest()
        states = days.states(self.objects, manifest, first=day, last=day)
        if states.empty:
            raise SunfieldError(f"{day} has not been run. Choose a day in the calendar.")

        slot_count = manifest.calendar.slots_per_day
        if slot is None:
            slot = slot_count // 2
        slot = min(max(slot, 0), slot_count - 1)

        slots = None
        with contextlib.suppress(SunfieldError):  # a failed day may be the only one
            slots = self.product("slots")

        return self._page(
            "day.html",
            state=next(states.itertuples()),
            slot=slot,
            stamps=[manifest.calendar.stamp(day, number) for number in range(slot_count)],
            display=days.display_slot(self.objects, manifest, slots, day, slot),
            simulated=slots is not None and is_simulated(slots),
        )

    async def guarded(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        """Answer any request with the security headers, and with a page that explains an error."""
        try:
            response = await answer(request)
        except SunfieldError as error:
            response = self._message(str(error), HTTPStatus.NOT_FOUND)
        except Exception as error:  # zarr and its codecs raise all kinds for a damaged object
            logger.warning("%s could not be answered: %r", request.url.path, error)
            response = self._message(_UNREADABLE, HTTPStatus.SERVICE_UNAVAILABLE)

        response.headers["Content-Security-Policy"] = _POLICY
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    def refuse(self, _: Request, error: Exception) -> Response:
        """Say which parameters of an address are wrong."""
        assert isinstance(error, RequestValidationError)
        faults = []
        for fault in error.errors():
            parameter = fault["loc"][-1]
            faults.append(f"{parameter}: {fault['msg']}")
        message = f"The address is not understood ({'; '.join(faults)}). Go back and correct it."
        return self._message(message, HTTPStatus.BAD_REQUEST)

    def _page(self, template: str, status: int = HTTPStatus.OK, **context: Any) -> Response:
        html = _TEMPLATES.get_template(template).render(store=self.store, **context)
        return HTMLResponse(html, status)

    def _message(self, message: str, status: int) -> Response:
        return self._page("message.html", status, message=message)


def build_app(store: str) -> FastAPI:
    """Return the application that shows a store, which is a folder or an s3:// prefix."""
    explorer = Explorer(store)
    app = FastAPI(openapi_url=None)

    app.get("/")(explorer.map_page)
    app.get("/map.png")(explorer.map_picture)
    app.get("/outlines.svg")(explorer.outlines_picture)
    app.get("/download/{name}")(explorer.download)
    app.get("/days")(explorer.calendar_page)
    app.get("/days/{day}")(explorer.day_page)
    app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))

    app.add_exception_handler(RequestValidationError, explorer.refuse)
    app.middleware("http")(explorer.guarded)
    # Without this, a foreign page could read the store by pointing its own name at loopback.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
    return app
