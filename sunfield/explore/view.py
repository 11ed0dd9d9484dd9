"""What the address says should be shown."""

from datetime import date
from typing import Literal
from urllib.parse import urlencode

from pydantic import BaseModel, Field, NaiveDatetime, model_validator

from sunfield.site.plane import Plane
from sunfield.site.system import System

ProductName = Literal["daily", "hourly", "slots", "monthly", "spectral", "nowcast", "forecast"]


class Address(BaseModel, frozen=True, allow_inf_nan=False):
    """The query of a page's address. It is frozen, so that it can be the key of a cache."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, object]) -> dict[str, object]:
        """Drop the fields that were left empty, which a form sends too."""
        return {key: value for key, value in given.items() if value != ""}

    def query(self, **changes: object) -> str:
        """Return the query string of this address with those changes. Defaults and None are left out."""
        fields = self.model_dump(mode="json", exclude_defaults=True)
        fields.update(changes)
        stated = {key: value for key, value in fields.items() if value is not None}
        return urlencode(stated, safe=":")


class MapView(Address, frozen=True):
    """The field that the map shows. `time` is in UTC, and is a forecast's `init_time`. Default: the newest."""

    product: ProductName = "daily"
    variable: str = "ghi"
    time: NaiveDatetime | None = None
    lead_minutes: int | None = Field(None, ge=0, le=10**6)


class SiteView(Address, frozen=True):
    """The site, plane, system and period whose sums are shown. Angles are in degrees."""

    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=360)
    tilt: float = 30
    azimuth: float | None = None
    tracking: bool = False
    kwp: float = 1
    start: date | None = None
    end: date | None = None
    min_coverage: float | None = Field(None, gt=0, le=1)

    @property
    def plane(self) -> Plane:
        tilt = 0 if self.tracking else self.tilt  # a tracker's axis is level
        return Plane(tilt=tilt, azimuth=self.azimuth, tracking=self.tracking)

    @property
    def system(self) -> System:
        return System(kwp=self.kwp)

    def python_call(self, store: str, step: str) -> str:
        """Return the line of Python that gives the same sums."""
        facing = "tracking=True" if self.tracking else f"tilt={self.tilt!r}"
        if self.azimuth is not None:
            facing += f", azimuth={self.azimuth!r}"

        arguments = [
            repr(store),
            str(self.lat),
            str(self.lon),
            f"plane=sunfield.Plane({facing})",
            f"system=sunfield.System(kwp={self.kwp!r})",
            f'step="{step}"',
            "sums=True",
        ]
        if self.start:
            arguments.append(f'start="{self.start}"')
        if self.end:
            arguments.append(f'end="{self.end}"')
        if self.min_coverage:
            arguments.append(f"min_coverage={self.min_coverage!r}")
        return f"sunfield.site_series({', '.join(arguments)})"


class MapAndSiteView(MapView, SiteView, frozen=True):
    """The address of the front page, which shows a map beside a site."""

    @property
    def of_map(self) -> MapView:
        return MapView(**self.model_dump(include=set(MapView.model_fields)))

    @property
    def of_site(self) -> SiteView:
        return SiteView(**self.model_dump(include=set(SiteView.model_fields)))
