"""The site report."""

import pandas as pd

from sunfield.errors import SunfieldError
from sunfield.report import site_plots
from sunfield.report.page import CaptionedFigure, PageSection, formatted, render_page, styled
from sunfield.report.site_sums import SiteSums, data_notes, sums_table
from sunfield.site import balance
from sunfield.site.horizon import row_pitch
from sunfield.site.local_time import clock_offset, zone_name
from sunfield.site.plane import Plane
from sunfield.site.system import System
from sunfield.site.transposition import horizon_of, orientation_map
from sunfield.stations.station import Station
from sunfield.store.reading import SIMULATED_NOTE

#: The name of each of `balance.STAGES`.
_STAGE_NAMES = ("Light on the open plane", "Shade", "Angle (reflection)", "Temperature", "System and inverter")
_COMMON_TILTS_DEG = (10, 20, 30, 40)


def site_report(record: Station, plane: Plane, system: System | None = None) -> str:
    """Return the report on a site's record as one page of HTML. Without a system, the yield is that of 1 kWp."""
    system = system or System(kwp=1)
    sums = SiteSums.of(record, plane, system)
    if not sums.total.sums["ghi"] > 0:
        raise SunfieldError(f"{record.name} has no daylight in that period, so there is nothing to report.")

    shares = orientation_map(sums.whole, plane)
    best_tilt, best_azimuth = shares.stack().idxmax()
    headlines = sums.headlines()
    headlines.append(("best fixed tilt and azimuth for this period", f"{best_tilt}° / {best_azimuth}°"))

    with styled():
        sections = [
            _losses_section(sums),
            _sums_section(sums),
            _day_by_hour_section(sums.series),
            _orientation_section(shares, record.latitude, is_whole_year=sums.total.span == "a year"),
            _sun_path_section(record, plane),
            _row_spacing_section(plane, record.latitude),
            _exceedance_section(sums.years.dropna()),
            _place_section(record),
            PageSection("The data", [data_notes(record)]),
        ]
    return render_page(_title(record), _subtitle(record, plane, sums.days), headlines, sections)


def _title(record: Station) -> str:
    if SIMULATED_NOTE in record.notes:
        return f"SIMULATED solar resource: {record.name}"
    return f"Solar resource: {record.name}"


def _subtitle(record: Station, plane: Plane, days: pd.DataFrame) -> str:
    facing = f"tilt {plane.tilt:g}°, azimuth {plane.azimuth_at(record.latitude):g}°"
    if plane.tracking:
        facing = f"a tracker on an axis of {facing}"
    period = f"{days['period'].iloc[0]} to {days['period'].iloc[-1]}"
    return f"Latitude {record.latitude:g}, longitude {record.longitude:g}; {facing}; {period}"


def _losses_section(sums: SiteSums) -> PageSection:
    left_kwh = sums.total.sums[list(balance.STAGES)].astype(float)
    change_percent = 100 * (left_kwh / left_kwh.shift() - 1)
    change_percent = change_percent.round(1) + 0.0  # adding zero turns -0.0 into 0.0

    table = pd.DataFrame({"stage": _STAGE_NAMES, "change": change_percent, "left": left_kwh})
    columns = {
        "stage": ("Step", ""),
        "change": ("Change, %", "+.1f"),
        "left": (f"Left, kWh {sums.total.span}", ",.1f"),
    }
    return PageSection("Where the energy is lost", [formatted(table, columns), _describe_system(sums.system)])


def _describe_system(system: System) -> str:
    inverter = "an inverter that never clips"
    if system.inverter_kw:
        inverter = f"an inverter of {system.inverter_kw:g} kW"
    mounting = "close above a roof" if system.mounting == "roof" else "on an open rack"
    return f"For {system.kwp:g} kWp of crystalline silicon {mounting}, with {system.losses:g} % losses and {inverter}."


def _sums_section(sums: SiteSums) -> PageSection:
    periods = sums.shown
    title = "Monthly sums" if sums.by_month else "Daily sums"
    text = sums.explanation()
    if periods["ghi"].isna().all():
        return PageSection(title, [text, sums_table(periods)])

    if not sums.by_month:
        mean_ghi_kwh_m2 = periods["ghi"].mean()
        mean_yield_kwh = periods["ac"].mean()
        text += f" The mean day has a GHI of {mean_ghi_kwh_m2:.2f} kWh/m² and yields {mean_yield_kwh:,.2f} kWh."
    chart = CaptionedFigure(site_plots.bars(periods, sums.by_month), title)
    return PageSection(title, [text, chart, sums_table(periods)])


def _day_by_hour_section(series: Station) -> PageSection:
    chart = CaptionedFigure(site_plots.heat_map(series), "Irradiance on the plane by day and hour")
    return PageSection("Day by hour", [chart])


def _orientation_section(shares: pd.DataFrame, latitude: float, is_whole_year: bool) -> PageSection:
    items: list[str | CaptionedFigure] = []
    if not is_whole_year:
        items.append("The record lacks part of the year, so the optimum favours its seasons.")
    figure = site_plots.orientations(shares, latitude)
    items.append(CaptionedFigure(figure, "Light on a fixed plane, by tilt and azimuth"))
    return PageSection("Orientation", items)


def _sun_path_section(record: Station, plane: Plane) -> PageSection:
    figure = site_plots.sun_path(record, horizon_of(plane, record))
    zone = zone_name(clock_offset(record))
    return PageSection("Sun path", [CaptionedFigure(figure, f"The sun's path, with hours in {zone}")])


def _row_spacing_section(plane: Plane, latitude: float) -> PageSection:
    if plane.tracking:
        return PageSection("Row spacing", [])

    tilts = {*_COMMON_TILTS_DEG, plane.tilt} - {0}
    pitches = pd.DataFrame({"tilt": sorted(tilts)})
    pitches["pitch"] = [row_pitch(tilt, latitude) for tilt in pitches["tilt"]]
    text = "For fixed rows that face the equator on level ground, with no mutual shade at noon in midwinter."
    table = formatted(pitches, {"tilt": ("Tilt, °", "g"), "pitch": ("Pitch over collector length", ".2f")})
    return PageSection("Row spacing", [text, table])


def _exceedance_section(years: pd.DataFrame) -> PageSection:
    return PageSection("P50 and P90", [_describe_exceedance(years), sums_table(years)])


def _describe_exceedance(years: pd.DataFrame) -> str:
    if len(years) < balance.LEAST_YEARS_FOR_P90:
        return f"These need {balance.LEAST_YEARS_FOR_P90} whole years, and the record has {len(years)}."

    chance = balance.Exceedance.of(years["ac"])
    return (
        f"For a single year, P50 is {chance.p50:,.0f} kWh and P90 is {chance.p90:,.0f} kWh. The weather varies by "
        f"{100 * chance.weather_error:.1f} % (standard error, from {len(years)} years), and alone would give a P90 of "
        f"{chance.p90_of_weather:,.0f} kWh. The data's own uncertainty is taken as {100 * balance.DATA_ERROR:g} %, and "
        f"that of the way from light to yield as {100 * balance.MODEL_ERROR:g} %."
    )


def _place_section(record: Station) -> PageSection:
    chart = CaptionedFigure(site_plots.location(record), "Coasts and borders: Natural Earth")
    return PageSection("The place", [chart])
