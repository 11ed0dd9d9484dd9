"""The validation report."""

import pandas as pd

from sunfield.grid import Grid
from sunfield.report import validation_plots as plots
from sunfield.report.page import PageSection, formatted, render_page, styled
from sunfield.stations.quality import CHECKS
from sunfield.validation.findings import Findings
from sunfield.validation.scores import POOLED

# Each table of columns maps a column's name to its heading and its format.
_STATION = {"station": ("Station", "")}
_VARIABLE = {"variable": ("Variable", "")}
_PERIOD = {"period": ("Period", "")}
_SCORES = {
    "pairs": ("Pairs", ",d"),
    "mean_measured": ("Mean, W/m²", ".0f"),
    "bias": ("Bias, W/m²", "+z.1f"),
    "bias_percent": ("Bias, %", "+z.1f"),
    "mae_percent": ("MAE, %", ".1f"),
    "rmse": ("RMSE, W/m²", ".1f"),
    "rmse_percent": ("RMSE, %", ".1f"),
    "correlation": ("Correlation", ".3f"),
    "detrended_rank_correlation": ("Detrended rank corr.", ".2f"),
    "ksi_percent": ("KSI, %", ".0f"),
}
_PEER = {
    "peer": ("Peer", ""),
    "common_pairs": ("Pairs", ",d"),
    "common_bias_percent": ("Sunfield bias, %", "+z.1f"),
    "peer_bias_percent": ("Peer bias, %", "+z.1f"),
    "common_rmse_percent": ("Sunfield RMSE, %", ".1f"),
    "peer_rmse_percent": ("Peer RMSE, %", ".1f"),
}
_BY_CLASS = {
    **_VARIABLE,
    "split": ("By", ""),
    "class": ("Class", ""),
    **{name: _SCORES[name] for name in ("pairs", "mean_measured", "bias", "bias_percent", "rmse", "rmse_percent")},
}
_BY_LEAD = {
    "sky": ("Sky", ""),
    "lead_hours": ("Lead up to, h", "g"),
    **{name: _SCORES[name] for name in ("pairs", "bias", "rmse", "rmse_percent")},
    "skill_over_persistence_percent": ("Skill over persistence, %", "+z.0f"),
    "skill_over_model_percent": ("Skill over the weather model, %", "+z.0f"),
}
_AEROSOL = {
    "station": ("Photometer", ""),
    "day": ("Day", "d"),
    "pairs": _SCORES["pairs"],
    "mean_measured": ("Mean", ".3f"),
    "bias": ("Bias", "+z.3f"),
    "rmse": ("RMSE", ".3f"),
}
_FLAG_COUNTS = {
    **_STATION,
    **_VARIABLE,
    "daytime_values": ("Daytime values", ",d"),
    **{check: (check.replace("_", " ").capitalize(), ",d") for check in CHECKS},
    "removed": ("Removed", ",d"),
}
#: The title and the columns of each table in `Findings.forward`.
_FORWARD = {
    "nowcast": ("Nowcasts of GHI", _BY_LEAD),
    "forecast": ("Forecasts of GHI", _BY_LEAD),
    "aerosol": ("Forecast aerosol depth against AERONET", _AEROSOL),
}

_STATIONS_PLOTTED = 3
#: The RMSE of fewer values says too little to lead with.
_LEAST_HEADLINE_PAIRS = 12

_METHOD = [
    "Errors are Sunfield minus measured, and percentages are of the measured mean. Each station is compared with the "
    "cell that holds it, on identical intervals. No measurement is used in making the product.",
    "An hour counts if the sun is over 10° high at its middle and 90 % of it is measured. A day needs every daylight "
    "hour, and a month 20 such days.",
    "KSI is the area between the two distributions, relative to the critical area: under 100 % they cannot be told "
    "apart. The detrended rank correlation is taken after removing a running mean of ±1 hour, and so shows how well "
    "clouds are timed.",
    "The sky is clear above a measured clear-sky index of 0.9, and overcast below 0.4. Clouds are homogeneous if the "
    "cloud index varies by under 0.1 within the hour and 9 x 9 cells.",
    "Pyranometers are themselves uncertain by 2 to 5 %, and a point is not a cell: both are part of these errors.",
]


