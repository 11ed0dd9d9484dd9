"""The `[[stations]]` and `[validation]` tables of the configuration."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from schemas.sections import Endpoint, LocalPath, Section
from sunfield.retrieval.settings import Longitude
from sunfield.tables.options import ReadOptions


class _ReadKeys(Section):
    """The keys that say how a file is read. They are those of `ReadOptions`."""

    name: str | None = Field(None, coerce_numbers_to_str=True)
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: Longitude | None = None
    altitude: float | None = Field(None, ge=-500, le=9000)
    stamp: Literal["start", "end", "middle"] | None = None
    timezone: str | None = None
    interval_minutes: float | None = Field(None, gt=0)
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    columns: dict[str, str] | None = None
    units: dict[str, str] | None = None
    sheet: str | None = None

    def options(self) -> ReadOptions:
        keys = self.model_dump(include=set(_ReadKeys.model_fields))
        return ReadOptions(**keys)


class PeerConfig(_ReadKeys):
    """Another product's series, which is scored on the same pairs as its station."""

    path: LocalPath


class StationConfig(_ReadKeys):
    """A file of measurements, or a station that is downloaded from its network."""

    path: LocalPath | None = None
    network: Literal["surfrad", "dwd"] | None = None
    id: str | None = Field(None, coerce_numbers_to_str=True)
    endpoint: Endpoint | None = None
    peer: PeerConfig | None = None

    @field_validator("peer", mode="before")
    @classmethod
    def _accept_a_bare_path(cls, peer: Any) -> Any:
        if isinstance(peer, str):
            return {"path": peer}
        return peer

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        is_file = self.path is not None and self.network is None and self.id is None
        is_download = self.path is None and self.network is not None and self.id is not None
        if not (is_file or is_download):
            raise ValueError("give either path, or network and id")
        if self.network and not _is_station_id(self.id or "", self.network):
            raise ValueError('id is a number for DWD, as 1766, and three letters for SURFRAD, as "dra"')
        return self


def _is_station_id(text: str, network: str) -> bool:
    if network == "dwd":
        return text.isascii() and text.isdigit()
    return text.isascii() and text.isalpha()


class ValidationConfig(Section):
    """The limits on each station's hourly GHI. A station with fewer than `min_pairs` is not judged."""

    max_bias_percent: float | None = Field(None, gt=0)
    max_rmse_percent: float | None = Field(None, gt=0)
    min_pairs: int = Field(24, ge=1)
