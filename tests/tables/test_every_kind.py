"""Every kind of table, saved in the ways that people save them."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from sunfield.atmosphere.user_table import read_atmospheres
from sunfield.errors import SunfieldError
from sunfield.forecast.cloud_reports import read_reports
from sunfield.forecast.market import read_market
from sunfield.site.horizon_files import read_horizon
from sunfield.site.meters import read_meters
from sunfield.site.response_files import named_response
from sunfield.site.sites import read_installations
from sunfield.site.weather import read_weather
from sunfield.stations.read import read_stations
from sunfield.tables.options import ReadOptions

TIMES = ("2024-06-13 11:00", "2024-06-13 12:00")
#: The last column of every sample.
VALUES = [1.5, 2.5]


@dataclass
class SampleTable:
    """A table of two rows, whose last column holds `VALUES` in our `unit`.

    `row_starts` are the rows without that column, and `key` is our name for it. `read` takes a path and options, and
    returns the column as the reader of that kind of table finds it.
    """

    header: str
    row_starts: tuple[str, str]
    unit: str
    key: str
    read: Callable

    def body(self, values=VALUES):
        rows = [f"{start},{value}\n" for start, value in zip(self.row_starts, values, strict=True)]
        return "".join(rows)

    def row_ending_in(self, cell):
        """Return a row whose other cells are empty."""
        return "," * self.header.count(",") + cell

    @property
    def text(self):
        return f"{self.header}\n{self.body()}"


def station_ghi(path, options):
    stations = read_stations(path, replace(options, stamp="start"))
    return stations[0].data.ghi


def fleet_kwp(path, options):
    return [system.kwp for system in read_installations(path, options)]


def metered_kwh(path, options):
    return read_meters(path, {"A": timedelta(0)}, options)["A"].actual_kwh


def horizon_to_north_and_south(path, options):
    return read_horizon(path, options=options).elevation_deg[[0, 1800]].round(2)


def air_temperature(path, options):
    return read_weather(path, options).temp_air


def price(path, options):
    return read_market(path, None, options).price


def water_column(path, options):
    return read_atmospheres(path, options).water_cm


def liquid_water_path(path, options):
    return read_reports(path, options).rows.liquid_water_path


def response(path, options):
    """Return `VALUES` only if the response in the band at 646 nm lies on the line between them."""
    at_646_nm = named_response(str(path), options).by_band[13]
    expected = np.interp(646, [400, 900], VALUES).round(3)
    return np.array(VALUES) * at_646_nm / expected


SAMPLES = {
    "station": SampleTable(header="time,ghi", row_starts=TIMES, unit="W/m2", key="ghi", read=station_ghi),
    "fleet": SampleTable(
        header="name,lat,lon,kwp",
        row_starts=("Grüt,47,2", "B,48,3"),
        unit="kWp",
        key="kwp",
        read=fleet_kwp,
    ),
    "meters": SampleTable(header="time,energy", row_starts=TIMES, unit="kWh", key="energy", read=metered_kwh),
    "horizon": SampleTable(
        header="azimuth,elevation",
        row_starts=("0", "180"),
        unit="°",
        key="elevation",
        read=horizon_to_north_and_south,
    ),
    "weather": SampleTable(
        header="time,temperature",
        row_starts=TIMES,
        unit="°C",
        key="temp_air",
        read=air_temperature,
    ),
    "prices": SampleTable(
        header="time,dni_forecast,price",
        row_starts=(f"{TIMES[0]},0", f"{TIMES[1]},0"),
        unit="EUR/MWh",
        key="price",
        read=price,
    ),
    "atmosphere": SampleTable(header="time,water_cm", row_starts=TIMES, unit="cm", key="water_cm", read=water_column),
    "reports": SampleTable(
        header="time,oktas,lwp",
        row_starts=(f"{TIMES[0]},4", f"{TIMES[1]},4"),
        unit="kg/m2",
        key="liquid_water_path",
        read=liquid_water_path,
    ),
    "response": SampleTable(
        header="wavelength,response",
        row_starts=("400", "900"),
        unit="A/W",
        key="response",
        read=response,
    ),
}


def with_unit_row(sample):
    return f"{sample.header}\n{sample.row_ending_in(sample.unit)}\n{sample.body()}"


def dated(spelling):
    return lambda sample: sample.text.replace("2024-06-13", spelling)


WAYS = {
    "clean": lambda sample: sample.text,
    "semicolons": lambda sample: sample.text.replace(",", ";").replace(".", ","),
    "tabs": lambda sample: sample.text.replace(",", "\t").replace("\n", "\r\n"),
    "padded": lambda sample: sample.text.replace(",", " , "),
    "quoted": lambda sample: re.sub(r"[^,\n]+", r'"\g<0>"', sample.text),
    "title": lambda sample: f"sep=,\nMeßwerte of the time, 2024\n\n{sample.text}",
    "unit row": with_unit_row,
    "unit in the header": lambda sample: f"{sample.header} [{sample.unit}]\n{sample.body()}",
    "total": lambda sample: f"{sample.text}Total{sample.row_ending_in('4')}\n\nExported by the portal\n",
    "repeated header": lambda sample: sample.text + sample.header,
    "upper case": lambda sample: sample.text.upper(),
    "dots": dated("13.06.2024"),
    "month first": dated("6/13/2024"),
    "named month": dated("13 Jun 2024"),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Return a function that saves a text, and reads its last column as the sample's kind of table."""
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(sample, text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        read_options = ReadOptions(latitude=47, longitude=2, timezone="UTC", **options)
        return list(sample.read(path, read_options))

    return read


@pytest.fixture(params=SAMPLES.values(), ids=SAMPLES)
def sample(request):
    return request.param


@pytest.mark.parametrize("way", WAYS)
def test_however_it_is_laid_out(read, sample, way):
    assert read(sample, WAYS[way](sample)) == pytest.approx(VALUES, abs=0.002)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_however_it_is_encoded(read, sample, encoding):
    assert read(sample, f"Meßwerte\n{with_unit_row(sample)}", encoding) == pytest.approx(VALUES, abs=0.002)


def test_a_strange_header_is_named_and_a_strange_unit_is_settled(read, sample):
    strange = re.sub(r"\w+\n", "Sensor 7 (furlongs)\n", sample.text, count=1)
    columns = {sample.key: "sensor 7"}
    with pytest.raises(SunfieldError, match=r'table\.csv: .*"furlongs".*units = '):
        read(sample, strange, columns=columns)

    units = {sample.key: sample.unit}
    assert read(sample, strange, columns=columns, units=units) == pytest.approx(VALUES, abs=0.002)


@settings(max_examples=25, phases=[Phase.generate])
@given(st.data())
def test_no_damage_gives_a_traceback(read, data):
    for sample in SAMPLES.values():
        text = with_unit_row(sample)
        start = data.draw(st.integers(0, len(text)))
        length = data.draw(st.integers(0, 30))
        junk = data.draw(st.sampled_from(["", ",", '"', "\n", "x", "(", "1e999", "-", "9999", ";;", "\nTotal\n", "²"]))
        damaged = text[:start] + junk + text[start + length :]

        allowed_errors = [SunfieldError]
        # A missing optional column is no fault of the reader's.
        if sample.key in ("water_cm", "liquid_water_path"):
            allowed_errors.append(AttributeError)
        with contextlib.suppress(*allowed_errors):
            read(sample, damaged)


#: What one of our units is in another, or the function that converts to it, by hand. Irradiance is over an hour.
OURS_IN = {
    "station": {
        "kW/m²": 1e-3,
        "W m-2": 1,
        "Wh/m^2": 1,
        "kWh/m2": 1e-3,
        "J/cm²": 0.36,
        "kJ/m2": 3.6,
        "MJ/m*m": 0.0036,
        "mW/cm2": 0.1,
        "kWh/m2/day": 0.024,
        "langleys": 3600 / 41840,
        "Btu/ft2": 0.3169983,
    },
    "fleet": {"Wp": 1e3, "MWp": 1e-3, "kW": 1},
    "meters": {"Wh": 1e3, "MWh": 1e-3, "MJ": 3.6},
    "prices": {"€/kWh": 1e-3, "ct/kWh": 0.1, "$/MWh": 1},
    "atmosphere": {"mm": 10, "kg m-2": 10},
    "reports": {"g/m²": 1e3},
    "weather": {"K": lambda celsius: celsius + 273.15, "°F": lambda celsius: 1.8 * celsius + 32, "deg C": 1},
}


def in_unit(value, conversion):
    if callable(conversion):
        return conversion(value)
    return value * conversion


@pytest.mark.parametrize("kind", OURS_IN)
@settings(max_examples=25, phases=[Phase.generate])
@given(st.floats(1, 9), st.sampled_from(["header", "row", "above", "option"]), st.data())
def test_a_value_in_any_unit_reads_back_the_same(read, kind, value, where, data):
    sample = SAMPLES[kind]
    unit = data.draw(st.sampled_from(list(OURS_IN[kind])))
    written = f"{in_unit(value, OURS_IN[kind][unit]):.9f}"

    # These two names would state a unit themselves.
    header = sample.header.replace("water_cm", "water").replace("kwp", "capacity")
    last_name = header.split(",")[-1]
    heads = {
        "header": f"{header} ({unit})",
        "row": f"{header}\n{sample.row_ending_in(unit)}",
        "above": f"# {last_name}: as logged [{unit}]\n{header}",
        "option": header,
    }
    text = f"{heads[where]}\n{sample.body([written, written])}"
    units = {sample.key: unit} if where == "option" else None

    assert read(sample, text, units=units) == pytest.approx([value, value], rel=1e-5)


def test_times_are_the_same_in_every_kind(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Date,Time,price,dni_forecast,temperature\n01.06.2024,02:00,1,1,1\n")
    options = ReadOptions(timezone="Europe/Paris")

    expected = pd.Timestamp("2024-06-01T00:00Z")
    assert read_market(path, None, options).start[0] == expected
    assert read_weather(path, options).index[0] == expected
    assert read_atmospheres(path, options).index[0] == expected
