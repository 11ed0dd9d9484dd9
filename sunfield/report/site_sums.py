"""A site's sums and headline figures, which the site report and the explorer both show."""

from dataclasses import dataclass

import pandas as pd

from sunfield.report.page import formatted
from sunfield.site import balance
from sunfield.site.plane import Plane
from sunfield.site.stand_ins import stand_in_notes
from sunfield.site.system import System
from sunfield.stations.station import Station

#: The heading and format of each column of `balance.sums_by`.
_COLUMNS = {
    "period": ("Period", ""),
    "ac": ("Yield, kWh", ",.1f"),
    "ghi": ("GHI, kWh/m²", ",.1f"),
    "dni": ("DNI, kWh/m²", ",.1f"),
    "dhi": ("DHI, kWh/m²", ",.1f"),
    "poa_global": ("On the plane, kWh/m²", ",.1f"),
    "percent": ("Known, %", ".0f"),
}


@dataclass(frozen=True)
class SiteSums:
    """What a site's record adds up to, for one plane and system.

    `series` holds the rows from light to power. `days` and `months` are its sums, as `balance.sums_by` gives them.
    """

    system: System
    series: Station
    days: pd.DataFrame
    months: pd.DataFrame
    total: balance.Total

    @classmethod
    def of(cls, record: Station, plane: Plane, system: System) -> "SiteSums":
        series = balance.power_chain(record, plane, system)
        days = balance.sums_by(series, "day")
        months = balance.sums_by(series, "month")
        total = balance.total(series, days, months)
        return cls(system=system, series=series, days=days, months=months, total=total)

    @property
    def by_month(self) -> bool:
        """Whether the months are shown. If no month is whole, the days are."""
        return bool(self.months["ghi"].notna().any())

    @property
    def shown(self) -> pd.DataFrame:
        return self.months if self.by_month else self.days

    def headlines(self) -> list[tuple[str, str]]:
        """Return the yield and the irradiation in all, each as a label and a value."""
        sums = self.total.sums
        span = self.total.span
        return [
            (f"kWh {span}, from {self.system.kwp:g} kWp", _headline_number(sums["ac"])),
            (f"GHI, kWh/m² {span}", _headline_number(sums["ghi"])),
            (f"DNI, kWh/m² {span}", _headline_number(sums["dni"])),
            (f"on the plane, kWh/m² {span}", _headline_number(sums["poa_global"])),
        ]


def sums_table(sums: pd.DataFrame) -> pd.DataFrame:
    """Return a result of `balance.sums_by` as text under headings."""
    return formatted(sums, _COLUMNS)


def data_notes(record: Station) -> list[str]:
    """Return the record's own notes, and those on weather that the yield needs and the record lacks."""
    return [*record.notes, *stand_in_notes(record, "temp_air", "wind_speed")]


def _headline_number(value: float) -> str:
    if value >= 100:
        return f"{value:,.0f}"
    return f"{value:.1f}"
