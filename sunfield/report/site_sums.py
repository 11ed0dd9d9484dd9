"""A site's sums and headline figures, which the site report and the explorer both show."""

from dataclasses import dataclass, replace

import pandas as pd

from sunfield.report.page import formatted
from sunfield.site import balance
from sunfield.site.filling import FilledRecord
from sunfield.site.plane import Plane
from sunfield.site.stand_ins import stand_in_notes
from sunfield.site.system import System
from sunfield.stations.station import Station
from sunfield.sums import percent_text

#: The heading and format of each column of `balance.sums_by`.
_COLUMNS = {
    "period": ("Period", ""),
    "ac": ("Yield, kWh", ",.1f"),
    "ghi": ("GHI, kWh/m²", ",.1f"),
    "dni": ("DNI, kWh/m²", ",.1f"),
    "dhi": ("DHI, kWh/m²", ",.1f"),
    "poa_global": ("On the plane, kWh/m²", ",.1f"),
    "percent": ("Known, %", ".1f"),
    "filled_percent": ("Filled, %", ".1f"),
}


@dataclass(frozen=True)
class SiteSums:
    """What a site's record adds up to, for one plane and system.

    `series` holds the rows from light to power, with their gaps. `days`, `months` and `years` are sums with the gaps
    filled, as `balance.sums_by` gives them. `whole` is the record over its own span, with the gaps filled.
    """

    system: System
    whole: Station
    series: Station
    days: pd.DataFrame
    months: pd.DataFrame
    years: pd.DataFrame
    total: balance.Total

    @classmethod
    def of(cls, record: Station, plane: Plane, system: System) -> "SiteSums":
        filled = FilledRecord.of(record)
        chain = balance.power_chain(filled.whole, plane, system)
        days = balance.sums_by(filled, chain, "day")
        months = balance.sums_by(filled, chain, "month")

        starts = chain.data["start"]
        is_in_record = starts.between(record.data["start"].iloc[0], record.data["start"].iloc[-1])
        was_known = starts.isin(record.data.dropna(subset="ghi")["start"])
        with_gaps = chain.data.copy()
        with_gaps.loc[~was_known, with_gaps.columns.drop(["start", "end"])] = float("nan")
        series = replace(record, data=with_gaps[is_in_record].reset_index(drop=True))

        return cls(
            system=system,
            whole=replace(record, data=filled.whole.data[is_in_record].reset_index(drop=True)),
            series=series,
            days=days,
            months=months,
            years=balance.sums_by(filled, chain, "year"),
            total=balance.total(series, days, months),
        )

    @property
    def by_month(self) -> bool:
        """Whether the months are shown. If no month is whole, the days are."""
        return bool(self.months["ghi"].notna().any())

    @property
    def shown(self) -> pd.DataFrame:
        return self.months if self.by_month else self.days

    def headlines(self) -> list[tuple[str, str]]:
        """Return the yield and the irradiation in all, and how much was filled in, each as a label and a value."""
        sums = self.total.sums
        span = self.total.span
        return [
            (f"kWh {span}, from {self.system.kwp:g} kWp", _headline_number(sums["ac"])),
            (f"GHI, kWh/m² {span}", _headline_number(sums["ghi"])),
            (f"DNI, kWh/m² {span}", _headline_number(sums["dni"])),
            (f"on the plane, kWh/m² {span}", _headline_number(sums["poa_global"])),
            ("of the light is filled in", percent_text(self.total.filled_share)),
        ]

    def explanation(self) -> str:
        """Say what the headlines add up, and what became of the gaps."""
        return (
            f"{self.total.explanation} Gaps are filled from the rest of their day, the days around and their month. "
            f"A period has no sum if under {100 * self.series.min_coverage:g} % of its clear-sky energy is known."
        )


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
