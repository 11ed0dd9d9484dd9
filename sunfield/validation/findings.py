"""Score a store's products against measurements, and hold everything that this finds."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sunfield.days import Calendar
from sunfield.stations.quality import Review
from sunfield.store.reading import open_product
from sunfield.validation.measurements import GroundMeasurements
from sunfield.validation.pairs import Comparison, compare
from sunfield.validation.scores import drift, score_table, split_table

#: Scores are kept and shown with this many decimals.
DECIMALS = 3


@dataclass(frozen=True)
class ValidationPeriod:
    """The days from `first` to `last`, both included, in a store's `calendar`."""

    first: date
    last: date
    calendar: Calendar

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.calendar.midnight(self.first))

    @property
    def end(self) -> pd.Timestamp:
        return pd.Timestamp(self.calendar.midnight(self.last + timedelta(days=1)))

    @property
    def times(self) -> slice:
        """Return the slice that selects these days from a product. Unlike `end`, its stop is included."""
        last_second = self.end - pd.Timedelta(seconds=1)
        return slice(np.datetime64(self.start.tz_localize(None)), np.datetime64(last_second.tz_localize(None)))


@dataclass(frozen=True)
class DriftLimits:
    """The limits on the hourly GHI of each station that has `min_pairs`. None sets no limit."""

    max_bias_percent: float | None
    max_rmse_percent: float | None
    min_pairs: int


@dataclass(frozen=True)
class Findings:
    """Everything that a validation finds for the days from `first` to `last`.

    Attributes
    ----------
    reviews : list of Review
        Each station's rows of those days, with their flags.
    drift : list of str
        A sentence for each limit that is exceeded.
    warnings : list of str
        A sentence for each station or peer that could not be used.
    forward : dict
        The scores of "nowcast", "forecast" and forecast "aerosol", where there are any.
    """

    first: date
    last: date
    reviews: list[Review]
    comparison: Comparison
    scores: pd.DataFrame
    drift: list[str]
    warnings: list[str]
    forward: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def splits(self) -> pd.DataFrame:
        return split_table(self.comparison).round(DECIMALS)

    @property
    def quality(self) -> pd.DataFrame:
        return pd.concat([review.counts() for review in self.reviews], ignore_index=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables that are kept beside the report, by name."""
        return {"scores": self.scores, "splits": self.splits, "quality": self.quality, **self.forward}

    def quality_findings(self) -> list[str]:
        """Return the sentences of quality control, each with its station's name."""
        sentences: list[str] = []
        for review in self.reviews:
            sentences.extend(f"{review.station.name}: {finding}" for finding in review.findings)
        return sentences


def score_products(
    store: str, period: ValidationPeriod, measurements: GroundMeasurements, limits: DriftLimits, *, for_report: bool
) -> Findings:
    """Score the published products against the measurements that pass quality control.

    Only `for_report` are the hours classed by their clouds, and peers without a common hour warned of.
    """
    reviews = [review.between(period.start, period.end) for review in measurements.reviews]
    stations = [review.clean for review in reviews]
    products = {name: open_product(store, name).sel(time=period.times) for name in ("slots", "hourly", "daily")}
    comparison = compare(products, stations, measurements.peers, with_spread=for_report)
    scores = score_table(comparison).round(DECIMALS)

    warnings = list(measurements.warnings)
    if for_report:
        warnings += comparison.unpaired_peers()
    return Findings(
        first=period.first,
        last=period.last,
        reviews=reviews,
        comparison=comparison,
        scores=scores,
        drift=drift(scores, limits.max_bias_percent, limits.max_rmse_percent, limits.min_pairs),
        warnings=warnings,
    )
