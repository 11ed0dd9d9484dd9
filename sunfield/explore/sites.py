"""The numbers and downloads of a site."""

from dataclasses import dataclass

import pandas as pd

from sunfield.explore.view import SiteView
from sunfield.report import site_plots
from sunfield.report.page import picture, styled
from sunfield.report.site import site_report
from sunfield.report.site_sums import SiteSums, data_notes, sums_table
from sunfield.site.record import read_records
from sunfield.site.series import series_of
from sunfield.site.weather_formats import epw_file
from sunfield.stations.station import Station
from sunfield.tables.export import csv_pieces
from sunfield.tables.options import ReadOptions


@dataclass(frozen=True)
class SiteSummary:
    """What the front page shows of a site."""

    #: Each is a label and a value.
    headlines: list[tuple[str, str]]
    #: A PNG in base 64.
    chart: str
    #: The period of each row of `sums`: "month", or "day" if no month is whole.
    step: str
    sums: pd.DataFrame
    notes: list[str]


def summarise(store: str, view: SiteView) -> SiteSummary:
    record = _read_record(store, view)
    sums = SiteSums.of(record, view.plane, view.system)
    with styled():
        chart = picture(site_plots.time_series(sums.series, sums.days))
    return SiteSummary(
        headlines=sums.headlines(),
        chart=chart,
        step="month" if sums.by_month else "day",
        sums=sums_table(sums.shown),
        notes=[sums.explanation(), *data_notes(record)],
    )


def as_csv(store: str, view: SiteView) -> str:
    record = _read_record(store, view)
    series = series_of(record, view.plane, view.system)
    return "".join(csv_pieces(series.data, decimals=3))


def as_epw(store: str, view: SiteView) -> str:
    record = _read_record(store, view, clock_days=True)
    return epw_file(record).text


def as_report(store: str, view: SiteView) -> str:
    record = _read_record(store, view)
    return site_report(record, view.plane, view.system)


def _read_record(store: str, view: SiteView, clock_days: bool = False) -> Station:
    options = ReadOptions(latitude=view.lat, longitude=view.lon)
    days = (view.start, view.end)
    records = read_records(store, options, days=days, clock_days=clock_days, min_coverage=view.min_coverage)
    return records[0]
