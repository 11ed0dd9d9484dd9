"""The `[retrieval]` and `[atmosphere]` tables of the configuration."""

from typing import Self

from pydantic import model_validator

from schemas.sections import LocalPath, Section
from sunfield.retrieval.settings import AtmosphereConstants, MethodSettings


class MethodConfig(Section, MethodSettings):
    """The `[retrieval]` table. Whatever is not set comes from the domain's `method`."""


class AtmosphereConfig(Section, AtmosphereConstants):
    """The `[atmosphere]` table: a source of fields, and constants that override it."""

    cams: bool = False
    path: LocalPath | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.cams and self.path:
            raise ValueError("give either cams or path")
        return self

    def describe(self) -> str:
        """Return where the atmosphere comes from, for the products' attributes."""
        origins = []
        if self.cams:
            origins.append("CAMS, with its aerosol scaled to AERONET")
        if self.path:
            origins.append(f"files ({self.path.name})")
        origins += [f"{name} = {value:g}" for name, value in self.constants.items()]

        if not origins:
            return "Sunfield's default"
        return "; ".join([*origins, "otherwise Sunfield's default"])
