"""Tables of scores. docs/validation.md explains their columns."""

import itertools

import numpy as np
import pandas as pd

from sunfield.stations.station import VARIABLES
from sunfield.validation.metrics import correlation, errors, kolmogorov_smirnov_integral
from sunfield.validation.pairs import PERIODS, Comparison

#: The name of the rows that pool the pairs of several stations.
POOLED = "all stations"

_SUN_HEIGHT_EDGES_DEG = [0, 20, 35, 50, 90]
#: No hour is scored with the sun below 10 degrees.
_SUN_HEIGHT_CLASSES = ["10-20°", "20-35°", "35-50°", "over 50°"]
_CLEAR_SKY_INDEX_EDGES = [-np.inf, 0.4, 0.9, np.inf]
_SKY_CLASSES = ["overcast", "mixed", "clear"]
_CLOUD_SPREAD_EDGES = [-np.inf, 0.1, np.inf]
_CLOUD_CLASSES = ["homogeneous", "broken"]

_SCORES_BESIDE_PEER = ("bias", "rmse", "bias_percent", "rmse_percent")


def score_table(comparison: Comparison) -> pd.DataFrame:
    """Return a row for each station, measured variable and period, and pooled rows if there are several stations."""
    notes = dict(comparison.expected)
    stations = list(dict.fromkeys(station for station, _, _ in notes))
    groups = dict(iter(comparison.pairs.groupby(["station", "variable", "period"])))
    if len(stations) > 1:
        for _, variable, period in comparison.expected:
            notes[POOLED, variable, period] = "no station has pairs"
        for (variable, period), pairs in comparison.pairs.groupby(["variable", "period"]):
            groups[POOLED, variable, period] = pairs
            notes[POOLED, variable, period] = ""

    no_pairs = comparison.pairs.iloc[:0]
    peer_names = {POOLED: "peers", **comparison.peers}
    rows = []
    for key in itertools.product([*stations, POOLED], VARIABLES, PERIODS):
        if key not in notes:
            continue
        station, variable, period = key
        pairs = groups.get(key, no_pairs)
        row = {"station": station, "variable": variable, "period": period, **_scores(pairs)}
        if comparison.peers:
            row |= _scores_beside_peer(pairs, peer_names.get(station, ""))
        row["note"] = notes[key]
        rows.append(row)
    return pd.DataFrame(rows)


def split_table(comparison: Comparison) -> pd.DataFrame:
    """Return the hourly scores of all stations together: by month, sun height, sky and homogeneity of the clouds."""
    hours = comparison.pairs[comparison.pairs["period"] == "hourly"]
    rows = []
    for variable, pairs in hours.groupby("variable", sort=False):
        for split, classes in _classify(pairs).items():
            for name, members in pairs.groupby(classes, observed=True):
                rows.append({"variable": variable, "split": split, "class": name, **_scores(members)})
    return pd.DataFrame(rows)


def drift(
    scores: pd.DataFrame, max_bias_percent: float | None, max_rmse_percent: float | None, min_pairs: int
) -> list[str]:
    """Return a sentence for each limit that a station's hourly GHI is beyond. None sets no limit."""
    is_hourly_ghi = (scores["variable"] == "ghi") & (scores["period"] == "hourly")
    judged = scores[is_hourly_ghi & (scores["pairs"] >= min_pairs)]
    limits_percent = {"bias": max_bias_percent, "RMSE": max_rmse_percent}

    sentences = []
    for _, row in judged.iterrows():
        for name, limit in limits_percent.items():
            score = row[f"{name.lower()}_percent"]
            if limit is not None and abs(score) > limit:
                sentences.append(f"{row['station']}: hourly GHI {name} is {score:.1f} %, and the limit is {limit:g} %")
    return sentences


def _classify(hours: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the class of each hour in each split."""
    return {
        "month": hours["start"].dt.strftime("%Y-%m"),
        "sun height": pd.cut(90 - hours["zenith_deg"], _SUN_HEIGHT_EDGES_DEG, labels=_SUN_HEIGHT_CLASSES),
        "sky": pd.cut(hours["clear_sky_index"], _CLEAR_SKY_INDEX_EDGES, labels=_SKY_CLASSES),
        "clouds": pd.cut(hours["cloud_spread"], _CLOUD_SPREAD_EDGES, labels=_CLOUD_CLASSES),
    }


def _scores(pairs: pd.DataFrame) -> dict[str, float]:
    modelled = pairs["modelled"]
    measured = pairs["measured"]
    return {
        **errors(modelled, measured),
        "correlation": correlation(modelled, measured),
        **kolmogorov_smirnov_integral(modelled, measured),
        "detrended_rank_correlation": correlation(pairs["modelled_detail"], pairs["measured_detail"], by_rank=True),
    }


def _scores_beside_peer(pairs: pd.DataFrame, peer_name: str) -> dict[str, object]:
    """Score the product and the peer on the pairs that both have."""
    common = pairs.dropna(subset="peer")
    ours = errors(common["modelled"], common["measured"])
    theirs = errors(common["peer"], common["measured"])
    return {
        "peer": peer_name,
        "common_pairs": len(common),
        **{f"common_{name}": ours[name] for name in _SCORES_BESIDE_PEER},
        **{f"peer_{name}": theirs[name] for name in _SCORES_BESIDE_PEER},
    }