def validation_page(title: str, grid: Grid, findings: Findings) -> str:
    """Return the report as one self-contained page of HTML."""
    scores = _with_variables_in_capitals(findings.scores)
    scored = scores[scores["pairs"] > 0]
    overall = scored
    if (scores["station"] == POOLED).any():
        overall = scored[scored["station"] == POOLED]
    by_station = scored[(scored["station"] != POOLED) & (scored["period"] == "hourly")]

    with styled():
        sections = [
            PageSection("Limits exceeded", [findings.drift]),
            PageSection("Scores", [formatted(overall, _VARIABLE | _PERIOD | _SCORES)]),
            _peer_section(scored),
            *_forward_sections(findings.forward),
            _stations_section(grid, findings, by_station, _unscored(scores)),
            *_figure_sections(findings.comparison.pairs, by_station),
            _conditions_section(findings.splits),
            _quality_section(findings),
            PageSection("Method", [_METHOD]),
        ]

    count = by_station["station"].nunique()
    noun = "station" if count == 1 else "stations"
    subtitle = f"Validation against {count} ground {noun}, {findings.first} to {findings.last}"
    return render_page(title, subtitle, _headlines(overall), sections)


def _with_variables_in_capitals(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(variable=table["variable"].str.upper())


def _headlines(overall: pd.DataFrame) -> list[tuple[str, str]]:
    """Return the labels and values that the page leads with. They are of the first variable that was scored."""
    first = overall.iloc[0]
    headlines = [(f"{first['variable']} bias", f"{first['bias_percent']:+.1f} %")]
    for row in overall.itertuples():
        if row.variable == first["variable"] and row.pairs >= _LEAST_HEADLINE_PAIRS:
            headlines.append((f"{row.variable} RMSE, {row.period}", f"{row.rmse_percent:.1f} %"))
    headlines.append((f"{first['period']} pairs", f"{first['pairs']:,}"))
    return headlines


def _peer_section(scored: pd.DataFrame) -> PageSection:
    with_peer = scored.iloc[:0]
    if "peer" in scored:
        with_peer = scored[scored["common_pairs"] > 0]
    table = formatted(with_peer, _STATION | _VARIABLE | _PERIOD | _PEER)
    return PageSection("Beside a peer, on identical pairs", [table])


def _forward_sections(tables: dict[str, pd.DataFrame]) -> list[PageSection]:
    sections = []
    for name, table in tables.items():
        title, columns = _FORWARD[name]
        sections.append(PageSection(title, [formatted(table, columns)]))
    return sections


def _stations_section(grid: Grid, findings: Findings, by_station: pd.DataFrame, unscored: list[str]) -> PageSection:
    stations = [review.station for review in findings.reviews]
    bias_percent = by_station[by_station["variable"] == "GHI"].set_index("station")["bias_percent"]
    station_map = plots.station_map(grid, stations, bias_percent)
    items = [
        (station_map, "The stations, and the edge of the grid where it is in view."),
        formatted(by_station, _STATION | {"variable": ("Hourly", "")} | _SCORES),
        unscored + findings.warnings,
    ]
    return PageSection("Stations", items)


def _unscored(scores: pd.DataFrame) -> list[str]:
    """Return the reason for each station and variable that has no hourly pairs."""
    rows = scores[(scores["pairs"] == 0) & (scores["period"] == "hourly") & (scores["station"] != POOLED)]
    return [f"{row.station}, {row.variable}: {row.note}." for row in rows.itertuples()]


def _figure_sections(pairs: pd.DataFrame, by_station: pd.DataFrame) -> list[PageSection]:
    hours = pairs[pairs["period"] == "hourly"]
    if hours.empty:
        return []

    longest_records = by_station.drop_duplicates("station").nlargest(_STATIONS_PLOTTED, "pairs")
    time_series = []
    for row in longest_records.itertuples():
        figure = plots.time_series(pairs, row.station, row.variable.lower())
        time_series.append((figure, f"{row.station}. Times are UTC."))
    return [
        PageSection("Scatter", [(plots.scatter_density(hours), "Hourly means at all stations.")]),
        PageSection("Time series", time_series),
        PageSection("Exceedance", [(plots.exceedance(hours), "How often each level of irradiance is exceeded.")]),
        PageSection(
            "Error by hour and month", [(plots.error_by_hour_and_month(hours), "Mean error; red is too high.")]
        ),
    ]


def _conditions_section(splits: pd.DataFrame) -> PageSection:
    table = splits
    if not splits.empty:
        table = formatted(_with_variables_in_capitals(splits), _BY_CLASS)
    return PageSection("Hourly scores by conditions", [table])


def _quality_section(findings: Findings) -> PageSection:
    counts = findings.quality
    removed = counts["removed"].sum()
    total = counts["daytime_values"].sum()
    removed_percent = 100 * removed / max(total, 1)
    flagged = counts[counts["removed"] > 0]
    items = [
        f"{removed:,} of {total:,} daytime values ({removed_percent:.1f} %) were flagged and left out.",
        formatted(_with_variables_in_capitals(flagged), _FLAG_COUNTS),
        findings.quality_findings(),
    ]
    return PageSection("Quality control", items)
