"""The configuration of a domain. docs/configuration.md describes every key."""

from dataclasses import asdict, replace
from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from schemas.forecast import ForecastConfig
from schemas.retrieval import AtmosphereConfig, MethodConfig
from schemas.sections import Day, LocalPath, SchedulerAddress, Section, StoreUrl
from schemas.sources import SourceConfig, source_class
from schemas.stations import StationConfig, ValidationConfig
from sunfield.days import Calendar, solar_utc_offset
from sunfield.engine.plan import Recipe
from sunfield.retrieval.settings import GridSettings, MethodName, SlotMinutes, UtcOffsetHours, check_atmosphere_is_used
from sunfield.store.labels import Label
from sunfield.store.objects import as_json
from sunfield.store.records import DaySettings

#: Two hours after a domain's midnight, the last images of its day have long arrived.
_DAILY_RUN_LOCAL_HOUR = 2


class GridConfig(Section, GridSettings):
    """The `[grid]` table: cell edges in degrees, a whole number of steps apart."""


class ComputeConfig(Section):
    """The `[compute]` table: where the work runs, and how long it may stall."""

    threads: int | None = Field(None, ge=1)
    scheduler: SchedulerAddress | None = None
    stall_minutes: float = Field(60, gt=0)


class ScheduleConfig(Section):
    """The `[schedule]` table: when the daily run starts, and how many days it looks back."""

    cron: str | None = None
    look_back_days: int = Field(7, ge=0, le=90)

    @field_validator("cron")
    @classmethod
    def _is_a_cron_line(cls, cron: str) -> str:
        from prefect.schedules import Cron

        try:
            Cron(cron)
        except ValueError:
            raise ValueError('it must be minute, hour, day, month and weekday, as in "0 8 * * *"') from None
        return cron


class RetentionConfig(Section):
    """The `[retention]` table: for how many days before today each thing is kept, or None for ever."""

    images_days: int | None = Field(None, ge=1, le=100_000)
    nowcast_days: int | None = Field(None, ge=1, le=100_000)
    forecast_days: int | None = Field(None, ge=1, le=100_000)


class FleetConfig(Section):
    """The `[fleet]` table: the files of PV systems and of their meter readings, and how to read them."""

    systems: LocalPath
    meters: LocalPath
    fit_until: Day | None = None
    timezone: str | None = None
    stamp: Literal["start", "end", "middle"] = "start"
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    columns: dict[str, str] | None = None
    units: dict[str, str] | None = None


class Config(Section):
    """A domain's whole configuration file, checked and with its paths resolved."""

    name: str | None = Field(None, min_length=1, max_length=80)
    store: StoreUrl
    start: Day
    slot_minutes: SlotMinutes
    utc_offset: UtcOffsetHours | None = None
    method: MethodName = "sunfield"
    spectral: bool = False
    grid: GridConfig
    source: SourceConfig
    retrieval: MethodConfig = MethodConfig()
    atmosphere: AtmosphereConfig = AtmosphereConfig()
    compute: ComputeConfig = ComputeConfig()
    schedule: ScheduleConfig = ScheduleConfig()
    retention: RetentionConfig = RetentionConfig()
    stations: tuple[StationConfig, ...] = ()
    validation: ValidationConfig = ValidationConfig()
    forecast: ForecastConfig = ForecastConfig()
    fleet: FleetConfig | None = None

    @field_validator("source", mode="before")
    @classmethod
    def _of_its_kind(cls, table: Any, info: ValidationInfo) -> SourceConfig:
        return source_class(table).model_validate(table, context=info.context)

    @field_validator("start")
    @classmethod
    def _in_the_satellite_era(cls, start: date) -> date:
        if not 1975 <= start.year <= 2200:
            raise ValueError("it must lie between 1975 and 2200")
        return start

    @model_validator(mode="after")
    def _is_in_view(self) -> Self:
        self.source.check_view(self.grid.build())
        return self

    @model_validator(mode="after")
    def _models_agree(self) -> Self:
        check_atmosphere_is_used(self.retrieval.build(self.method), self.atmosphere)
        return self

    @property
    def label(self) -> Label:
        """The method and the atmosphere, as the products' attributes name them."""
        method = self.retrieval.build(self.method)
        if method.clear_sky == "lookup":
            return Label(method=self.method, atmosphere=self.atmosphere.describe())
        return Label(method=self.method, atmosphere="Linke turbidity")

    def recipe(self) -> Recipe:
        """Return every setting that shapes a day's values."""
        method = replace(self.retrieval.build(self.method), calibration=self.source.origin_of_gain())
        tables = {
            "source": self.source.calibration(),
            "retrieval": asdict(method),
            "atmosphere": {"origin": self._atmosphere_origin(), "constants": self.atmosphere.constants},
            "spectral": self.spectral,
        }
        # The settings pass through JSON, so that they equal those read back from a record.
        settings = DaySettings.model_validate_json(as_json(tables))
        return Recipe(grid=self.grid.build(), calendar=self.calendar, method=method, settings=settings)

    def _atmosphere_origin(self) -> str:
        if self.atmosphere.cams:
            return "cams"
        if self.atmosphere.path:
            return "files"
        return "default"

    @property
    def daily_cron(self) -> str:
        """The cron line of the daily run, in UTC. The default is two hours after the domain's midnight."""
        if self.schedule.cron:
            return self.schedule.cron
        utc_hour = (_DAILY_RUN_LOCAL_HOUR - self.calendar.utc_offset_hours) % 24
        return f"0 {utc_hour} * * *"

    @property
    def calendar(self) -> Calendar:
        """The domain's days and slots. Without a `utc_offset`, the days follow the sun over the grid."""
        utc_offset_hours = self.utc_offset
        if utc_offset_hours is None:
            utc_offset_hours = solar_utc_offset(self.grid.build())
        return Calendar(start=self.start, utc_offset_hours=utc_offset_hours, slot_minutes=self.slot_minutes)
