"""Score the published products against the domain's stations."""

from dataclasses import replace
from datetime import date

import pandas as pd
from prefect import task

from schemas.stations import StationConfig
from sunfield import open_product
from sunfield.imagery.local_files import find_files
from sunfield.tables.export import to_csv
from sunfield.validation.findings import DECIMALS, DriftLimits, Findings, ValidationPeriod, score_products
from sunfield.validation.measurements import GroundMeasurements, PeerSource, StationSource, gather_measurements
from tasks.domain import Domain
from tasks.step import UNCACHED


@task(name="validation", task_run_name="validation {first} to {last}", **UNCACHED)
def validate(domain: Domain, first: date, last: date, for_report: bool) -> Findings:
    """Score the days from `first` to `last` and, `for_report`, the forecasts that were made on them.

    A station that cannot be downloaded is a warning. So is one that cannot be read, unless `for_report`.
    """
    period = ValidationPeriod(first, last, domain.calendar)
    sources = [_source_of(station) for station in domain.config.stations]
    limits = DriftLimits(**domain.config.validation.model_dump())

    measurements = gather_measurements(sources, period.start, period.end, refuse_unreadable=for_report)
    findings = score_products(domain.config.store, period, measurements, limits, for_report=for_report)
    if not for_report:
        return findings
    return replace(findings, forward=_forward_scores(domain, period, measurements))


@task(name="report", task_run_name="report", **UNCACHED)
def report(domain: Domain, findings: Findings) -> str:
    """Keep the tables and the page in the store. Return their folder."""
    from sunfield.report.validation import validation_page

    title = domain.config.name or "Solar irradiance from satellite images"
    texts = {f"{name}.csv": to_csv(table) for name, table in findings.tables().items()}
    texts["report.html"] = validation_page(title, domain.grid, findings)

    folder = f"validation/{findings.first}_{findings.last}"
    domain.store.objects.write_many({f"{folder}/{name}": text.encode() for name, text in texts.items()})
    return f"{domain.config.store}/{folder}"


def _source_of(station: StationConfig) -> StationSource:
    peer = None
    if station.peer:
        peer = PeerSource(station.peer.path, station.peer.options())
    return StationSource(
        options=station.options(),
        path=station.path,
        network=station.network,
        station_id=station.id,
        endpoint=station.endpoint,
        peer=peer,
    )


def _forward_scores(
    domain: Domain, period: ValidationPeriod, measurements: GroundMeasurements
) -> dict[str, pd.DataFrame]:
    """Score the nowcasts and forecasts that were made in the period, on whole records: they reach beyond it."""
    from sunfield.atmosphere.aeronet import read_aeronet
    from sunfield.forecast.verification import aerosol_errors, irradiance_skill

    stations = [review.clean for review in measurements.reviews]
    tables = {}
    for name in ("nowcast", "forecast"):
        if not domain.store.objects.read_json(f"{name}.zarr/zarr.json"):
            continue
        product = open_product(domain.config.store, name).sel(init_time=period.times)
        tables[name] = irradiance_skill(name, product, stations)

        if name == "forecast" and domain.config.forecast.aeronet:
            photometers = []
            for path in find_files(domain.config.forecast.aeronet, (".lev15", ".lev20"), "forecast.aeronet").values():
                photometers += read_aeronet(path)
            tables["aerosol"] = aerosol_errors(product, photometers)
    return {name: table.round(DECIMALS) for name, table in tables.items() if len(table)}
